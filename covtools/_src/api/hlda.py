"""The estimator of heteroscedastic LDA."""

import numpy as np

from covtools._src.api import inputs
from covtools._src.api.gaussians import GaussianEstimator
from covtools._src.api.models import AcousticModel
from covtools._src.api.projection import Projection
from covtools._src.api.separated_classes import drawn_together, lda_of_separated_classes
from covtools._src.api.smoothing import (
    pooled,
    projection_noise,
    rare_column_noise,
    smoothed_gaussians,
    varying_basis,
)
from covtools._src.lda.heteroscedastic import NUM_ITERS, estimate_hlda
from covtools._src.numerics.arrays import Floats
from covtools._src.stc.moments import MIN_GAUSSIAN_COUNT


class HLDA(GaussianEstimator, Projection):
    """Heteroscedastic LDA, as ``est-hlda`` estimates it.

    Unlike LDA, it keeps directions in which the labels differ only in their variances, and so it
    can keep more dimensions than there are labels.

    Parameters
    ----------
    dim : int, optional
        By default, as for `LDA`: one fewer than the labels, or the rank of `X`.
    num_gaussians : int
        The most Gaussians for a label. It gets no more than one for ten rows.
    tau : float, optional
        Smooths each covariance with this many rows of the average one. By default, as many rows
        as there are columns; the command's default is 0.
    ridge : float, optional
        As for `LDA`. Without `gmm`, the default also gives 0.3 to each column that is constant in
        some Gaussian, unless it varies more between the Gaussians than within them.
    smoothing : float
        The share of each Gaussian's covariance that the average one replaces. At 1 the result is
        LDA over the Gaussians.
    num_iters : int
        The most rounds of updating the variances and the matrix.
    gmm : AcousticModel, optional
        A model from `covtools.load` whose Gaussians are used, in place of `num_gaussians` new
        ones. The labels are then its pdfs.
    """

    def __init__(
        self,
        dim: int | None = None,
        *,
        num_gaussians: int = 1,
        tau: float | None = None,
        ridge: float | None = None,
        smoothing: float = 0.0,
        num_iters: int = NUM_ITERS,
        gmm: AcousticModel | None = None,
    ) -> None:
        self.dim = dim
        self.num_gaussians = num_gaussians
        self.tau = tau
        self.ridge = ridge
        self.smoothing = smoothing
        self.num_iters = num_iters
        self.gmm = gmm

    def _check_parameters(self) -> None:
        super()._check_parameters()
        inputs.check_number("dim", self.dim, 1, whole=True, optional=True)
        inputs.check_number("tau", self.tau, optional=True)
        inputs.check_number("ridge", self.ridge, optional=True)
        inputs.check_number("smoothing", self.smoothing, 0, 1)
        inputs.check_number("num_iters", self.num_iters, whole=True)

    def _estimate(self) -> Floats:
        seen, stats = self._fitted(), self._stats
        self._require_two_classes()
        noise = projection_noise(pooled(stats), seen.ranges, self.ridge, stats.counts)
        if self.ridge is None and self.gmm is None:
            noise = np.maximum(noise, rare_column_noise(stats, seen.ranges))
        rank = len(varying_basis(pooled(stats)))
        stats, basis = smoothed_gaussians(stats, noise), np.eye(stats.dim)
        if lda := lda_of_separated_classes(pooled(stats)):
            stats, basis, rank = drawn_together(stats, lda), lda.rows[: lda.rank], lda.rank
        dim = self.dim or min(int(np.count_nonzero(seen.counts)) - 1, rank) or 1
        estimate = estimate_hlda(
            stats,
            dim,
            smoothing=self.smoothing,
            tau=stats.dim if self.tau is None else self.tau,
            num_iters=self.num_iters,
            min_gaussian_count=MIN_GAUSSIAN_COUNT * (stats.counts.max() >= MIN_GAUSSIAN_COUNT),
        )
        return np.asarray(estimate.rows[:dim] @ basis)

    @property
    def matrix_(self) -> Floats:
        """The projection, as Kaldi's ``transform-feats`` takes it: (dim, columns)."""
        matrix: Floats = self._estimated()
        return matrix
