"""``rsc-tie``."""

from dataclasses import replace
from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.cli import options, tying
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.rsc.clustering import STARTS
from covtools._src.rsc.cross_validation import affordable_sizes, choose_tying
from covtools._src.rsc.tying import RscOptions, count_usable, tie_rotations
from covtools._src.stc import validation
from covtools._src.stc.estimate import TAU
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.kinds import open_guarded
from covtools._src.store.statistics import describe_files, sum_stats
from covtools._src.store.transforms import write_stacked_transforms

_DEFAULTS = RscOptions()


def _read(
    names: tuple[str, ...], held_out: str | None, num_folds: int, reason: str
) -> tuple[GaussianStats, list[GaussianStats]]:
    """The sum of the statistics and, if there is a `reason` to cross-validate, the folds."""
    if reason and not held_out:
        folds = tying.read_validation_folds(names, num_folds, reason)
        return validation.total_of(folds), folds
    total = sum_stats(names, GaussianStats)
    if not reason or not held_out:
        return total, []
    part = sum_stats([held_out], GaussianStats)
    with about(f"{held_out} and {describe_files(names)}"):
        return total, [part, validation.without(total, part)]


@kaldi_command(
    "rsc-tie",
    """
rsc-tie --num-classes=40 --write-rotations=rotations.mat classes.vec 1.acc 2.acc
est-stc --classes=classes.vec --init=rotations.mat \\
  --model=0.mdl --write-model=1.mdl 1.mat 1.acc 2.acc
""",
    threads=True,
)
@options.argument("classes-out")
@options.argument("stats", many=True)
@click.option(
    "--num-classes",
    type=options.ListOrAuto(options.POSITIVE),
    default="40",
    metavar="K[,K...]|auto",
    help="How many classes. Among several, cross-validation over the files chooses. 'auto' doubles "
    "or halves them while that helps.",
)
@click.option(
    "--held-out",
    metavar="FILE",
    help="Statistics of some speakers in <stats>. They judge in place of cross-validation.",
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
    "--by-state",
    type=bool,
    default=_DEFAULTS.by_state,
    help="Cluster each state's average covariance, not each Gaussian's.",
)
@click.option(
    "--decorrelate",
    type=bool,
    default=_DEFAULTS.decorrelate,
    help="Cluster after a global semi-tied transform, which --write-rotations then includes.",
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
    num_classes: Any,
    held_out: str | None,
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
    if not num_classes:
        raise CovtoolsError("--num-classes is empty")
    output = open_guarded(outputs, classes_out)
    rotations_output = outputs.open(write_rotations) if write_rotations else None
    settings = RscOptions(
        tau=TAU if tau == "auto" else tau, reassign_rounds=reassign * reassign_rounds, **clustering
    )
    is_auto = num_classes == "auto"
    sizes = [] if is_auto else sorted(set(num_classes))
    reason = "--num-classes=auto" if is_auto else "a list in --num-classes" * (len(sizes) > 1)
    reason = "--tau=auto" if tau == "auto" else reason
    options.warn_unused("reassign_rounds", "with --reassign=false", when=not reassign)
    options.warn_unused("num_folds held_out", "without cross-validation", when=not reason)
    options.warn_unused("num_folds", "with --held-out", when=reason and held_out)
    total, folds = _read(stats, held_out, num_folds, reason)
    outputs.check_inputs_are_safe()
    with about(describe_files(stats)):
        sizes = sizes or affordable_sizes(total, settings)
        size = sizes[-1]
        if folds and size <= count_usable(total, settings):  # too large a size is refused below
            size, chosen_tau = choose_tying(
                folds,
                sizes,
                settings,
                tune_tau=tau == "auto",
                climb=is_auto,
                first_only=bool(held_out),
                on_score=tying.log_tying_score,
            )
            folds.clear()
            tying.log_choice(chosen_tau, size)
            settings = replace(settings, tau=chosen_tau)
        result = tie_rotations(total, size, settings)
    for number, distortion in enumerate(result.distortions):
        log.info(f"Mean squared distance at iteration {number} is {distortion:.6f}")
    log.figure("distortions", values=result.distortions)
    log.objectives(result.objectives, total.count)
    if result.num_unusable:
        unusable = counted(result.num_unusable, "Gaussian")
        log.info(f"{unusable} had too few frames, and took the pdf's class")
    Writer(output, binary).int_vector(result.model.classes)
    if rotations_output:
        write_stacked_transforms(Writer(rotations_output, binary), result.rotations)
    members = np.bincount(result.model.classes)
    classes = counted(size, "class", "classes")
    return f"Wrote {classes}, of {members.min()} to {members.max()} Gaussians, to {output.name}"
