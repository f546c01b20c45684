"""``est-stc``."""

from dataclasses import replace
from typing import Any

import click
import numpy as np

from covtools.cli import log, options, tying
from covtools.cli.framework import kaldi_command
from covtools.core.arrays import Floats, Ints, log_abs_det, owners
from covtools.core.stc import validation
from covtools.core.stc.classes import phone_classes
from covtools.core.stc.estimate import (
    METHODS,
    TAU,
    StcEstimate,
    StcOptions,
    check_transforms,
    estimate_stc,
)
from covtools.core.stc.likelihood import NUM_ITERS
from covtools.core.stc.model import SemiTiedModel
from covtools.core.stc.moments import block_labels
from covtools.core.stc.rows import MlltStats, estimate_mllt, mllt_objective
from covtools.core.stc.stats import GaussianStats
from covtools.errors import CovtoolsError, about
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.textfiles import read_symbols
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.models import read_semi_tied_model, write_model
from covtools.store.statistics import describe_files, sum_stats
from covtools.store.transforms import (
    read_classes,
    read_stacked_transforms,
    write_stacked_transforms,
)


def _classes(
    choice: str | None, stats: GaussianStats, previous: SemiTiedModel | None, phones: str | None
) -> Ints:
    pdfs = owners(stats.offsets)
    if not choice and previous is not None and previous.form != "full":
        return previous.classes
    if not choice or choice == "global":
        return np.zeros_like(pdfs)
    if choice == "state":
        return pdfs
    if choice != "phone":
        with about("--classes, which is global, phone, state or a file"):
            return read_classes(choice, stats.offsets)
    names = read_symbols(phones) if phones else None
    with about(str(phones)):
        return phone_classes(stats.phone_pdf_pairs, len(stats.offsets) - 1, names)[pdfs]


def _initial(init: str | None, dim: int, settings: StcOptions) -> Floats | None:
    block_labels(settings.blocks, dim)
    if not init:
        return None
    transforms = read_stacked_transforms(init, dim)
    with about(init):
        check_transforms(transforms, settings.blocks)
    return transforms


def _mllt(stats: MlltStats, initial: Floats | None, settings: StcOptions) -> Floats:
    if initial is not None and len(initial) != 1:
        raise CovtoolsError(
            f"MLLT accumulators give one transform, but --init holds {len(initial)}"
        )
    start = np.eye(stats.dim) if initial is None else initial[0]
    transform = estimate_mllt(
        stats, initial=start, blocks=settings.blocks, num_sweeps=settings.num_iters
    )
    gain = mllt_objective(stats, transform) - mllt_objective(stats, start)
    log.info(
        f"Overall objective improvement is {gain:.6f} per frame over {stats.count:.0f} frames, "
        f"logdet is {log_abs_det(transform):.6f}"
    )
    return transform[None]


def _best_tau(folds: list[GaussianStats], classes: Ints, settings: StcOptions) -> float:
    """Folds start from the identity: any other start has seen the held-out frames."""

    def score(tau: float) -> float:
        trial = replace(settings, tau=tau)
        value = validation.cross_validated_likelihood(
            folds, lambda rest: estimate_stc(rest, classes, trial).model
        )
        return tying.log_score(f"tau {tau:g}", value)

    best = validation.climb_grid(validation.TAU_GRID, TAU, score)
    log.info(f"Chose tau {best:g}")
    return best


def _log_estimate(estimate: StcEstimate, stats: GaussianStats) -> None:
    log.likelihood(stats.log_likelihood, stats.count)
    log.objectives(estimate.objectives, stats.count)
    if len(estimate.backed_off):
        log.info(
            f"{len(estimate.backed_off)} of {len(estimate.model.transforms)} classes have too few "
            "frames, and back off to the global transform"
        )
    if estimate.num_starved_gaussians:
        log.info(f"{estimate.num_starved_gaussians} Gaussians have too few frames to be updated")


