"""The update step of one EM iteration: from statistics to a semi-tied model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from covtools._src.acoustic.model import Training, settings_text
from covtools._src.errors import CovtoolsError, warn
from covtools._src.numerics.arrays import Floats, Ints, packed_diagonal, slices, unpack
from covtools._src.stc import baselines
from covtools._src.stc.likelihood import (
    NUM_ITERS,
    TransformFit,
    class_variances,
    fit_transforms,
    reassign,
    tying_objective,
)
from covtools._src.stc.model import Form, SemiTiedModel
from covtools._src.stc.moments import (
    MIN_GAUSSIAN_COUNT,
    VARIANCE_FLOOR,
    Moments,
    Target,
    block_mask,
    estimate_moments,
)
from covtools._src.stc.stats import GaussianStats

Method = Literal["ml", "rotation", "within-rotation", "shared-correlation", "full", "diagonal"]
METHODS: tuple[Method, ...] = get_args(Method)
TAU = 100.0
FRAMES_PER_DIM = 10
"""A transform needs this many frames for each dimension."""


@dataclass(frozen=True)
class StcOptions:
    """The settings of `estimate_stc`."""

    method: Method = "ml"
    tau: float | None = None
    """Off-diagonal smoothing. None: 0 for one class, which has every frame to itself; else 100."""
    blocks: Sequence[int] | None = None
    num_iters: int = NUM_ITERS
    reassign_rounds: int = 0
    min_class_count: float | None = None
    """A class with fewer frames backs off to the global transform. None: 10·D."""
    min_gaussian_count: float = MIN_GAUSSIAN_COUNT
    variance_floor: float = VARIANCE_FLOOR
    smooth_toward: Target = "diagonal"


@dataclass(frozen=True, eq=False)
class StcEstimate:
    """The new model, and what a log should say of it."""

    model: SemiTiedModel
    objectives: Floats
    """Log-likelihood a frame of the smoothed statistics: at the start, then after each step."""
    tau: float
    backed_off: Ints
    """The classes that took the global transform."""
    num_starved_gaussians: int


def check_transforms(transforms: Floats, blocks: Sequence[int] | None) -> None:
    """Raise unless every one of (K, D, D) transforms can start an estimation."""
    if (transforms * (1 - block_mask(blocks, transforms.shape[-1]))).any():
        raise CovtoolsError("the initial transforms are not zero outside the blocks")
    singular = np.flatnonzero(np.linalg.matrix_rank(transforms) < transforms.shape[-1])
    if len(singular):
        raise CovtoolsError(f"initial transform {singular[0]} is singular")


def _inherited(previous: SemiTiedModel, counts: Floats, classes: Ints, num_classes: int) -> Floats:
    """For each new class, the previous transform that most of its frames had."""
    votes = np.zeros((num_classes, len(previous.transforms)))
    np.add.at(votes, (classes, previous.classes), counts + 1e-9)
    return previous.transforms[votes.argmax(axis=1)]


def _start(
    stats: GaussianStats,
    classes: Ints,
    initial: Floats | None,
    previous: SemiTiedModel | None,
    blocks: Sequence[int] | None,
) -> Floats:
    """The (K, D, D) transforms to start from: those given, the model's, or the identity."""
    num_classes = int(classes.max()) + 1
    if initial is not None:
        return np.repeat(initial, num_classes, axis=0) if len(initial) == 1 else initial
    if previous is not None and previous.form == "semi-tied" and not stats.new_features:
        if np.array_equal(classes, previous.classes):
            inherited = previous.transforms
        else:
            inherited = _inherited(previous, stats.counts, classes, num_classes)
        if not (inherited * (1 - block_mask(blocks, stats.dim))).any():
            return inherited
    return np.tile(np.eye(stats.dim), (num_classes, 1, 1))


def _fit_ml(
    moments: Moments,
    classes: Ints,
    start: Floats,
    starved: Ints,
    options: StcOptions,
    min_count: float,
) -> TransformFit:
    counts, covariances = moments.counts, moments.covariances
    if len(starved):
        largest = np.bincount(classes, counts).argmax()
        shared = fit_transforms(
            counts,
            covariances,
            np.zeros_like(classes),
            start[[largest]],
            num_iters=options.num_iters,
        )
        start = start.copy()
        start[starved] = shared.transforms
    fit = fit_transforms(
        counts, covariances, classes, start, num_iters=options.num_iters, frozen=starved
    )
    return reassign(
        counts,
        covariances,
        fit,
        num_rounds=options.reassign_rounds,
        num_iters=options.num_iters,
        min_class_count=min_count,
    )


