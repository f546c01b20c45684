"""Summing component likelihoods into pdf likelihoods, for all pdfs and many frames at once."""

from collections.abc import Iterator

import numpy as np

from covtools.core.arrays import Floats, Ints, slices
from covtools.errors import CovtoolsError

_BLOCK_FRAMES = 384
_BLOCK_SCORES = 1 << 24


def log_weights(weights: Floats) -> Floats:
    """log(weights), with a finite stand-in for log(0) that matrix products can carry."""
    return np.where(weights > 0, np.log(np.maximum(weights, 1e-300)), -1e30)


class MixtureScorer:
    """Scores frames against every pdf. A model's subclass supplies `component_scores`.

    Components are reordered so that pdfs of one size form a (size, pdfs, frames) array. The
    log-sum-exp is then a few reductions over contiguous memory.
    """

    def __init__(self, offsets: Ints, dim: int) -> None:
        sizes = np.diff(offsets)
        self.dim = dim
        self.num_pdfs = len(sizes)
        pdf_order = np.argsort(sizes, kind="stable")
        self._pdf_rows = np.argsort(pdf_order)
        self._groups: list[tuple[int, slice, slice]] = []
        order, pdf_start, start = [], 0, 0
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            pdfs = np.flatnonzero(sizes == size)
            order.append((offsets[pdfs] + np.arange(size)[:, None]).ravel())
            pdf_end, end = pdf_start + len(pdfs), start + size * len(pdfs)
            self._groups.append((size, slice(pdf_start, pdf_end), slice(start, end)))
            pdf_start, start = pdf_end, end
        self.order: Ints = np.concatenate(order)
        """The component that each row of `component_scores` stands for."""

    def component_scores(self, feats: Floats) -> Floats:
        """log(weight·density) of each component in `order`, at each frame: (components, T)."""
        raise NotImplementedError

    def score_block(self, feats: Floats) -> Floats:
        """Log-likelihoods of one piece from `blocks`: (T, pdfs)."""
        scores = self.component_scores(feats)
        peaks, totals = np.empty((2, self.num_pdfs, len(feats)), scores.dtype)
        views = [
            (scores[rows].reshape(size, -1), peaks[pdfs].reshape(-1), totals[pdfs].reshape(-1))
            for size, pdfs, rows in self._groups
        ]
        for group, peak, total in views:
            np.maximum.reduce(group, axis=0, out=peak)
            group -= peak
            np.exp(group, out=group)
            np.add.reduce(group, axis=0, out=total)
        peaks += np.log(totals, out=totals)
        return np.ascontiguousarray(peaks.take(self._pdf_rows, axis=0).T)

    def blocks(self, feats: Floats) -> Iterator[Floats]:
        """Cut `feats` into pieces whose scores stay small."""
        size = max(16, min(_BLOCK_FRAMES, _BLOCK_SCORES // len(self.order)))
        return (feats[part] for part in slices(len(feats), size))

    def __call__(self, feats: Floats) -> Floats:
        """Log-likelihoods of (T, D) features: (T, pdfs)."""
        if feats.ndim != 2 or feats.shape[1] != self.dim:
            raise CovtoolsError(
                f"features of shape {feats.shape} for a model of dimension {self.dim}"
            )
        scores = [self.score_block(block) for block in self.blocks(feats)]
        return np.concatenate(scores) if scores else np.zeros((0, self.num_pdfs), np.float32)


def outer_products(columns: Floats) -> Floats:
    """x xᵀ, packed, for each column x of (D, T): (D(D+1)/2, T)."""
    dim = len(columns)
    products = np.empty((dim * (dim + 1) // 2, columns.shape[1]), columns.dtype)
    for row in range(dim):
        start = row * (row + 1) // 2
        np.multiply(columns[: row + 1], columns[row], out=products[start : start + row + 1])
    return products


def augmented_columns(feats: Floats, dtype: type = np.float64) -> Floats:
    """The frames of (T, D) as columns, with a row of ones below: (D + 1, T)."""
    columns = np.empty((feats.shape[1] + 1, len(feats)), dtype)
    columns[:-1], columns[-1] = feats.T, 1
    return columns
