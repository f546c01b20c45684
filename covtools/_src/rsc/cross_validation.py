"""Choosing the number of classes, and the smoothing, by cross-validation."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from covtools._src.rsc.tying import RscOptions, count_usable, tie_rotations
from covtools._src.stc import validation
from covtools._src.stc.estimate import StcOptions, estimate_stc
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.stats import GaussianStats

_TRIAL_ITERS = 5
_SIZES = (2, 5, 10, 20, 40, 80, 160, 320)
_FRAMES_PER_CLASS, _LARGEST_START = 16_000, 80


def likely_size(frames: float) -> int:
    """A number of classes for so much speech, where nothing is held out to choose by."""
    return int(min(max(frames // _FRAMES_PER_CLASS, 2), _LARGEST_START))


def affordable_sizes(stats: GaussianStats, options: RscOptions) -> list[int]:
    """Numbers of classes, ascending, whose transforms cost no more to apply than the Gaussians."""
    by_cost = max(len(stats.counts) * (2 * stats.dim + 1) // stats.dim**2, _SIZES[0])
    return [size for size in _SIZES if size <= min(by_cost, count_usable(stats, options))] or [1]


def _trial_model(num_classes: int, options: RscOptions, stats: GaussianStats) -> SemiTiedModel:
    """What clustering and a short estimation make of `stats`."""
    tied = tie_rotations(stats, min(num_classes, count_usable(stats, options)) or 1, options).model
    estimation = StcOptions(
        tau=options.tau,
        num_iters=_TRIAL_ITERS,
        min_gaussian_count=options.min_gaussian_count,
        variance_floor=options.variance_floor,
        smooth_toward=options.smooth_toward,
    )
    return estimate_stc(stats, tied.classes, estimation, initial=tied.transforms).model


def choose_tying(
    folds: Sequence[GaussianStats],
    sizes: Sequence[int],
    options: RscOptions,
    *,
    tune_tau: bool = False,
    climb: bool = False,
    first_only: bool = False,
    on_score: Callable[[int, float, float], object],
) -> tuple[int, float]:
    """The number of classes, among ascending `sizes`, and the τ that cross-validate best.

    Every size is tried at `options.tau`, or with `climb`, those from `likely_size` on for as long
    as the score rises. Then, with `tune_tau`, τ and the size are walked in turn. `first_only`
    holds out the first fold alone. `on_score` gets each size, τ and score.
    """

    @functools.cache
    def score(size: int, tau: float) -> float:
        train = functools.partial(_trial_model, size, replace(options, tau=tau))
        value = validation.cross_validated_likelihood(folds, train, first_only=first_only)
        on_score(size, tau, value)
        return value

    def climb_sizes(start: int, tau: float) -> int:
        return validation.climb_grid(sizes, start, lambda each: score(each, tau))

    tau = options.tau
    if climb:
        likely = likely_size(sum(fold.count for fold in folds))
        size = climb_sizes(min(sizes, key=lambda each: abs(each - likely)), tau)
    else:
        size = max(sizes, key=lambda each: score(each, tau))
    while tune_tau:
        tau = validation.climb_grid(validation.TAU_GRID, tau, functools.partial(score, size))
        size, previous = climb_sizes(size, tau), size
        tune_tau = size != previous
    return size, tau
