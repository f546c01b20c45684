"""A speaker's offsets to a model's means.

Component c's mean moves by W_k [μ_c; 1] + b_f + o_r. r is its *region*, a cluster of Gaussians;
k is its region's *group*, a cluster of regions; and f is its state's family.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from covtools._src.acoustic.gaussians import G, Gaussians
from covtools._src.acoustic.model import Adaptation, MixtureModel
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.numerics.arrays import Floats, Ints, members_by_label, owners, sum_by_label
from covtools._src.numerics.kmeans import kmeans

M = TypeVar("M", bound=MixtureModel)

NUM_REGIONS = 400
NUM_TRANSFORMS = 16
TAU = 20.0
FAMILY_TAU = 50.0
TRANSFORM_TAU = 500.0
MIN_COUNT = 1500.0
_STAMPS = 10**6  # exact in float32, and in the seven digits that Kaldi prints


def _clusters(points: Floats, weights: Floats, most: int) -> Ints:
    if len(points) <= most:
        return np.arange(len(points))
    labels = kmeans(points, weights / weights.sum(), most, np.random.default_rng(0))
    return np.asarray(np.unique(labels, return_inverse=True)[1])


def _centres(points: Floats, weights: Floats, labels: Ints, size: int) -> tuple[Floats, Floats]:
    totals = np.bincount(labels, weights, size) + 1e-300
    return sum_by_label(points, weights, labels, size) / totals[:, None], totals


def with_adaptation(
    model: M,
    families: Ints,
    *,
    num_regions: int = NUM_REGIONS,
    num_transforms: int = NUM_TRANSFORMS,
    tau: float = TAU,
    family_tau: float = FAMILY_TAU,
    transform_tau: float = TRANSFORM_TAU,
) -> M:
    """The model, made adaptive. A region is a covariance, or a cluster of them if they are more."""
    count = model.num_covariances
    occupancies = np.diff(model.offsets)[owners(model.offsets)] * model.weights + 1e-10
    means, weights = _centres(model.component_means(), occupancies, model.covariance_ids, count)
    root = np.linalg.cholesky(model.precisions(slice(0, None, count // 256 + 1)).mean(axis=0))
    points = (means - means.mean(axis=0)) @ root
    regions = _clusters(points, weights, num_regions)
    groups = _clusters(*_centres(points, weights, regions, regions.max() + 1), num_transforms)
    stamp = int(abs(model.signature.values.sum()) * 1e9) % _STAMPS
    adaptation = Adaptation(regions, groups, families, tau, family_tau, transform_tau, stamp)
    return replace(model, adaptation=adaptation)  # type: ignore[type-var]


def adaptation_of(model: MixtureModel) -> Adaptation:
    """Raise unless the model is adaptive."""
    if model.adaptation is None:
        raise CovtoolsError("this model has no speaker parameters; train it with --adapt true")
    return model.adaptation


def _row_counts(model: MixtureModel) -> list[int]:
    """A speaker's matrix has a row for each region, a row for each family, and then each Wᵀ."""
    own = adaptation_of(model)
    return [own.num_regions, own.num_families, own.num_transforms * (model.dim + 1)]


