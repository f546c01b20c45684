"""Choosing settings by cross-validation, with the statistics of parallel jobs as the folds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from covtools._src.errors import CovtoolsError
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.stats import GaussianStats, expected_log_likelihood

T = TypeVar("T")

TAU_GRID = (0.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10000.0)
_ROUNDING = 1e-5


def total_of(folds: Sequence[GaussianStats]) -> GaussianStats:
    """The sum of the folds, which stay as they are."""
    if len(folds) == 1:
        return folds[0]
    total = folds[0] + folds[1]
    for fold in folds[2:]:
        total = total.absorb(fold)
    return total


def without(total: GaussianStats, part: GaussianStats) -> GaussianStats:
    """The statistics of the frames that are in `total` but not in `part`."""
    total.check_addable(part)
    counts = total.counts - part.counts
    if counts.min() < -_ROUNDING * total.counts.max():
        raise CovtoolsError("the held-out statistics are not part of the others")
    if counts.sum() <= _ROUNDING * total.count:
        raise CovtoolsError("the held-out statistics leave no frames to train on")
    left = counts > _ROUNDING * total.counts
    scatters = total.scatters - part.scatters
    scatters[~left] = 0
    return replace(
        total,
        log_likelihood=total.log_likelihood - part.log_likelihood,
        counts=counts * left,
        sums=(total.sums - part.sums) * left[:, None],
        scatters=scatters,
    )


def cross_validated_likelihood(
    folds: Sequence[GaussianStats],
    train: Callable[[GaussianStats], SemiTiedModel],
    *,
    first_only: bool = False,
) -> float:
    """The log-likelihood a frame of each fold under the model that `train` makes of the others.

    Frames keep the shares among Gaussians that they were accumulated with. A Gaussian with too
    few training frames is the same under every setting, so it sways no comparison.
    With `first_only`, no other fold is held out.
    """
    folds = [fold for fold in folds if fold.count > 0]
    if len(folds) < 2:
        raise CovtoolsError("cross-validation needs two or more statistics files with frames")
    scored, total = folds[:1] if first_only else folds, 0.0
    for at, fold in enumerate(scored):
        model = train(total_of(folds[:at] + folds[at + 1 :]))
        total += fold.count * expected_log_likelihood(model, fold)
    return total / sum(fold.count for fold in scored)


def climb_grid(grid: Sequence[T], start: T, score: Callable[[T], float]) -> T:
    """Walk along `grid` from `start`, either way, for as long as the score rises."""
    curve = {start: score(start)}
    for step in (1, -1):
        at = grid.index(start)
        while 0 <= at + step < len(grid) and curve[grid[at]] == max(curve.values()):
            at += step
            curve[grid[at]] = score(grid[at])
    return max(curve, key=curve.__getitem__)
