"""The choices that precede an estimation: its classes, method, blocks and smoothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints, owners
from covtools._src.stc import validation
from covtools._src.stc.classes import phone_classes
from covtools._src.stc.estimate import TAU, Method, StcOptions, estimate_stc
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.stats import GaussianStats

NAMED_CLASSES = ("global", "phone", "state")
_SETTLED = 1e-3
"""A gain in log-likelihood, for each frame and dimension, that is not worth another pass."""
_GLOBAL_ITERS = 30


def named_classes(
    name: str | None,
    stats: GaussianStats,
    previous: SemiTiedModel | None = None,
    phone_names: Mapping[int, str] | None = None,
    phone_sets: Sequence[Sequence[int]] | None = None,
) -> Ints:
    """Give each Gaussian's class. Without a `name`, it is that of `previous`, or else 0."""
    pdfs = owners(stats.offsets)
    if not name and previous is not None and previous.form != "full":
        return previous.classes
    if not name or name == "global":
        return np.zeros_like(pdfs)
    if name == "state":
        return pdfs
    return phone_classes(
        stats.phone_pdf_pairs, len(stats.offsets) - 1, phone_names, sets=phone_sets
    )[pdfs]


def inherited_method(previous: SemiTiedModel | None, *, new_classes: bool) -> Method:
    """Maximum likelihood, unless `previous` has another form and keeps its classes."""
    if previous is None or previous.form == "semi-tied" or new_classes:
        return "ml"
    return previous.form


def inherited_blocks(previous: SemiTiedModel | None, stats: GaussianStats) -> list[int] | None:
    """The blocks of `previous`, if `stats` are of the features that it scores."""
    if previous is None or stats.new_features or stats.dim != previous.dim:
        return None
    return previous.blocks


def global_start(
    stats: GaussianStats, options: StcOptions, previous: SemiTiedModel | None
) -> Floats:
    """One transform for all Gaussians, (1, D, D): classes that start from it end likelier."""
    alone = replace(options, tau=None, reassign_rounds=0, num_iters=_GLOBAL_ITERS)
    return estimate_stc(stats, None, alone, previous=previous).model.transforms


def has_settled(previous: SemiTiedModel, stats: GaussianStats) -> bool:
    """Whether `stats` show that the update which made `previous` gained next to nothing."""
    if not previous.training.frames or stats.new_features:
        return False
    gain = stats.log_likelihood / stats.count - previous.training.log_likelihood
    return gain < _SETTLED * stats.dim


def choose_tau(
    folds: Sequence[GaussianStats],
    classes: Ints,
    options: StcOptions,
    on_score: Callable[[float, float], object],
) -> float:
    """The τ with the best cross-validated likelihood. `on_score` gets each τ and its score.

    Folds start from the identity: any other start has seen the held-out frames.
    """

    def score(tau: float) -> float:
        trial = replace(options, tau=tau)
        value = validation.cross_validated_likelihood(
            folds, lambda rest: estimate_stc(rest, classes, trial).model
        )
        on_score(tau, value)
        return value

    return validation.climb_grid(validation.TAU_GRID, TAU, score)
