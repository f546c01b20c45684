"""From statistics to classes: the paper's clustering, then maximum-likelihood reassignment."""

from dataclasses import dataclass

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import (
    Floats,
    Ints,
    owners,
    pack,
    packed_dim,
    slices,
    sum_by_label,
    unpack,
)
from covtools._src.rsc.clustering import NUM_ITERS, Start, cluster_rotations, refit_rotations
from covtools._src.rsc.subspaces import log_covariances
from covtools._src.stc.estimate import TAU
from covtools._src.stc.likelihood import class_variances, fit_transforms, reassign
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.moments import MIN_GAUSSIAN_COUNT, VARIANCE_FLOOR, Target, estimate_moments
from covtools._src.stc.stats import GaussianStats

_ITERS_PER_ROUND = 4
_GLOBAL_ITERS = 30


@dataclass(frozen=True)
class RscOptions:
    """The settings of `tie_rotations`."""

    tau: float = TAU
    start: Start = "best"
    weight_by_count: bool = False
    """Weigh each Gaussian's distance by its frames. The paper weighs all alike, as we do."""
    num_iters: int = NUM_ITERS
    num_restarts: int | None = None
    reassign_rounds: int = 5
    """0 gives the paper's clustering alone."""
    seed: int = 0
    min_gaussian_count: float = MIN_GAUSSIAN_COUNT
    variance_floor: float = VARIANCE_FLOOR
    smooth_toward: Target = "diagonal"
    by_state: bool = False
    """Cluster each pdf's average covariance, so that its Gaussians share a class."""
    decorrelate: bool = False
    """Cluster after a global semi-tied transform, so that the features' scales do not matter."""


@dataclass(frozen=True, eq=False)
class Tying:
    """The result of `tie_rotations`."""

    model: SemiTiedModel
    """Its transforms are those that reassignment reached, or else the rotations."""
    rotations: Floats
    """Uᵀ for each class: (K, D, D). With `decorrelate`, the model's transforms."""
    distortions: Floats
    """The mean squared distance after each iteration of clustering."""
    objectives: Floats
    """Log-likelihood for each frame at each step of reassignment."""
    num_unusable: int
    """Gaussians with too few frames to take part."""


def _classes_for_all(stats: GaussianStats, usable: Ints, classes: Ints, num_classes: int) -> Ints:
    """A Gaussian that took no part joins the class with most frames in its pdf, or overall."""
    pdfs = owners(stats.offsets)
    frames = np.zeros((pdfs[-1] + 1, num_classes))
    np.add.at(frames, (pdfs[usable], classes), stats.counts[usable])
    result = (frames + 1e-9 * frames.sum(axis=0) / frames.sum()).argmax(axis=1)[pdfs]
    result[usable] = classes
    return result


def count_usable(stats: GaussianStats, options: RscOptions) -> int:
    """How many Gaussians, or states, have the frames to take part: also the most classes."""
    usable = (stats.counts >= options.min_gaussian_count) & (stats.counts > 0)
    return len(np.unique(owners(stats.offsets)[usable])) if options.by_state else int(usable.sum())


def _decorrelating(counts: Floats, covariances: Floats) -> Floats:
    """The (D, D) global semi-tied transform, with rows that give unit variance on average."""
    one_class = np.zeros(len(counts), int)
    start = np.eye(packed_dim(covariances))[None]
    fit = fit_transforms(counts, covariances, one_class, start, num_iters=_GLOBAL_ITERS)
    variances = counts @ class_variances(covariances, fit.transforms, one_class) / counts.sum()
    return np.asarray(fit.transforms[0] / np.sqrt(variances)[:, None])


def tie_rotations(
    stats: GaussianStats, num_classes: int, options: RscOptions | None = None
) -> Tying:
    """Find `num_classes` classes of Gaussians whose covariances share an orientation."""
    options = options or RscOptions()
    if num_classes > count_usable(stats, options):
        noun, total = (
            ("states", len(stats.offsets) - 1)
            if options.by_state
            else ("Gaussians", len(stats.counts))
        )
        raise CovtoolsError(
            f"more classes ({num_classes}) than usable {noun}: {count_usable(stats, options)} "
            f"of {total} have {options.min_gaussian_count:g} frames or more"
        )
    moments = estimate_moments(
        stats,
        tau=options.tau,
        variance_floor=options.variance_floor,
        min_gaussian_count=options.min_gaussian_count,
        smooth_toward=options.smooth_toward,
    )
    usable = np.flatnonzero(moments.counts)
    counts = moments.counts[usable]
    covariances = (
        moments.covariances[usable] if len(usable) < len(stats.counts) else moments.covariances
    )
    rows = np.arange(len(usable))
    if options.by_state:
        states, rows = np.unique(owners(stats.offsets)[usable], return_inverse=True)
        covariances = sum_by_label(covariances, counts, rows, len(states))
        counts = np.bincount(rows, counts)
        covariances /= counts[:, None]
    basis = _decorrelating(counts, covariances) if options.decorrelate else None
    if basis is not None:
        parts = slices(len(counts), 1024)
        covariances = np.concatenate(
            [pack(basis @ unpack(covariances[n]) @ basis.T) for n in parts]
        )
    logs = log_covariances(covariances).astype(np.float32)
    weights = counts if options.weight_by_count else np.ones(len(counts))
    clustering = cluster_rotations(
        logs,
        num_classes,
        weights=weights,
        start=options.start,
        num_iters=options.num_iters,
        num_restarts=options.num_restarts,
        seed=options.seed,
    )
    classes, rotations = clustering.classes, clustering.rotations
    transforms, objectives = rotations, np.zeros(0)
    if options.reassign_rounds:
        fit = fit_transforms(counts, covariances, classes, rotations, num_iters=_ITERS_PER_ROUND)
        fit = reassign(
            counts, covariances, fit, num_rounds=options.reassign_rounds, num_iters=_ITERS_PER_ROUND
        )
        classes, transforms, objectives = fit.classes, fit.transforms, fit.objectives
        if basis is None:
            rotations = refit_rotations(logs, weights, classes, transforms)
    if basis is not None:
        rotations = transforms = transforms @ basis
    classes = _classes_for_all(stats, usable, classes[rows], num_classes)
    variances = class_variances(moments.covariances, transforms, classes)
    model = SemiTiedModel(
        stats.offsets, moments.weights, moments.means, variances, transforms, classes
    )
    return Tying(model, rotations, clustering.distortions, objectives, len(classes) - len(usable))
