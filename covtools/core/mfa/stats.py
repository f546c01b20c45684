"""The statistics of one MFA iteration, and the pass that gathers them."""

from dataclasses import dataclass

import numpy as np

from covtools.core.arrays import Floats, Ints, packed_size, slices, softmax_columns
from covtools.core.frames import Labels
from covtools.core.mfa.model import MfaModel
from covtools.core.mixtures import augmented_columns, log_weights, outer_products
from covtools.core.signature import Signature
from covtools.core.totals import Totals
from covtools.errors import CovtoolsError

_FRAMES_AT_ONCE = 192


@dataclass(frozen=True, eq=False)
class MfaStats(Totals):
    """Additive statistics. For a background model, the components are the analyzers themselves."""

    signature: Signature
    log_likelihood: float
    counts: Floats
    """Σ_t γ_ji(t): (C,)"""
    sums: Floats
    """Σ_t γ_ji(t) x_t: (C, D)"""
    scatters: Floats
    """Σ_j Σ_t γ_ji(t) x_t x_tᵀ, packed: (I, D(D+1)/2)"""

    def _check_source(self, size: int, dim: int, num_analyzers: int, signature: Signature) -> None:
        same_size = (*self.sums.shape, len(self.scatters)) == (size, dim, num_analyzers)
        if not same_size or not self.signature.matches(signature):
            raise CovtoolsError("the statistics belong to another model, or to another iteration")

    def check_model(self, model: MfaModel) -> None:
        """Raise unless the statistics were accumulated with `model`."""
        self._check_source(_num_rows(model), model.dim, model.num_analyzers, model.signature)

    def __add__(self, other: "MfaStats") -> "MfaStats":
        other._check_source(len(self.counts), self.dim, len(self.scatters), self.signature)
        return MfaStats(
            self.signature,
            self.log_likelihood + other.log_likelihood,
            self.counts + other.counts,
            self.sums + other.sums,
            self.scatters + other.scatters,
        )


def _num_rows(model: MfaModel) -> int:
    return model.num_analyzers if model.background_iters_left else len(model.weights)


class MfaAccumulator:
    """Builds `MfaStats` from blocks of frames, touching only the live components of each state.

    While the model is a background model, all frames go to one mixture: the labels give only
    their weights.
    """

    def __init__(self, model: MfaModel) -> None:
        self._model = model
        if model.background_iters_left:
            self._offsets = np.array([0, model.num_analyzers])
            self._analyzer_ids = np.arange(model.num_analyzers)
            self._linear = np.zeros((model.num_analyzers, model.dim + 1))
            self._linear[:, -1] = log_weights(model.analyzers.weights)
        else:
            self._offsets, self._analyzer_ids = model.offsets, model.analyzer_ids
            self._linear = model.linear_coefficients()
        self._quadratic = model.analyzers.quadratic_coefficients
        self._log_likelihood = 0.0
        self._first_order = np.zeros_like(self._linear)
        self._scatters = np.zeros((model.num_analyzers, packed_size(model.dim)))

    def _moments(self, own: slice, feats: Floats, weights: Floats) -> tuple[Floats, float]:
        """Σ γ (x, 1)(x, 1)ᵀ, packed, for each of one state's components; and the likelihood."""
        coefficients = self._quadratic[self._analyzer_ids[own]]
        coefficients[:, -self._linear.shape[1] :] += self._linear[own]
        moments = np.zeros_like(coefficients)
        log_likelihood = 0.0
        for part in slices(len(feats), _FRAMES_AT_ONCE):
            products = outer_products(augmented_columns(feats[part]))
            shares = coefficients @ products
            log_likelihood += float(softmax_columns(shares) @ weights[part])
            shares *= weights[part]
            moments += shares @ products.T
        return moments, log_likelihood

    def _groups(self, num_frames: int, labels: Labels) -> list[tuple[int, Ints, Floats]]:
        if not self._model.background_iters_left:
            return list(labels.merged(self._model.num_pdfs).by_pdf(self._model.num_pdfs))
        weights = np.bincount(labels.frames, labels.weights, num_frames)
        frames = np.flatnonzero(weights)
        return [(0, frames, weights[frames])]

    def add(self, feats: Floats, labels: Labels) -> None:
        """Add (T, D) frames."""
        if feats.shape[1] != self._model.dim:
            raise CovtoolsError(
                f"features of dimension {feats.shape[1]} for a model of dimension {self._model.dim}"
            )
        split = self._scatters.shape[1]
        for state, frames, weights in self._groups(len(feats), labels):
            own = slice(*self._offsets[state : state + 2].tolist())
            moments, log_likelihood = self._moments(own, feats.take(frames, axis=0), weights)
            self._scatters[self._analyzer_ids[own]] += moments[:, :split]
            self._first_order[own] += moments[:, split:]
            self._log_likelihood += log_likelihood

    def stats(self) -> MfaStats:
        """The statistics, which share this accumulator's memory: add nothing afterwards."""
        counts, sums = self._first_order[:, -1], self._first_order[:, :-1]
        return MfaStats(self._model.signature, self._log_likelihood, counts, sums, self._scatters)


def accumulate_mfa(model: MfaModel, feats: Floats, labels: Labels) -> MfaStats:
    """The statistics of frames that are all in memory."""
    accumulator = MfaAccumulator(model)
    accumulator.add(feats, labels)
    return accumulator.stats()
