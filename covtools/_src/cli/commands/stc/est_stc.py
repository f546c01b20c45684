"""``est-stc``."""

from dataclasses import replace
from functools import partial
from typing import Any

import click

from covtools._src import log
from covtools._src.cli import options, tying
from covtools._src.cli.framework import kaldi_command, use_one_core
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.textfiles import read_phone_sets, read_symbols
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import Floats, Ints, log_abs_det
from covtools._src.stc import choices, validation
from covtools._src.stc.estimate import (
    METHODS,
    StcEstimate,
    StcOptions,
    check_transforms,
    estimate_stc,
)
from covtools._src.stc.likelihood import NUM_ITERS
from covtools._src.stc.mllt import MlltStats, estimate_mllt
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.moments import block_labels
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_semi_tied_model, write_model
from covtools._src.store.statistics import describe_files, sum_stats
from covtools._src.store.transforms import (
    read_classes,
    read_stacked_transforms,
    write_stacked_transforms,
)


def _classes(
    choice: str | None,
    stats: GaussianStats,
    previous: SemiTiedModel | None,
    phones: str | None,
    phone_sets: str | None,
) -> Ints:
    if choice and choice not in choices.NAMED_CLASSES:
        with about("--classes, which is global, phone, state or a file"):
            return read_classes(choice, stats.offsets)
    names = read_symbols(phones) if phones and choice == "phone" else None
    sets = read_phone_sets(phone_sets) if phone_sets and choice == "phone" else None
    with about(str(phone_sets or phones)):
        return choices.named_classes(choice, stats, previous, names, sets)


def _initial(init: str | None, dim: int, settings: StcOptions) -> Floats | None:
    block_labels(settings.blocks, dim)
    if not init:
        return None
    transforms = read_stacked_transforms(init, dim)
    with about(init):
        check_transforms(transforms, settings.blocks)
    return transforms


def _check_mode(method: str, classes: Ints, reassign: bool) -> None:
    """Warn of the options that the method and the classes leave nothing to do."""
    unused, is_untied = options.warn_unused, method in ("full", "diagonal")
    is_global = not is_untied and not classes.any()
    unused("num_iters", f"with --method={method}", when=method != "ml")
    unused("classes min_class_count", f"with --method={method}", when=is_untied)
    unused("tau blocks", "with --method=diagonal", when=method == "diagonal")
    unused("min_class_count reassign", "with one class", when=is_global)
    unused("reassign_rounds", "without --reassign", when=not reassign)
    if method != "ml" or is_global:
        use_one_core("with one class" if method == "ml" else f"with --method={method}")


def _log_mllt(transform: Floats, gain: float, stats: MlltStats) -> None:
    logdet = log_abs_det(transform)
    log.info(
        f"Overall objective improvement is {gain:.6f} per frame over {stats.count:.0f} "
        f"frames, logdet is {logdet:.6f}"
    )
    log.figure("mllt", gain=gain, log_determinant=logdet, frames=stats.count)


def _log_estimate(estimate: StcEstimate, stats: GaussianStats) -> None:
    if not stats.new_features:  # or else it is that of the old features
        log.likelihood(stats.log_likelihood, stats.count)
    log.objectives(estimate.objectives, stats.count)
    if len(estimate.backed_off):
        log.info(
            f"{len(estimate.backed_off)} of {len(estimate.model.transforms)} classes have too few "
            "frames, and back off to the global transform"
        )
    if estimate.num_starved_gaussians:
        starved = counted(estimate.num_starved_gaussians, "Gaussian")
        log.info(f"{starved} had too few frames to be updated")


