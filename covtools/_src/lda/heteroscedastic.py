"""Heteroscedastic LDA, by Gales's row update.

The kept rows see each Gaussian's own covariance. The rejected rows see the global one, so they
carry nothing that tells Gaussians apart.
"""

from dataclasses import dataclass

import numpy as np

from covtools._src.errors import CovtoolsError, warn
from covtools._src.lda.linear import LdaStats, check_rank, class_covariances, solve_lda
from covtools._src.numerics.arrays import (
    Floats,
    Ints,
    log_abs_det,
    pack,
    packed_outer,
    quadratic_forms,
    slices,
    unpack,
    with_positive_peaks,
)
from covtools._src.numerics.covariances import correlation_basis, floored, require_full_rank
from covtools._src.numerics.eigenvectors import principal_axes, ranked_directions, tied_groups
from covtools._src.stc.moments import MIN_GAUSSIAN_COUNT, VARIANCE_FLOOR
from covtools._src.stc.rows import sweep_rows
from covtools._src.stc.stats import GaussianStats, gaussian_log_likelihood

NUM_ITERS = 50
_SWEEPS = 5
_TOLERANCE = 1e-7
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class HldaEstimate:
    """The transform and its history."""

    rows: Floats
    """(D, D), the kept rows first, each with unit average within-Gaussian variance."""
    objectives: Floats
    """Log-likelihood for each frame at the start, and after each iteration. It never falls."""


def _pooled_by_pdf(stats: GaussianStats) -> LdaStats:
    """The statistics of LDA over the pdfs; or, for a single mixture, over its Gaussians."""
    starts = stats.offsets[:-1] if len(stats.offsets) > 2 else np.arange(len(stats.counts))
    counts, sums = np.add.reduceat(stats.counts, starts), np.add.reduceat(stats.sums, starts)
    return LdaStats(counts, sums, unpack(stats.scatters.sum(axis=0)))


def _covariances(
    stats: GaussianStats,
    usable: np.ndarray,
    basis: Floats,
    within: Floats,
    smoothing: float,
    tau: float,
) -> Floats:
    """Each usable Gaussian's covariance along the rows of `basis`, smoothed, floored and packed."""
    covariances = np.empty((len(usable), len(pack(within))))
    for part in slices(len(usable), 64):
        counts = stats.counts[usable[part], None]
        own = stats.scatters[usable[part]] / counts - packed_outer(
            stats.sums[usable[part]] / counts
        )
        share = ((1 - smoothing) * counts / (counts + tau))[:, :, None]
        smoothed = share * (basis @ unpack(own) @ basis.T) + (1 - share) * within
        covariances[part] = pack(floored(smoothed, VARIANCE_FLOOR * within))
    return covariances


def _start(initial: Floats, dim: int) -> Floats:
    """A square start in the space that whitens the global covariance, from its first rows."""
    kept = initial[:dim]
    if np.linalg.matrix_rank(kept) < dim:
        raise CovtoolsError(f"the initial matrix does not have {dim} independent rows")
    rest = np.linalg.svd(kept)[2][dim:]  # whatever is uncorrelated with the kept rows is best
    return np.vstack([kept, rest])


def _by_differences_in_variance(rows: Floats, shares: Floats, covariances: Floats) -> Floats:
    """Rotate rows that LDA cannot rank, so that the Gaussians' variances differ most in the first.

    The new rows are the eigenvectors of mean_m (W_m - W)², as in sliced average variance
    estimation. Where that too is level, the given order stands.
    """
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    average, spread = shares @ covariances, np.zeros((len(rows), len(rows)))
    for part in slices(len(shares), 64):
        gaps = rows @ unpack(covariances[part] - average) @ rows.T
        spread += np.tensordot(shares[part], gaps @ gaps, 1)
    rotation = ranked_directions(np.eye(len(rows)), spread, np.ones(len(rows)))[1]
    return np.asarray(rotation @ rows)


def _best_rows_first(rows: Floats, shares: Floats, covariances: Floats) -> Floats:
    """Order rows by what each gains from being kept; the global covariance is the identity."""
    gains = np.log(np.square(rows).sum(axis=1)) - shares @ np.log(
        quadratic_forms(covariances, rows)
    )
    return rows[np.argsort(-gains.round(9), kind="stable")]


