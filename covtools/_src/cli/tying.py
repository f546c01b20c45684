"""What ``est-stc`` and ``rsc-tie`` share: smoothing options, and folds and their scores."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.errors import CovtoolsError, counted
from covtools._src.stc.moments import MIN_GAUSSIAN_COUNT, VARIANCE_FLOOR
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.statistics import read_folds, require_frames

moment_options: Callable[[Any], Any] = options.stacked(
    click.option(
        "--smooth-toward",
        type=click.Choice(["diagonal", "state"]),
        default="diagonal",
        help="What --tau draws a Gaussian's correlations to: zero, or those of its state.",
    ),
    click.option(
        "--variance-floor",
        type=options.Real(min=1e-12, max=1),
        default=VARIANCE_FLOOR,
        help="Least variance in any direction, as a share of the average within a Gaussian.",
    ),
    click.option(
        "--min-gaussian-count",
        type=options.Real(min=0),
        default=MIN_GAUSSIAN_COUNT,
        help="A Gaussian with fewer frames is not updated and sways no transform.",
    ),
    click.option(
        "--num-folds",
        type=options.Count(min=2),
        default=4,
        help="For cross-validation, add the files up into at most this many folds, each held in "
        "memory.",
    ),
)


def read_validation_folds(names: Sequence[str], num_folds: int, reason: str) -> list[GaussianStats]:
    """The folds for the cross-validation that the option `reason` asks for."""
    if len(names) < 2:
        raise CovtoolsError(f"{reason} needs two or more statistics files, to use as folds")
    folds = read_folds(names, num_folds, GaussianStats)
    require_frames(names, sum(fold.count for fold in folds))
    return folds


def _setting(tau: float, num_classes: int | None) -> str:
    classes = f"{counted(num_classes, 'class', 'classes')} and " if num_classes else ""
    return f"{classes}tau {tau:g}"


def log_tying_score(num_classes: int | None, tau: float, score: float) -> None:
    """Report one point of a cross-validation curve."""
    setting = _setting(tau, num_classes)
    log.info(f"Cross-validated log-likelihood with {setting} is {score:.4f} per frame")
    log.figure("cross-validation", num_classes=num_classes, tau=tau, per_frame=score)


def log_choice(tau: float, num_classes: int | None = None) -> None:
    """Report what cross-validation chose."""
    log.info(f"Chose {_setting(tau, num_classes)}")
    log.figure("choice", num_classes=num_classes, tau=tau)
