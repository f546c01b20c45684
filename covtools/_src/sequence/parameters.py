"""The model in the form in which it is trained, with its scores and their gradient.

A frame x is reduced to r = R x, and the reduced frames around it are projected to h. Analyzer i has
the precision I + 2 PᵢᵀPᵢ / rank. Leaving out -½|h|², which all pdfs share, pdf j then scores

    log Σᵢ exp(wⱼᵢ·h + bⱼᵢ - |Pᵢ h + cᵢ|² / rank)

Both wⱼᵢ·h + bⱼᵢ and Pᵢ h + cᵢ are affine in h, so one matrix holds them all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.numerics.arrays import Floats, log_abs_det
from covtools._src.sequence import kernels

_NEGLIGIBLE = 1e-12
"""Smaller gradients are set to zero, since products of subnormal numbers are very slow."""
_WIDEST_NARROW_FRAME, _NARROW_CONTEXT_SECONDS = 100, 0.105


@dataclass(frozen=True)
class Sizes:
    """The shape of a model. `context` frames on either side are spliced."""

    input_dim: int
    num_phones: int
    reduced_dim: int = 128
    context: int = 2
    dim: int = 128
    num_analyzers: int = 8
    rank: int = 8

    @classmethod
    def usual(cls, input_dim: int, num_phones: int, frame_shift: float) -> "Sizes":
        """Narrow features, such as MFCCs, tell less, and get more context and more analyzers."""
        if input_dim > _WIDEST_NARROW_FRAME:
            return cls(input_dim, num_phones)
        context = round(_NARROW_CONTEXT_SECONDS / frame_shift)
        return cls(input_dim, num_phones, input_dim, context, num_analyzers=16)

    @property
    def is_narrow(self) -> bool:
        """Whether the features are few, as MFCCs are."""
        return self.input_dim <= _WIDEST_NARROW_FRAME

    @property
    def splice_options(self) -> str:
        """The options of Kaldi's ``splice-feats`` for this context."""
        return f"--left-context={self.context} --right-context={self.context}"

    @property
    def num_components(self) -> int:
        """Each of a phone's two pdfs has a component in every analyzer."""
        return 2 * self.num_phones * self.num_analyzers

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """The three affine maps each have a row for every input, and a last row of offsets."""
        return [
            (self.input_dim + 1, self.reduced_dim),
            ((2 * self.context + 1) * self.reduced_dim + 1, self.dim),
            (self.dim + 1, self.num_components + self.num_analyzers * self.rank),
        ]


class Masks(NamedTuple):
    """Dropout's factors for the reduced frames and for the projected ones."""

    reduced: Floats | float = 1.0
    projected: Floats | float = 1.0


def _affine(frames: Floats, matrix: Floats) -> Floats:
    result = frames @ matrix[:-1]
    result += matrix[-1]
    return result


def _set_affine_gradient(out: Floats, frames: Floats, slopes: Floats) -> None:
    np.matmul(frames.T, slopes, out=out[:-1])
    slopes.sum(axis=0, out=out[-1])