def _climb(
    rows: Floats, dim: int, shares: Floats, covariances: Floats, num_iters: int
) -> tuple[Floats, list[float]]:
    """Alternate variances and row sweeps. Returns the rows and the mean ½ log|Σ| at each step."""
    volumes: list[float] = []
    inverses = np.tile(np.eye(len(rows)), (1, len(rows), 1, 1))
    while True:
        rows[dim:] /= np.linalg.norm(rows[dim:], axis=1, keepdims=True)
        variances = quadratic_forms(covariances, rows[:dim])
        volumes.append(float(0.5 * shares @ np.log(variances).sum(axis=1) - log_abs_det(rows)))
        if len(volumes) > num_iters or (
            len(volumes) > 1 and volumes[-2] - volumes[-1] < _TOLERANCE
        ):
            return rows, volumes
        inverses[0, :dim] = np.linalg.inv(unpack((shares / variances.T) @ covariances))
        rows = sweep_rows(rows[None], inverses, _SWEEPS)[0]


def estimate_hlda(
    stats: GaussianStats,
    dim: int,
    *,
    initial: Floats | None = None,
    smoothing: float = 0.0,
    tau: float = 0.0,
    num_iters: int = NUM_ITERS,
    min_gaussian_count: float = MIN_GAUSSIAN_COUNT,
) -> HldaEstimate:
    """Maximise log|det A| - ½ Σ_kept mean_m log(a W_m aᵀ) - ½ Σ_rejected log(a T aᵀ).

    The start is `initial` (at least `dim` rows), or else LDA over the pdfs. A rejected row of it
    is swapped in where that alone raises the objective: a direction in which Gaussians differ
    only in variance is a stationary point that row sweeps would never leave. Each W_m keeps the
    share (1 - `smoothing`)·c/(c + `tau`) of itself; the rest is the average W. A Gaussian with
    fewer than `min_gaussian_count` frames adds only to that average.

    LDA ranks one row fewer than there are pdfs. The start ranks the others by the Gaussians'
    variances, since the objective has many local maxima and rounding must not choose among them.
    """
    pooled = _pooled_by_pdf(stats)
    usable = np.flatnonzero((stats.counts >= min_gaussian_count) & (stats.counts > 0))
    if not len(usable):
        raise CovtoolsError(
            f"too few frames ({stats.count:g}): no Gaussian has {min_gaussian_count:g}"
        )
    _, between, within = class_covariances(LdaStats(stats.counts, stats.sums, pooled.scatter))
    total = between + within
    basis, idle = correlation_basis(total, pooled.scatter.diagonal() / stats.count)
    ties: list[Ints] = []
    if initial is None:
        lda = solve_lda(pooled)
        initial, ties = lda.rows, tied_groups(lda.eigenvalues[: lda.rank])
    elif len(idle) or stats.count < 10 * stats.dim or not pooled.counts.all():
        solve_lda(pooled)  # it names whatever is wrong with the data
    check_rank(dim, len(basis), stats.dim)
    within = basis @ within @ basis.T
    require_full_rank(within, np.ones(len(basis)), stats.count, "the within-Gaussian covariance")
    thin = stats.counts[usable][stats.counts[usable] <= len(basis)]
    if smoothing == tau == 0 and thin.sum() > 0.05 * stats.count:
        warn(f"{len(thin)} Gaussians have too few frames for a covariance of their own; set --tau")

    covariances = _covariances(stats, usable, basis, within, smoothing, tau)
    shares = stats.counts[usable] / stats.counts[usable].sum()
    given = initial @ total @ basis.T
    for group in ties:
        given[group] = _by_differences_in_variance(given[group], shares, covariances)
    rows, volumes = _climb(_start(given, dim), dim, shares, covariances, 0)
    if num_iters:
        if len(given) >= len(basis) and np.linalg.matrix_rank(given[: len(basis)]) == len(basis):
            swapped = _start(_best_rows_first(given[: len(basis)], shares, covariances), dim)
            if _climb(swapped, dim, shares, covariances, 0)[1][0] < volumes[0] - _ROUNDING:
                rows = swapped
        rows, later = _climb(rows, dim, shares, covariances, num_iters)
        volumes += later[1:]
    rows[:dim] /= np.sqrt(shares @ quadratic_forms(covariances, rows[:dim]))[:, None]
    whitening = -float(np.log(np.linalg.svd(basis, compute_uv=False)).sum())
    objectives = [gaussian_log_likelihood(volume + whitening, len(basis)) for volume in volumes]
    rejected = with_positive_peaks(principal_axes(rows[dim:] @ basis, total.diagonal()))
    return HldaEstimate(np.vstack([rows[:dim] @ basis, rejected, idle]), np.array(objectives))
