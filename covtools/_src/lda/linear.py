"""Linear discriminant analysis, and its sequence-discriminative weighting.

Tachioka, Watanabe, Le Roux and Hershey, "Sequential maximum mutual information discriminative
training of linear discriminant analysis for speech recognition".
"""

from dataclasses import dataclass

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.statistics import Totals
from covtools._src.errors import CovtoolsError, warn
from covtools._src.numerics.arrays import Floats, slices, with_positive_peaks
from covtools._src.numerics.covariances import RANK_TOLERANCE, correlation_basis
from covtools._src.numerics.eigenvectors import ranked_directions

_ROWS_AT_ONCE = 1024
_FRAMES_PER_DIM = 10
_LOW_SHARE = 0.1
_KALDI_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class LdaStats(Totals):
    """Additive statistics of C classes in D dimensions, under frame weights ψ (eq. 4)."""

    counts: Floats
    """Σ_t ψ_t(j): (C,)"""
    sums: Floats
    """Σ_t ψ_t(j) x_t: (C, D)"""
    scatter: Floats
    """Σ_j Σ_t ψ_t(j) x_t x_tᵀ: (D, D)"""

    def __add__(self, other: "LdaStats") -> "LdaStats":
        if self.sums.shape != other.sums.shape:
            raise CovtoolsError(
                f"statistics of dimension {other.dim} with {len(other.counts)} classes against "
                f"dimension {self.dim} with {len(self.counts)}"
            )
        return LdaStats(
            self.counts + other.counts, self.sums + other.sums, self.scatter + other.scatter
        )


def _weighted_scatter(feats: Floats, frame_weights: Floats) -> Floats:
    """Σ_t w_t x_t x_tᵀ. Scaling by √|w| keeps it a symmetric product, at half the cost."""
    scatter = np.zeros((feats.shape[1],) * 2)
    for sign in (1, -1):
        frames = np.flatnonzero(sign * frame_weights > 0)
        for part in slices(len(frames), _ROWS_AT_ONCE):
            chosen = feats[part] if len(frames) == len(feats) else feats.take(frames[part], axis=0)
            rows = chosen.astype(np.float64)
            scales = np.sqrt(sign * frame_weights[frames[part]])
            if (scales != 1).any():
                rows *= scales[:, None]
            scatter += sign * (rows.T @ rows)
    return scatter


def accumulate_lda(feats: Floats, labels: Labels, num_classes: int) -> LdaStats:
    """The statistics of (T, D) frames, with pdfs as the classes. Weights may be negative."""
    sums = np.zeros((num_classes, feats.shape[1]))
    for pdf, frames, weights in labels.by_pdf(num_classes):
        sums[pdf] = weights @ feats.take(frames, axis=0).astype(np.float64, copy=False)
    scatter = _weighted_scatter(feats, np.bincount(labels.frames, labels.weights, len(feats)))
    return LdaStats(
        np.bincount(labels.pdfs, labels.weights, num_classes).astype(float), sums, scatter
    )


def reference_overlap(numerator: Labels, denominator: Labels, num_classes: int) -> Labels:
    """min(γ_num, γ_den) for each frame and class: what the lattice gives the reference class."""
    numerator, denominator = numerator.merged(num_classes), denominator.merged(num_classes)
    if not len(numerator.frames) or not len(denominator.frames):
        return numerator.select(slice(0))
    wanted, present = (each.frames * num_classes + each.pdfs for each in (numerator, denominator))
    at = np.minimum(np.searchsorted(present, wanted), len(present) - 1)
    found = present[at] == wanted
    weights = np.minimum(numerator.weights, denominator.weights[at])
    return Labels(numerator.frames[found], numerator.pdfs[found], weights[found])


def sequential_stats(numerator: LdaStats, denominator: LdaStats, alpha: float) -> LdaStats:
    """The statistics of the weights ψ = γ_num - α·γ_den (eq. 13)."""
    stats = numerator + LdaStats(
        -alpha * denominator.counts, -alpha * denominator.sums, -alpha * denominator.scatter
    )
    if stats.count <= 1e-5 * numerator.count:
        raise CovtoolsError(
            f"alpha = {alpha:g} leaves an effective count of {stats.count:.3g} out of "
            f"{numerator.count:g} frames; lower alpha"
        )
    if stats.count < _LOW_SHARE * numerator.count:
        warn(
            f"the effective count is low: alpha = {alpha:g} leaves {stats.count:.0f} out of "
            f"{numerator.count:.0f} frames ({stats.count / numerator.count:.1%})"
        )
    # A class that cancels to within the rounding of single-precision files is empty.
    left = np.abs(stats.counts) > 1e-5 * np.abs(numerator.counts)
    cancelled = ~left & (np.abs(stats.sums) <= 1e-4 * np.abs(numerator.sums).max(1)[:, None]).all(1)
    return LdaStats(stats.counts * ~cancelled, stats.sums * ~cancelled[:, None], stats.scatter)


def class_covariances(stats: LdaStats) -> tuple[Floats, Floats, Floats]:
    """The mean, the between-class covariance B and the within-class covariance W (eq. 3)."""
    seen = stats.counts != 0
    mean = stats.sums.sum(axis=0) / stats.count
    of_means = (stats.sums[seen].T / stats.counts[seen]) @ stats.sums[seen] / stats.count
    return mean, of_means - np.outer(mean, mean), stats.scatter / stats.count - of_means