@dataclass(frozen=True, eq=False)
class Parameters:
    """All parameters lie in the one vector `values`, which training changes in place."""

    sizes: Sizes
    values: Floats

    @classmethod
    def random(cls, sizes: Sizes, rng: np.random.Generator) -> "Parameters":
        """Draw small values, under which all pdfs score about alike."""
        parts = [rng.uniform(-1, 1, rows * n) / math.sqrt(rows) for rows, n in sizes.shapes]
        return cls(sizes, np.concatenate(parts).astype(np.float32))

    @cached_property
    def matrices(self) -> list[Floats]:
        """The reduction, the projection and the analyzers' matrix, as views of `values`."""
        ends = np.cumsum([math.prod(shape) for shape in self.sizes.shapes])
        parts = np.split(self.values, ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.sizes.shapes, strict=True)]

    def scores(
        self, frames: Floats, lengths: Sequence[int], masks: Masks
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Score utterances of these `lengths`, which lie end to end in `frames`: (T, pdfs).

        The function that is also returned turns a gradient for the scores into one for `values`.
        It may be called once.
        """
        sizes, (reduction, projection, output) = self.sizes, self.matrices
        count, split = len(frames), sizes.num_components
        ends = np.repeat(np.cumsum(lengths), lengths)[:, None]
        starts = ends - np.repeat(lengths, lengths)[:, None]
        around = np.arange(count)[:, None] + np.arange(-sizes.context, sizes.context + 1)
        around = np.clip(around, starts, ends - 1).ravel()

        reduced = _affine(frames, reduction) * masks.reduced
        spliced = reduced.take(around, axis=0).reshape(count, -1)
        projected = _affine(spliced, projection) * masks.projected
        outputs = _affine(projected, output)
        shares = outputs[:, :split].reshape(count, sizes.num_analyzers, -1)
        residues = outputs[:, split:].reshape(count, sizes.num_analyzers, -1)
        shares -= np.square(residues).mean(axis=2, keepdims=True)
        peaks = shares.max(axis=1, keepdims=True)
        shares -= peaks
        np.exp(np.maximum(shares, -30, out=shares), out=shares)
        totals = shares.sum(axis=1)

        def gradient_of(slopes: Floats) -> Floats:
            gradient = Parameters(sizes, np.empty_like(self.values))
            slopes = np.where(np.abs(slopes) > _NEGLIGIBLE, slopes, 0) / totals
            # These two are views, so `outputs` becomes its own gradient.
            np.multiply(shares, slopes[:, None], out=shares)
            np.multiply(residues, shares.sum(axis=2, keepdims=True) * (-2 / sizes.rank), residues)
            _set_affine_gradient(gradient.matrices[2], projected, outputs)
            slopes = outputs @ output[:-1].T * masks.projected
            _set_affine_gradient(gradient.matrices[1], spliced, slopes)
            rows = (slopes @ projection[:-1].T).reshape(-1, sizes.reduced_dim)
            slopes = np.zeros_like(reduced)
            kernels.add_rows(slopes, around, rows)
            _set_affine_gradient(gradient.matrices[0], frames, slopes * masks.reduced)
            return gradient.values

        return peaks[:, 0] + np.log(totals), gradient_of

    def projections(self, factors: Floats, mean: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Give the reduction and the projection as Kaldi's affine matrices.

        Training saw the frames less `mean` and times `factors`, which the reduction takes in.
        """
        reduction = self.matrices[0].T * np.append(factors, np.float32(1))
        reduction[:, -1] -= (reduction[:, :-1] * mean).sum(axis=1)
        return reduction, self.matrices[1].T

    def as_mfa(self) -> MfaModel:
        """The same scores for the projected frames, but for a term that all pdfs share.

        MMI also learns how likely each pdf is, so only the weights of all pdfs together sum to one.
        """
        sizes, output = self.sizes, self.matrices[2].astype(np.float64)
        count, dim, split = sizes.num_analyzers, sizes.dim, sizes.num_components
        linear = output[:, :split].reshape(dim + 1, count, -1).transpose(1, 2, 0)
        factors = output[:, split:].reshape(dim + 1, count, -1).transpose(1, 0, 2)
        forms = factors @ factors.transpose(0, 2, 1) * (2 / sizes.rank)
        covariances = np.linalg.inv(np.eye(dim) + forms[:, :-1, :-1])
        slopes = linear[:, :, :-1] - forms[:, None, -1, :-1]
        means = slopes @ covariances
        logs = linear[:, :, -1] + (means * slopes).sum(axis=2) / 2
        logs += (log_abs_det(covariances) - forms[:, -1, -1])[:, None] / 2
        centres, num_pdfs = means.mean(axis=1), means.shape[1]
        weights = np.exp(logs - logs.max())
        loadings = np.tile(np.eye(dim), (count, 1, 1))
        return MfaModel(
            Analyzers(
                np.full(count, 1 / count), centres, loadings, np.full(count, dim), covariances
            ),
            np.arange(num_pdfs + 1) * count,
            np.tile(np.arange(count), num_pdfs),
            (weights / weights.sum()).T.ravel(),
            (means - centres[:, None]).transpose(1, 0, 2).reshape(-1, dim),
        )