@kaldi_command(
    "est-stc",
    """
acc-stc 0.mdl scp:feats.scp ark:ali.ark - | \\
  est-stc --classes=phone --model=0.mdl --write-model=1.mdl 1.mat -
est-stc mllt.mat 1.macc 2.macc    # as est-mllt
""",
)
@options.argument("transforms-out")
@options.argument("stats", many=True)
@click.option("--model", metavar="IN", help="The model that the statistics were accumulated with.")
@click.option(
    "--write-model", "model_out", metavar="OUT", help="Write the updated model; needs --model."
)
@click.option(
    "--classes",
    metavar="global|phone|state|FILE",
    help="Who shares a transform. FILE has a class for each Gaussian, or for each pdf.  [default: "
    "those of --model, or global]",
)
@click.option(
    "--phones", metavar="FILE", help="phones.txt, to join a phone's word-position variants by name."
)
@click.option(
    "--init",
    metavar="FILE",
    help="Stacked transforms to start from: one, or one for each class.  [default: those of "
    "--model, or the identity]",
)
@click.option(
    "--blocks",
    type=options.ListOf(options.POSITIVE),
    metavar="13,13,13",
    help="Sizes of the blocks of block-diagonal transforms.  [default: those of --model, or one "
    "block]",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Maximum likelihood, a closed-form baseline, or a reference model.  [default: ml; full or "
    "shared-correlation for such a --model, unless --classes is given]",
)
@click.option(
    "--tau",
    type=options.RealOrAuto(min=0),
    metavar="NUMBER|auto",
    help="Scale each Gaussian's correlations by count/(count+tau). 'auto' cross-validates over the "
    "files.  [default: 0 for one class, or else 100]",
)
@click.option(
    "--num-iters",
    type=options.NATURAL,
    default=NUM_ITERS,
    help="Most rounds of variance and row updates; for MLLT accumulators, the row sweeps.",
)
@click.option(
    "--reassign",
    type=bool,
    default=False,
    help="Also move each Gaussian to its likeliest transform.",
)
@click.option(
    "--reassign-rounds", type=options.POSITIVE, default=3, help="Most rounds of --reassign."
)
@click.option("--write-classes", metavar="FILE", help="Write the class of each Gaussian.")
@click.option(
    "--min-class-count",
    type=options.Real(min=0),
    help="A class with fewer frames takes the global transform.  [default: 10 x dimension]",
)
@tying.moment_options
@options.binary
def command(
    outputs: Outputs,
    transforms_out: str,
    stats: tuple[str, ...],
    model: str | None,
    model_out: str | None,
    classes: str | None,
    phones: str | None,
    init: str | None,
    tau: Any,
    reassign: bool,
    reassign_rounds: int,
    write_classes: str | None,
    num_folds: int,
    binary: bool,
    blocks: tuple[int, ...] | None,
    **estimation: Any,
) -> str:
    """Estimate semi-tied transforms and, with --write-model, the whole model.

    <stats> come from acc-stc, or from gmm-acc-mllt, which makes this a drop-in for est-mllt.
    <transforms-out> is one matrix with the transforms stacked. The new model scores the features
    that were accumulated.
    """
    if model_out and not model:
        raise CovtoolsError("--write-model needs --model, for its transition model")
    transforms_output = open_guarded(outputs, transforms_out)
    model_output = open_guarded(outputs, model_out, "model") if model_out else None
    classes_output = outputs.open(write_classes) if write_classes else None
    source = read_semi_tied_model(model) if model else None
    previous = source.model if source else None
    if estimation["method"] is None:
        keeps_form = previous and previous.form != "semi-tied" and not classes
        estimation["method"] = previous.form if previous and keeps_form else "ml"
    if (reassign or init) and estimation["method"] != "ml":
        raise CovtoolsError("--reassign and --init apply to --method=ml only")
    folds = tying.read_validation_folds(stats, num_folds, "--tau=auto") if tau == "auto" else []
    total: Any = validation.total_of(folds) if folds else sum_stats(stats, GaussianStats, MlltStats)
    if not blocks and not init and previous and isinstance(total, GaussianStats):
        blocks = (
            None
            if total.new_features or total.dim != previous.dim
            else tuple(previous.blocks or ())
        )
    settings = StcOptions(
        tau=None if folds else tau,
        blocks=blocks or None,
        reassign_rounds=reassign * reassign_rounds,
        **estimation,
    )
    initial = _initial(init, total.dim, settings)
    outputs.check_inputs_are_safe()

    if isinstance(total, MlltStats):
        with about(describe_files(stats)):
            needs_gaussians = model_out or write_classes or tau or reassign
            if needs_gaussians or classes not in (None, "global") or settings.method != "ml":
                raise CovtoolsError(
                    "MLLT accumulators give one global transform and no model; for classes, "
                    "methods, smoothing or --write-model, accumulate with acc-stc"
                )
            write_stacked_transforms(
                Writer(transforms_output, binary), _mllt(total, initial, settings)
            )
        return f"Wrote the transform to {transforms_output.name}"

    if previous is not None:
        with about(f"{describe_files(stats)} and {model}"):
            total.check_model(previous)
    tying_classes = _classes(classes, total, previous, phones)
    if initial is not None and len(initial) not in (1, tying_classes.max() + 1):
        raise CovtoolsError(
            f"{init}: {len(initial)} initial transforms do not fit {tying_classes.max() + 1} "
            "classes; check --classes"
        )
    with about(describe_files(stats)):
        if folds:
            settings = replace(settings, tau=_best_tau(folds, tying_classes, settings))
            folds.clear()
        estimate = estimate_stc(total, tying_classes, settings, initial=initial, previous=previous)
    _log_estimate(estimate, total)
    write_stacked_transforms(Writer(transforms_output, binary), estimate.model.transforms)
    if source and model_output:
        write_model(Writer(model_output, binary), source.transitions, estimate.model)
    if classes_output:
        Writer(classes_output, binary).int_vector(estimate.model.classes)
    return (
        f"Wrote {len(estimate.model.transforms)} transforms to {transforms_output.name}, with tau "
        f"{estimate.tau:g}"
    )