def _closed_form(moments: Moments, classes: Ints, num_classes: int, options: StcOptions) -> Floats:
    if options.method == "shared-correlation":
        return baselines.correlation_whiteners(moments, classes, num_classes)
    pooled = (
        baselines.total_covariances
        if options.method == "rotation"
        else baselines.within_covariances
    )
    return baselines.eigenvector_rows(pooled(moments, classes, num_classes), options.blocks)


def _variances(moments: Moments, transforms: Floats, classes: Ints, form: Form) -> Floats:
    if form == "shared-correlation":
        return packed_diagonal(moments.covariances)
    if form == "semi-tied":
        return class_variances(moments.covariances, transforms, classes)
    return np.concatenate(
        [
            (transforms[part] @ unpack(moments.covariances[part]) * transforms[part]).sum(axis=2)
            for part in slices(len(classes), 1024)
        ]
    )


def estimate_stc(
    stats: GaussianStats,
    classes: Ints | None = None,
    options: StcOptions | None = None,
    *,
    initial: Floats | None = None,
    previous: SemiTiedModel | None = None,
) -> StcEstimate:
    """Estimate weights, means, variances, and a transform for each of `classes` (default: one).

    `initial` holds one starting transform, or one for each class, that `check_transforms` accepts.
    `previous` is the model that `stats` came from: it supplies the start where `initial` does not,
    and the parameters of Gaussians with too few frames.
    """
    options = options or StcOptions()
    method, num_gaussians = options.method, len(stats.counts)
    if method == "full":
        classes = np.arange(num_gaussians)
    elif classes is None or method == "diagonal":
        classes = np.zeros(num_gaussians, int)
    if previous is not None:
        stats.check_model(previous)
    default_tau = TAU if classes.any() or method == "full" else 0.0
    tau = default_tau if options.tau is None else options.tau
    moments = estimate_moments(
        stats,
        tau=tau,
        variance_floor=options.variance_floor,
        min_gaussian_count=options.min_gaussian_count,
        blocks=[1] * stats.dim if method == "diagonal" else options.blocks,
        previous=previous,
        smooth_toward=options.smooth_toward,
    )
    needed = FRAMES_PER_DIM * stats.dim
    if stats.count < needed and method != "diagonal":
        warn(f"too few frames ({stats.count:g}) for reliable covariances of dimension {stats.dim}")
    min_count = needed if options.min_class_count is None else options.min_class_count

    def starved_among(classes: Ints, num_classes: int) -> Ints:
        totals = np.bincount(classes, moments.counts, num_classes)
        return np.flatnonzero((totals < max(min_count, 1e-10)) & (num_classes > 1))

    form: Form = method if method == "full" or method == "shared-correlation" else "semi-tied"
    starved, history = np.zeros(0, int), None
    if method == "ml":
        start = _start(stats, classes, initial, previous, options.blocks)
        starved = starved_among(classes, len(start))
        fit = _fit_ml(moments, classes, start, starved, options, min_count)
        transforms, classes, history = fit.transforms, fit.classes, fit.objectives
    elif method == "full":
        transforms = baselines.eigenvector_rows(moments.covariances, options.blocks)
    elif method == "diagonal":
        transforms = np.eye(stats.dim)[None]
    else:
        transforms = _closed_form(moments, classes, int(classes.max()) + 1, options)
        if len(starved := starved_among(classes, len(transforms))):
            transforms[starved] = _closed_form(moments, np.zeros_like(classes), 1, options)

    variances = _variances(moments, transforms, classes, form)
    if history is None:
        history = np.array([tying_objective(moments.counts, variances, transforms, classes)])
    training = Training(settings_text(method, replace(options, tau=tau)))
    if not stats.new_features:
        training = Training(training.settings, stats.log_likelihood / stats.count, stats.count)
    adaptation = previous.adaptation if previous and not stats.new_features else None
    parameters = moments.weights, moments.means, variances, transforms, classes
    model = SemiTiedModel(stats.offsets, *parameters, form, training, adaptation)
    return StcEstimate(model, history, tau, starved, int((moments.counts == 0).sum()))