@dataclass(frozen=True, eq=False)
class LdaSolution:
    """Every discriminant direction, best first."""

    rows: Floats
    """(D, D). The first `rank` whiten W; any others span directions that do not vary."""
    eigenvalues: Floats
    """Between-class over within-class variance along each row: (D,)."""
    mean: Floats
    rank: int
    num_classes: int
    """How many classes have frames."""

    def dim_for_share(self, share: float) -> int:
        """The fewest rows whose eigenvalues make up `share` of the sum."""
        sums = np.cumsum(np.maximum(self.eigenvalues[: min(self.rank, self.num_classes - 1)], 0))
        return int(np.searchsorted(sums, share * sums[-1] * (1 - 1e-12))) + 1

    def check_dim(self, dim: int, *, allow_large_dim: bool = False) -> None:
        """Raise if there are not `dim` meaningful rows."""
        check_rank(dim, self.rank, len(self.rows))
        if dim >= self.num_classes:
            cause = (
                f"dimension {dim} is above the rank of the between-class covariance: "
                f"{self.num_classes} classes with frames give at most {self.num_classes - 1}"
            )
            if not allow_large_dim:
                raise CovtoolsError(f"{cause}; lower --dim, or pass --allow-large-dim")
            warn(f"{cause}; the other rows do not separate the classes' means")

    def matrix(self, *, within_class_factor: float = 1.0, remove_offset: bool = False) -> Floats:
        """All rows, under ``est-lda``'s options. Its first d rows project to d dimensions."""
        between = np.maximum(self.eigenvalues, 0)
        rows = self.rows * np.sqrt((within_class_factor + between) / (1 + between))[:, None]
        return np.column_stack([rows, -rows @ self.mean]) if remove_offset else rows


def check_rank(dim: int, rank: int, feature_dim: int) -> None:
    """Raise if features of `rank` cannot be projected to `dim` dimensions."""
    if dim > feature_dim:
        raise CovtoolsError(f"dimension {dim} is above the feature dimension, {feature_dim}")
    if dim > rank:
        raise CovtoolsError(f"dimension {dim} is above the rank of the features, {rank}")


def _check_counts(stats: LdaStats) -> int:
    """Warn of what is odd about the classes. Returns how many have frames."""
    empty, negative = np.flatnonzero(stats.counts == 0), np.count_nonzero(stats.counts < 0)
    if len(stats.counts) - len(empty) < 2 or stats.count <= 0:
        raise CovtoolsError(
            f"too few frames or classes: a count of {stats.count:g} in "
            f"{len(stats.counts) - len(empty)} classes"
        )
    if len(empty):
        listed = " ".join(map(str, empty[:10])) + (" ..." if len(empty) > 10 else "")
        warn(f"{len(empty)} of {len(stats.counts)} classes are empty and are left out: {listed}")
    if negative:
        warn(f"{negative} of {len(stats.counts)} classes have a negative count")
    return len(stats.counts) - len(empty)


def solve_lda(stats: LdaStats) -> LdaSolution:
    """Solve B v = λ W v (eq. 6), leaving out directions in which the features do not vary."""
    num_classes, dim = _check_counts(stats), stats.dim
    mean, between, within = class_covariances(stats)
    mean_squares = np.abs(stats.scatter.diagonal() / stats.count)
    scales = 1 / np.sqrt(np.where(mean_squares > 0, mean_squares, 1))
    if np.linalg.eigvalsh(within * np.outer(scales, scales))[0] < -100 * RANK_TOLERANCE:
        raise CovtoolsError(
            "the within-class scatter is not positive definite: the negative weights are too "
            "large; lower alpha, or accumulate with --weighting=reference"
        )
    basis, idle = correlation_basis(within + between, mean_squares)
    spreads, vectors = np.linalg.eigh(basis @ within @ basis.T)
    is_singular = not len(basis) or spreads[0] < RANK_TOLERANCE
    if stats.count < _FRAMES_PER_DIM * dim:
        cause = f"too few frames ({stats.count:g}) for {dim} dimensions and {num_classes} classes"
        if is_singular or (len(idle) and stats.count < dim + num_classes):
            raise CovtoolsError(f"{cause}: the within-class scatter is singular")
        warn(f"{cause}: the projection is unreliable")
    if not len(basis):
        raise CovtoolsError("every feature is constant")
    if len(idle):
        warn(
            f"the features have rank {len(basis)} in {dim} dimensions: a column is constant, "
            "repeated or a combination of others; the projection ignores those directions"
        )
    if is_singular:
        warn("the within-class scatter is singular: a feature is constant within every class")
        spreads = np.maximum(spreads, _KALDI_RIDGE * max(spreads.mean(), _KALDI_RIDGE))
    whitener = (vectors / np.sqrt(spreads)).T @ basis
    variances = (within + between).diagonal()
    eigenvalues, rows = ranked_directions(whitener, between, variances, num_classes - 1)
    rows = np.vstack([rows, with_positive_peaks(idle)])
    return LdaSolution(
        rows, np.append(eigenvalues, np.zeros(len(idle))), mean, len(basis), num_classes
    )
