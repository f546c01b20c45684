"""``train-mfa-am``."""

import contextlib
import os
import re
from dataclasses import fields
from typing import Any

import click

from covtools._src import log
from covtools._src.cli import mfa_steps, options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.labels import LabelReader
from covtools._src.corpus.passes import accumulate_speech
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.estimate import NUM_ITERS, MfaOptions
from covtools._src.mfa.training import Schedule
from covtools._src.store.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_semi_tied_model, write_model


def _check_rereadable(rspecifier: str) -> None:
    target = parse_specifier(rspecifier).target
    if target in ("", "-") or (os.path.exists(target) and not os.path.isfile(target)):
        raise CovtoolsError(
            f"'{rspecifier}' cannot be read again for each iteration; give a file or 'command |'"
        )


def _digest(arguments: dict[str, Any]) -> str:
    """Changes with any argument, and with any file that one names, even inside a pipe."""
    import glob
    import hashlib

    values = [str(value) for value in arguments.values()]
    paths = {*values, *(value.partition(":")[2] for value in values)}
    for word in re.split(r"""[\s:|'"=]+""", " ".join(values)):
        paths.update(glob.glob(word))
    found = {path: os.stat(path) for path in sorted(paths) if os.path.isfile(path)}
    files = [(path, status.st_size, status.st_mtime_ns) for path, status in found.items()]
    return hashlib.sha256(ascii((sorted(arguments.items()), files)).encode()).hexdigest()


def _resume(path: str | None, run: str, num_rounds: int) -> Checkpoint | None:
    if path is None or not os.path.exists(path):
        return None
    try:
        checkpoint = read_checkpoint(path)
    except CovtoolsError as error:
        raise CovtoolsError(f"{error}; remove this checkpoint to start afresh") from None
    if checkpoint.run != run or checkpoint.rounds_done > num_rounds:
        log.warning(f"{path} is from a run with other inputs or options; starting afresh")
        return None
    log.info(f"Resuming from the checkpoint {path}, after round {checkpoint.rounds_done}")
    return checkpoint


@kaldi_command(
    "train-mfa-am",
    "train-mfa-am --num-analyzers=100 final.mdl scp:feats.scp 'ark:gunzip -c ali.*.gz |' mfa.mdl",
    threads="partly",
)
@options.argument("gmm-model")
@options.argument("feats")
@options.argument("posts")
@options.argument("model-out")
@click.option(
    "--num-iters",
    type=options.NATURAL,
    default=NUM_ITERS,
    help="Rounds that train the states, after the background rounds.",
)
@click.option(
    "--checkpoint",
    metavar="FILE",
    help="Saved after each round, resumed by a rerun, removed on success.  [default: "
    "<model-out>.checkpoint]",
)
@mfa_steps.start_options
@mfa_steps.update_options
@mfa_steps.pooling_options
@options.label_options
@options.binary
def command(
    outputs: Outputs,
    model_out: str,
    num_iters: int,
    checkpoint: str | None,
    binary: bool,
    **arguments: Any,
) -> str:
    """Train a mixture-of-factor-analyzers acoustic model on one machine.

    This is init-mfa, then acc-mfa and est-mfa for each round, on fixed alignments. <feats> and
    <posts> are read once a round. To train from transcripts alone, use train-mfa-sequence.
    """
    output = open_guarded(outputs, model_out, "model")
    checkpoint = checkpoint or (output.path and f"{output.path}.checkpoint")
    of_pooling = {name: arguments.pop(name) for name in mfa_steps.POOLING_OPTIONS}
    # Options that are not in use stay out, so that a checkpoint of an earlier release resumes.
    in_use = {k: v for k, v in arguments.items() if k != "max_parameters" or v}
    run = _digest(in_use | (of_pooling if of_pooling["pool"] else {}))
    gmm_model, feats, posts = (arguments.pop(name) for name in ("gmm_model", "feats", "posts"))
    settings = MfaOptions(**{field.name: arguments.pop(field.name) for field in fields(MfaOptions)})
    label_options = {
        name: arguments.pop(name) for name in ("pdf_ids", "silence_phones", "silence_weight")
    }
    if settings.residual_start and not arguments["num_background_iters"]:
        raise CovtoolsError("--residual-start needs at least one background round")
    of_states = "min_components shrink_mass max_shrink_count point_estimates pool max_parameters"
    options.warn_unused(
        f"{of_states} covariance_floor covariance_tau", "with --num-iters=0", when=not num_iters
    )
    for table in (feats, posts):
        _check_rereadable(table)
    source = read_semi_tied_model(gmm_model)
    pooling = mfa_steps.pooling(source.transitions, settings, **of_pooling)
    outputs.check_inputs_are_safe()
    labels = LabelReader(source.transitions, signed=False, **label_options)
    corpus = Corpus(feats, [posts], labels, dim=source.model.dim)

    schedule = Schedule(
        arguments["num_background_iters"], num_iters, options=settings, pooling=pooling
    )
    num_rounds = schedule.num_rounds
    state = _resume(checkpoint, run, num_rounds) or Checkpoint(
        run, 0, mfa_steps.start(source.model, **arguments)
    )
    subject = f"{feats} with {posts}"

    rounds = schedule.rounds(
        state.model, lambda each: accumulate_speech(each, corpus), state.rounds_done, subject
    )
    left = num_rounds - state.rounds_done
    for number, (model, stats) in enumerate(
        log.progress(rounds, "training", left), state.rounds_done + 1
    ):
        corpus.quiet = True
        log.info(f"Round {number} of {num_rounds}")
        mfa_steps.log_round(model, stats, of_background=number <= schedule.num_background_iters)
        state = Checkpoint(run, number, model)
        del stats
        if checkpoint and number < num_rounds:
            write_checkpoint(checkpoint, source.transitions, state)
    write_model(Writer(output, binary), source.transitions, state.model)
    output.close()
    if checkpoint and os.path.realpath(checkpoint) != output.path:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(checkpoint)
    return corpus.summary()
