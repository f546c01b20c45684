"""``covtools stage-score``."""

import json
from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.experiment.recipe_scores import ScorerCall, adopt_scores
from covtools._src.experiment.scores import write_scores
from covtools._src.kaldi.outputs import Outputs
from covtools._src.system.files import encoded


@kaldi_command(
    "stage-score", "covtools stage-score --ids=ids data/test/text words.txt exp/tri/decode scores"
)
@options.argument("text")
@options.argument("words")
@options.argument("decode-dir")
@options.argument("output-dir")
@click.option("--script", default="stage-score", help="The stage's name.")
@click.option("--min-lmwt", type=options.POSITIVE, default=7, help="Lowest weight.")
@click.option("--max-lmwt", type=options.POSITIVE, default=17, help="Highest weight.")
@click.option("--penalties", default="0.0", help="Word insertion penalties, between spaces.")
@click.option(
    "--ids",
    metavar="PREFIX",
    help="The best paths are in PREFIX.PENALTY.LMWT.  [default: those of the last scoring]",
)
@click.option(
    "--mode", type=click.Choice(["present", "all"]), default="present", help="For compute-wer."
)
@click.option("--cer", type=bool, default=False, help="Choose by character errors.")
@click.option("--scorer-call", metavar="FILE", help="How to run the recipe's own scoring script.")
def command(
    outputs: Outputs,
    text: str,
    words: str,
    decode_dir: str,
    output_dir: str,
    script: str,
    min_lmwt: int,
    max_lmwt: int,
    penalties: str,
    ids: str | None,
    mode: str,
    cer: bool,
    scorer_call: str | None,
) -> None:
    """For score.sh: spell, filter and score best paths, and print the lowest error rate."""
    log.tool = script
    choices = [(each, w) for each in penalties.split() for w in range(min_lmwt, max_lmwt + 1)]
    if not choices:
        raise click.UsageError("there is no weight or no penalty to try")
    folders, files = (
        (Path(output_dir), Path(decode_dir)),
        {"text": Path(text), "table": Path(words)},
    )
    if scorer_call:
        call = ScorerCall(**json.loads(Path(scorer_call).read_bytes()))
        lines = adopt_scores(call, *folders, choices, **files)
    else:
        lines = write_scores(*folders, choices, **files, ids=ids, mode=mode, by_characters=cer)
    outputs.open("-").write(encoded(lines))