@kaldi_command(
    "est-stc",
    """
acc-stc 0.mdl scp:feats.scp ark:ali.ark - | \\
  est-stc --classes=phone --model=0.mdl --write-model=1.mdl 1.mat -
est-stc mllt.mat 1.macc 2.macc    # as est-mllt
""",
    threads=True,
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
    "--phone-sets",
    metavar="FILE",
    help="phones/sets.int, to join a phone's variants of position, stress and tone.",
)
@click.option(
    "--init",
    metavar="FILE",
    help="Stacked transforms to start from: one, or one for each class.  [default: those of "
    "--model, or the identity]",
)
@click.option(
    "--global-start",
    type=bool,
    default=False,
    help="Estimate one transform for all, and start every class from it.",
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
    "--write-if-settled",
    "settled_out",
    metavar="FILE",
    help="Write this file if the update that made --model gained under 0.001 a frame and "
    "dimension.",
)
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
    phone_sets: str | None,
    init: str | None,
    global_start: bool,
    tau: Any,
    reassign: bool,
    reassign_rounds: int,
    write_classes: str | None,
    settled_out: str | None,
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
    if settled_out and not model:
        raise CovtoolsError("--write-if-settled needs --model, which knows its likelihood")
    transforms_output = open_guarded(outputs, transforms_out)
    model_output = open_guarded(outputs, model_out, "model") if model_out else None
    classes_output = outputs.open(write_classes) if write_classes else None
    source = read_semi_tied_model(model) if model else None
    previous = source.model if source else None
    if estimation["method"] is None:
        estimation["method"] = choices.inherited_method(previous, new_classes=bool(classes))
    if (reassign or init) and estimation["method"] != "ml":
        raise CovtoolsError("--reassign and --init apply to --method=ml only")
    if global_start and (init or estimation["method"] != "ml"):
        raise CovtoolsError("--global-start applies to --method=ml without --init only")
    options.warn_unused("phones phone_sets", "without --classes=phone", when=classes != "phone")
    options.warn_unused("phones", "beside --phone-sets", when=classes == "phone" and phone_sets)
    options.warn_unused("num_folds", "without --tau=auto", when=tau != "auto")
    folds = tying.read_validation_folds(stats, num_folds, "--tau=auto") if tau == "auto" else []
    total: Any = validation.total_of(folds) if folds else sum_stats(stats, GaussianStats, MlltStats)
    if not blocks and not init and isinstance(total, GaussianStats):
        blocks = tuple(choices.inherited_blocks(previous, total) or ())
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
            needs_gaussians = model_out or write_classes or tau or reassign or global_start
            if needs_gaussians or classes not in (None, "global") or settings.method != "ml":
                raise CovtoolsError(
                    "MLLT accumulators give one global transform and no model; for classes, "
                    "methods, smoothing or --write-model, accumulate with acc-stc"
                )
            unused = "smooth_toward variance_floor min_gaussian_count min_class_count"
            options.warn_unused(
                f"model settled_out reassign_rounds {unused}", "on MLLT accumulators"
            )
            use_one_core("on MLLT accumulators")
            mllt, gain = estimate_mllt(total, initial, settings.blocks, settings.num_iters)
        _log_mllt(mllt, gain, total)
        write_stacked_transforms(Writer(transforms_output, binary), mllt)
        return f"Wrote the transform to {transforms_output.name}"

    if previous is not None:
        with about(f"{describe_files(stats)} and {model}"):
            total.check_model(previous)
        if settled_out and choices.has_settled(previous, total):
            outputs.open(settled_out).write(b"settled\n")
            outputs.check_inputs_are_safe()
    tying_classes = _classes(classes, total, previous, phones, phone_sets)
    _check_mode(settings.method, tying_classes, reassign)
    if initial is not None and len(initial) not in (1, tying_classes.max() + 1):
        needed = counted(tying_classes.max() + 1, "class", "classes")
        raise CovtoolsError(
            f"{init}: {len(initial)} initial transforms do not fit {needed}; check --classes"
        )
    with about(describe_files(stats)):
        if folds:
            log_score = partial(tying.log_tying_score, None)
            best = choices.choose_tau(folds, tying_classes, settings, log_score)
            tying.log_choice(best)
            settings = replace(settings, tau=best)
            folds.clear()
        initial = choices.global_start(total, settings, previous) if global_start else initial
        estimate = estimate_stc(total, tying_classes, settings, initial=initial, previous=previous)
    _log_estimate(estimate, total)
    write_stacked_transforms(Writer(transforms_output, binary), estimate.model.transforms)
    if source and model_output:
        write_model(Writer(model_output, binary), source.transitions, estimate.model)
    if classes_output:
        Writer(classes_output, binary).int_vector(estimate.model.classes)
    written = counted(len(estimate.model.transforms), "transform")
    return f"Wrote {written} to {transforms_output.name}, with tau {estimate.tau:g}"
