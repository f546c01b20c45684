"""``rsc-tie``."""

import functools
from dataclasses import replace
from typing import Any

import click
import numpy as np

from covtools.cli import log, options, tying
from covtools.cli.framework import kaldi_command
from covtools.core.rsc.clustering import STARTS
from covtools.core.rsc.tying import RscOptions, count_usable, tie_rotations
from covtools.core.stc import validation
from covtools.core.stc.estimate import TAU, StcOptions, estimate_stc
from covtools.core.stc.model import SemiTiedModel
from covtools.core.stc.stats import GaussianStats
from covtools.errors import CovtoolsError, about
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.statistics import describe_files, sum_stats
from covtools.store.transforms import write_stacked_transforms

_DEFAULTS = RscOptions()
_TRIAL_ITERS = 5


def _train(num_classes: int, settings: RscOptions, stats: GaussianStats) -> SemiTiedModel:
    """What this command and a short est-stc would make of `stats`."""
    tied = tie_rotations(
        stats, min(num_classes, count_usable(stats, settings)) or 1, settings
    ).model
    estimation = StcOptions(
        tau=settings.tau,
        num_iters=_TRIAL_ITERS,
        min_gaussian_count=settings.min_gaussian_count,
        variance_floor=settings.variance_floor,
    )
    return estimate_stc(stats, tied.classes, estimation, initial=tied.transforms).model


def _choose(
    folds: list[GaussianStats], sizes: list[int], settings: RscOptions, tune_tau: bool
) -> tuple[int, float]:
    """Try every size at the given tau; then, if asked, walk tau and the size in turn."""

    @functools.cache
    def score(size: int, tau: float) -> float:
        train = functools.partial(_train, size, replace(settings, tau=tau))
        return tying.log_score(
            f"{size} classes and tau {tau:g}", validation.cross_validated_likelihood(folds, train)
        )

    tau = settings.tau
    size = max(sizes, key=lambda each: score(each, tau))
    while tune_tau:
        tau = validation.climb_grid(validation.TAU_GRID, tau, functools.partial(score, size))
        size, previous = (
            validation.climb_grid(sizes, size, functools.partial(lambda t, k: score(k, t), tau)),
            size,
        )
        tune_tau = size != previous
    log.info(f"Chose {size} classes and tau {tau:g}")
    return size, tau


@kaldi_command(
    "rsc-tie",
    """
rsc-tie --num-classes=40 --write-rotations=rotations.mat classes.vec 1.acc 2.acc
est-stc --classes=classes.vec --init=rotations.mat \\
  --model=0.mdl --write-model=1.mdl 1.mat 1.acc 2.acc
""",
)
@options.argument("classes-out")
@options.argument("stats", many=True)
@click.option(
    "--num-classes",
    type=options.ListOf(options.POSITIVE),
    default="40",
    metavar="K[,K...]",
    help="How many classes. Among several, cross-validation over the files chooses.",
)
@click.option(
    "--tau",
    type=options.RealOrAuto(min=0),
    default=TAU,
    metavar="NUMBER|auto",
    help="Scale each Gaussian's correlations by count/(count+tau). 'auto' cross-validates over the "
    "files.",
)
@click.option(
    "--write-rotations",
    metavar="FILE",
    help="Write each class's rotation, stacked, for est-stc --init.",
)
@click.option(
    "--reassign",
    type=bool,
    default=True,
    help="End by moving each Gaussian to its likeliest transform. false gives the paper's "
    "clustering alone.",
)
@click.option(
    "--reassign-rounds",
    type=options.POSITIVE,
    default=_DEFAULTS.reassign_rounds,
    help="Most rounds of --reassign.",
)
@click.option(
    "--start",
    type=click.Choice(STARTS),
    default=_DEFAULTS.start,
    help="How classes are seeded: 'best' runs 'spread' and 'split'; 'random' is the paper's.",
)
@click.option(
    "--weight-by-count",
    type=bool,
    default=_DEFAULTS.weight_by_count,
    help="Weigh each Gaussian by its frames. The paper weighs all alike.",
)
@click.option(
    "--num-iters",
    type=options.NATURAL,
    default=_DEFAULTS.num_iters,
    help="Most rounds of assignment and update.",
)
@click.option(
    "--num-restarts",
    type=options.POSITIVE,
    help="Run each start this often, and keep the least distortion.  [default: 1, or up to 5 for a "
    "small model]",
)
@tying.moment_options
@options.seed
@options.binary
def command(
    outputs: Outputs,
    classes_out: str,
    stats: tuple[str, ...],
    num_classes: tuple[int, ...],
    tau: Any,
    write_rotations: str | None,
    reassign: bool,
    reassign_rounds: int,
    num_folds: int,
    binary: bool,
    **clustering: Any,
) -> str:
    """Find classes of Gaussians that share an orientation, by Riemannian subspace clustering.

    <stats> come from acc-stc. <classes-out> has a class for each Gaussian, for est-stc --classes.
    """
    sizes = sorted(set(num_classes))
    if not sizes:
        raise CovtoolsError("--num-classes is empty")
    output = open_guarded(outputs, classes_out)
    rotations_output = outputs.open(write_rotations) if write_rotations else None
    settings = RscOptions(
        tau=TAU if tau == "auto" else tau, reassign_rounds=reassign * reassign_rounds, **clustering
    )
    reason = "--tau=auto" if tau == "auto" else "a list in --num-classes" if len(sizes) > 1 else ""
    folds = tying.read_validation_folds(stats, num_folds, reason) if reason else []
    total = validation.total_of(folds) if folds else sum_stats(stats, GaussianStats)
    outputs.check_inputs_are_safe()
    with about(describe_files(stats)):
        size = sizes[-1]
        if folds and size <= count_usable(total, settings):  # too large a size is refused below
            size, chosen_tau = _choose(folds, sizes, settings, tau == "auto")
            settings = replace(settings, tau=chosen_tau)
        result = tie_rotations(total, size, settings)
    for number, distortion in enumerate(result.distortions):
        log.info(f"Mean squared distance at iteration {number} is {distortion:.6f}")
    log.objectives(result.objectives, total.count)
    if result.num_unusable:
        log.info(
            f"{result.num_unusable} Gaussians have too few frames, and take the class of their pdf"
        )
    Writer(output, binary).int_vector(result.model.classes)
    if rotations_output:
        write_stacked_transforms(Writer(rotations_output, binary), result.rotations)
    members = np.bincount(result.model.classes)
    return (
        f"Wrote {size} classes, of {members.min()} to {members.max()} Gaussians, to {output.name}"
    )
