"""Scoring given (frame, pdf) pairs, with a model of any kind."""

import copy

import numpy as np

from covtools._src.acoustic import kernels
from covtools._src.acoustic.gaussians import Gaussians
from covtools._src.acoustic.labels import Labels
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import Floats, Ints, slices

LEAST_SHARE = 1e-4
"""A component with less of a frame than this leaves it to the others of its pdf."""
_PRODUCT_FRAMES = 256
_GEMM_GAIN = 1.3
"""How much faster one matrix product makes a quadratic form than the pair kernel does."""


def by_pdf(pdfs: Ints, num_pdfs: int) -> Ints:
    """The order that puts equal pdfs side by side."""
    return np.argsort(pdfs.astype(np.uint16) if num_pdfs <= 2**16 else pdfs, kind="stable")


class PairScorer(Gaussians):
    """Scores pairs by the compiled kernels."""

    _held: tuple[Floats, Floats, Floats] | None = None
    """Features, with their `points` and `shared`."""

    def holding(self, feats: Floats, pdfs: Ints) -> "PairScorer":
        """A copy for several calls on the array `feats`, which will score about these `pdfs`."""
        scorer, points = copy.copy(self), self.points(feats)
        scorer._held = feats, points, self.shared(points, self._sizes[pdfs].sum())
        return scorer

    def shared(self, points: Floats, num_components: float) -> Floats:
        """Every covariance's quadratic form at every frame; no rows if that would not pay.

        `num_components` is how many are going to be scored, over all frames.
        """
        quadratic = self.quadratic
        if num_components * _GEMM_GAIN <= len(points) * len(quadratic):
            return np.zeros((0, 0), np.float32)
        forms = np.empty((len(points), len(quadratic)), np.float32)
        products = np.empty((_PRODUCT_FRAMES, quadratic.shape[1]), np.float32)
        for part in slices(len(points), _PRODUCT_FRAMES):
            kernels.all_products(points[part], products)
            np.matmul(products[: part.stop - part.start], quadratic.T, out=forms[part])
        return forms

    def prepare(self, feats: Floats, frames: Ints, pdfs: Ints) -> tuple[Floats, Floats]:
        """`points` and `shared` for some pairs, once those are known to be in range."""
        for name, values, size in (("frame", frames, len(feats)), ("pdf", pdfs, len(self._sizes))):
            if values.shape != frames.shape or values.ndim != 1 or values.dtype.kind not in "iu":
                raise CovtoolsError("frames and pdfs must be integer vectors of one length")
            if len(values) and not 0 <= values.min() <= values.max() < size:
                raise CovtoolsError(f"a {name} lies outside 0 to {size - 1}")
        if self._held and self._held[0] is feats:
            return self._held[1:]
        points = self.points(feats)
        return points, self.shared(points, self._sizes[pdfs].sum())

    def __call__(self, feats: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """The log-likelihood of each ``pdfs[e]`` at ``feats[frames[e]]``."""
        points, shared = self.prepare(feats, frames, pdfs)
        order = by_pdf(pdfs, len(self._sizes))
        scores = np.empty(len(pdfs))
        scores[order] = kernels.score_pairs(
            self.tables, points, shared, frames[order].astype(np.intp), pdfs[order].astype(np.intp)
        )
        return scores

    def accumulate(self, feats: Floats, labels: Labels, totals: tuple[Floats, ...]) -> float:
        """Add to (counts, sums, scatters). Returns the weighted log-likelihood."""
        points, shared = self.prepare(feats, labels.frames, labels.pdfs)
        own = labels.select(by_pdf(labels.pdfs, len(self._sizes)))
        entries = own.frames.astype(np.intp), own.pdfs.astype(np.intp), own.weights.astype(float)
        frames = np.array(feats, np.float64, order="C")
        return float(
            kernels.accumulate(
                self.tables, points, shared, entries, frames, self.shifts, LEAST_SHARE, totals
            )
        )
