"""Statistics as other frames would have given them: with noise added, pooled, or rescaled.

Every estimation takes the result as it takes any statistics, so one ridge serves all methods.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from covtools._src.api.ranges import Ranges
from covtools._src.errors import warn
from covtools._src.lda.linear import LdaStats, class_covariances
from covtools._src.mfa.model import MfaModel
from covtools._src.mfa.stats import MfaStats
from covtools._src.numerics.arrays import Floats, pack, packed_diagonal, packed_outer, unpack
from covtools._src.numerics.covariances import correlation_basis
from covtools._src.stc.moments import MIN_GAUSSIAN_COUNT, within_gaussian_covariance
from covtools._src.stc.stats import GaussianStats

S = TypeVar("S", GaussianStats, MfaStats)

RIDGE = 0.3
"""The default ridge of `Ranges.noise`, where the data do not choose one."""
POOLING = 10.0
"""The default pooling of `smoothed_gaussians`, where the data do not choose one."""
ROUNDING = 1e-13
"""A variance below this fraction of a mean square cannot be told from rounding."""


def gaussian_variances(stats: GaussianStats) -> Floats:
    """Each Gaussian's (G, D) variances, with zero where they are only rounding errors."""
    counts = np.maximum(stats.counts, 1e-100)[:, None]
    squares = packed_diagonal(stats.scatters) / counts
    variances = squares - (stats.sums / counts) ** 2
    return np.where(variances > ROUNDING * squares, variances, 0)


def above_rounding(stats: S) -> S:
    """Each variance gains more than the rounding of its own Gaussian's mean square.

    A narrow Gaussian far from the origin loses its covariance when its mean is subtracted, and
    what is left need not be positive definite.
    """
    return replace(stats, scatters=stats.scatters * (1 + ROUNDING * pack(np.eye(stats.dim))))


def typical_variances(stats: GaussianStats, ranges: Ranges) -> Floats:
    """Each column's median variance in the Gaussians where it varies, or else its scale squared."""
    variances = gaussian_variances(stats) * (ranges.varies & (stats.counts[:, None] > 1e-10))
    varying = np.count_nonzero(variances, axis=0)
    medians = np.sort(variances, axis=0)[-1 - varying // 2, np.arange(stats.dim)]
    return np.where(varying, medians, ranges.scales**2)


def smoothed_gaussians(
    stats: GaussianStats, noise: Floats, pooling: Floats | float = 0.0
) -> GaussianStats:
    """Each covariance W_m becomes (c W_m + `pooling` · W) / (c + `pooling`) + diag(`noise`).

    c is the Gaussian's count, and W the average of the W_m. Counts and means stay.
    """
    counts = stats.counts[:, None]
    scatters = stats.scatters + counts * pack(np.diag(noise))
    if np.any(pooling):
        own = stats.scatters - packed_outer(stats.sums) / np.where(counts > 0, counts, 1)
        average = pack(within_gaussian_covariance(stats))
        scatters += pooling / np.maximum(counts + pooling, 1e-100) * (counts * average - own)
    return replace(stats, scatters=scatters)


def rescaled_gaussians(stats: GaussianStats, scales: Floats) -> GaussianStats:
    """The statistics of the frames divided by (D,) `scales`."""
    products = packed_outer(scales[None])
    return replace(stats, sums=stats.sums / scales, scatters=stats.scatters / products)


def smoothed_lda(stats: LdaStats, noise: Floats) -> LdaStats:
    """The within-class covariance gains diag(`noise`)."""
    return replace(stats, scatter=stats.scatter + stats.count * np.diag(noise))


def smoothed_mfa(stats: MfaStats, model: MfaModel, noise: Floats) -> MfaStats:
    """The sample covariance of each analyzer of `model` gains diag(`noise`)."""
    counts = stats.counts
    if not model.background_iters_left:
        counts = np.bincount(model.analyzer_ids, counts, model.num_analyzers)
    scatters = above_rounding(stats).scatters + counts[:, None] * pack(np.diag(noise))
    return replace(stats, scatters=scatters)


def varying_basis(stats: LdaStats) -> Floats:
    """Rows that whiten the frames, and leave out what never varies: (rank, D)."""
    _, between, within = class_covariances(stats)
    return correlation_basis(within + between, stats.scatter.diagonal() / stats.count)[0]


def within_basis(stats: LdaStats) -> tuple[Floats, Floats]:
    """Rows that whiten what varies within the classes, and rows for the rest."""
    squares = 1e-2 * stats.scatter.diagonal() / stats.count  # these sums are in double precision
    return correlation_basis(class_covariances(stats)[2], squares)


def check_ridge(stats: LdaStats, noise: Floats) -> None:
    """Warn if `noise` drowns a column in which the classes differ."""
    between, within = map(np.diagonal, class_covariances(stats)[1:])
    varies = within > ROUNDING * stats.scatter.diagonal() / stats.count
    if len(drowned := np.flatnonzero(varies & (np.minimum(noise, between) > 10 * within))):
        warn(
            f"the ridge is far above the variance of column {drowned[0]} within the labels, and "
            "may merge some of them; lower it"
        )


def projection_noise(
    stats: LdaStats, ranges: Ranges, ridge: float | None, counts: Floats
) -> Floats:
    """What a projection adds to each column's variance within the classes: (D,).

    By default nothing, unless rows are too few, or some direction varies between the classes but
    within none. A column's range then counts for little more than its spread within them.
    """
    if ridge is not None:
        noise = ranges.noise(ridge, counts)
        check_ridge(stats, noise)
        return noise
    is_few = stats.count < stats.dim + np.count_nonzero(stats.counts)
    if not is_few and len(within_basis(stats)[0]) >= len(varying_basis(stats)):
        return np.zeros(stats.dim)
    within = class_covariances(stats)[2].diagonal()
    varies = ranges.varies & (within > ROUNDING * stats.scatter.diagonal() / stats.count)
    limits = np.where(varies, np.minimum(4 * within / ranges.scales**2, 1), 1)
    return np.asarray(ranges.noise(RIDGE, counts) * limits)


def rare_column_noise(stats: GaussianStats, ranges: Ranges) -> Floats:
    """The default ridge for each column that is constant in some Gaussians only; else zero: (D,).

    HLDA gains most from such a column, though it may vary in a handful of rows and tell little.
    One that varies more between the Gaussians than within them is useful, and gets none.
    """
    between, within = map(np.diagonal, class_covariances(pooled(stats))[1:])
    is_constant = (gaussian_variances(stats)[stats.counts >= MIN_GAUSSIAN_COUNT] == 0).any(axis=0)
    is_rare = is_constant & ranges.varies & (between < within)
    return np.asarray(ranges.noise(RIDGE, stats.counts) * is_rare)


def pooled(stats: GaussianStats) -> LdaStats:
    """Give LDA's statistics, with each Gaussian as a class."""
    return LdaStats(stats.counts, stats.sums, unpack(stats.scatters.sum(axis=0)))