def _parts(model: MixtureModel, matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of o, b and the Wᵀ in a speaker's matrix."""
    regions, families, transforms = np.split(matrix, np.cumsum(_row_counts(model))[:-1])
    return regions, families, transforms.reshape(-1, model.dim + 1, model.dim)


def _labels(model: MixtureModel) -> tuple[Ints, Ints, Ints]:
    """The region, the family and the group of each component."""
    own = adaptation_of(model)
    regions = own.regions[model.covariance_ids]
    return regions, own.families[owners(model.offsets)], own.groups[regions]


def _transformed(means: Floats, groups: Ints, transforms: Floats) -> Floats:
    moves = np.zeros_like(means)
    if transforms.any():
        for rows, own in zip(transforms, members_by_label(groups, len(transforms)), strict=True):
            moves[own] = means[own] @ rows[:-1] + rows[-1]
    return moves


def mean_moves(model: MixtureModel, means: Floats, matrix: Floats) -> Floats:
    """How far a speaker's matrix moves each of the model's (C, D) `means`."""
    of_regions, of_families, transforms = _parts(model, matrix)
    regions, families, groups = _labels(model)
    moves = _transformed(means, groups, transforms)
    moves += of_regions[regions]
    moves += of_families[families]
    return moves


def adapted(gaussians: G, matrix: Floats | None) -> G:
    """The Gaussians as a speaker's matrix moves them."""
    if matrix is None or not matrix.any():
        return gaussians
    of_regions, of_families, transforms = _parts(gaussians.model, matrix)
    if of_families.any() or transforms.any():
        return gaussians.shifted(mean_moves(gaussians.model, gaussians.means, matrix))
    return gaussians.shifted_by_covariance(of_regions[adaptation_of(gaussians.model).regions])


def _regressions(
    means: Floats, counts: Floats, errors: Floats, groups: Ints, own: Adaptation
) -> Floats:
    """Each group's Wᵀ by least squares, as if it also had τ typical frames with no error."""
    centre = counts @ means / counts.sum()
    inputs = np.column_stack([means - centre, np.ones(len(means))])
    members = members_by_label(groups, own.num_transforms)
    moments = np.array([inputs[each].T * counts[each] @ inputs[each] for each in members])
    moments += own.transform_tau * moments.sum(axis=0) / counts.sum()
    targets = np.array([inputs[each].T @ errors[each] for each in members])
    transforms = np.linalg.pinv(moments, 1e-10, hermitian=True) @ targets
    transforms[:, -1] -= centre @ transforms[:, :-1]
    return np.asarray(transforms)


def estimate_offsets(
    scorer: Gaussians,
    stats: ModelStats,
    *,
    min_count: float = MIN_COUNT,
    regions_only: bool = False,
) -> tuple[Floats, float]:
    """A speaker's matrix, and the gain in the auxiliary function for each frame.

    W, b and o in turn are fitted to the errors that are left. A step that would pass the top of
    the auxiliary function stops there. With under `min_count` frames all is zero: so little speech
    would only confirm the errors of its own first pass.
    """
    model, own = scorer.model, adaptation_of(scorer.model)
    matrix = np.zeros((sum(_row_counts(model)), model.dim))
    if stats.count < max(min_count, 1e-10):
        return matrix, 0.0
    seen = np.flatnonzero(stats.counts > 1e-8)
    means, counts = scorer.means[seen], stats.counts[seen]
    errors = stats.sums[seen] - counts[:, None] * means
    regions, families, groups = (labels[seen] for labels in _labels(model))
    of_regions, of_families, transforms = _parts(model, matrix)

    def take(part: Floats, moves: Floats) -> float:
        pulled = scorer.times_precisions(seen, moves)
        slope, curvature = np.vdot(pulled, errors), counts @ np.einsum("cd,cd->c", pulled, moves)
        step = float(np.clip(slope / (curvature + 1e-300), 0, 1))
        part *= step
        errors[:] -= step * counts[:, None] * moves
        return float(step * slope - step**2 * curvature / 2)

    def shift(part: Floats, labels: Ints, tau: float) -> float:
        totals = np.bincount(labels, counts, len(part)) + tau + 1e-300
        part[:] = sum_by_label(errors, np.ones(len(seen)), labels, len(part)) / totals[:, None]
        return take(part, part[labels])

    gain = 0.0
    if not regions_only:
        transforms[:] = _regressions(means, counts, errors, groups, own)
        gain += take(transforms, _transformed(means, groups, transforms))
        gain += shift(of_families, families, own.family_tau)
    gain += shift(of_regions, regions, own.tau)
    return matrix, gain / stats.count


def stamped(model: MixtureModel, matrix: Floats) -> Floats:
    """A speaker's entry in a table: the matrix, then a row that says whose it is."""
    return np.vstack([matrix, np.full(model.dim, adaptation_of(model).stamp)])


def unstamped(model: MixtureModel, entry: Floats) -> Floats:
    """The matrix of an entry, which must be this model's."""
    fits = entry.shape == (sum(_row_counts(model)) + 1, model.dim)
    if not fits or (entry[-1] != adaptation_of(model).stamp).any():
        raise CovtoolsError(
            "these are not speaker offsets of this model; estimate them again with est-offsets"
        )
    if not np.abs(entry).max() < 1e15:
        raise Skip("the offsets hold NaN, infinity or absurd values")
    return entry[:-1].astype(float)
