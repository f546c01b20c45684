"""Scoring every pdf of an MFA from the few analyzers that matter at each frame."""

import numpy as np

from covtools._src.acoustic import selection_kernels as kernels
from covtools._src.acoustic.dense import DenseScorer
from covtools._src.acoustic.gaussians import Gaussians
from covtools._src.acoustic.mixtures import MixtureScorer, log_weights, outer_products
from covtools._src.acoustic.model import MixtureModel, gains_from_selection
from covtools._src.numerics.arrays import Floats, owners, sum_by_label

_HEADROOM = 40.0
"""The log of the best analyzer's likelihood, as scaled. It leaves e⁴⁰ above and e¹²⁰ below."""
_FLOOR = -64.0
"""Of a rough score, as scaled. Times a small weight it is still no slow, subnormal number."""


class SelectingScorer(MixtureScorer):
    """A *group* is the components that share a covariance: in an MFA, an analyzer's.

    At each frame, groups are ranked by one Gaussian at their components' average mean. Components
    of the `count` likeliest are scored exactly. The others take a rough score, the average of their
    group's log scores: that Gaussian's own is higher, and would widen the search.
    """

    def __init__(self, gaussians: Gaussians, count: int) -> None:
        model = gaussians.model
        super().__init__(model.offsets, model.dim)
        self._gaussians, self._count = gaussians, count
        groups, size = gaussians.groups, model.num_covariances
        weights = model.weights + 1e-30
        totals = np.bincount(groups, weights, size) + 1e-300
        means = gaussians.means + gaussians.shifts if len(gaussians.shifts) else gaussians.means
        centres = sum_by_label(means, weights, groups, size) / totals[:, None]
        peaks = np.full(size, -1e30)
        np.maximum.at(peaks, groups, model.log_constants - log_weights(weights))
        self._rough = gaussians.linear_for(centres, np.arange(size), peaks)
        constants = gaussians.linear[:, -1] - log_weights(weights)
        averages = np.bincount(groups, weights * constants, size) / totals
        self._spreads = np.maximum(self._rough[:, -1] - averages, 0).astype(np.float32)
        self._priors = np.log(totals / totals.sum()).astype(np.float32)
        self._weights = np.maximum(weights, 1e-9).astype(np.float32)
        order = np.argsort(groups, kind="stable")
        starts = np.searchsorted(groups[order], np.arange(size + 1))
        pdfs = owners(model.offsets)[order].astype(np.uint32)
        self._table = starts, gaussians.linear[order], pdfs

    @property
    def block_frames(self) -> int:
        """See `MixtureScorer`."""
        return max(16, min(1024, (1 << 22) // self.num_pdfs))

    def score_block(self, feats: Floats) -> Floats:
        """See `MixtureScorer`."""
        offsets, groups, quadratic, _ = self._gaussians.tables
        points = self._gaussians.points(feats)
        forms = outer_products(np.ascontiguousarray(points.T[:-1])).T @ quadratic.T
        rough = forms + points @ self._rough.T
        ranks = rough + self._priors
        selected = ranks >= np.partition(ranks, -self._count, axis=1)[:, -self._count, None]
        levels = rough.max(axis=1, keepdims=True) - np.float32(_HEADROOM)
        rough = np.where(selected, -np.inf, rough - self._spreads - levels)
        rough = np.exp(np.maximum(rough, np.float32(_FLOOR)))
        out = np.empty((len(feats), self.num_pdfs), np.float32)
        kernels.back_off(rough, offsets, groups.view(np.uintp), self._weights, out)
        kernels.add_selected(points, forms - levels, selected.T.copy(), self._table, out)
        np.log(out, out=out)
        out += levels
        return out


def search_scorer(
    model: MixtureModel, count: int, speaker: Gaussians | None = None
) -> MixtureScorer:
    """What scores every pdf: by `count` groups if that pays, and as adapted to any `speaker`."""
    if gains_from_selection(model, count):
        return SelectingScorer(speaker or Gaussians(model), count)
    return DenseScorer(model, shifts=speaker.shifts if speaker and len(speaker.shifts) else None)
