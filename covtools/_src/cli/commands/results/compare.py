"""``covtools compare``."""

import json
from pathlib import Path
from typing import Any

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import warn
from covtools._src.experiment.staleness import why_scores_are_stale
from covtools._src.kaldi.outputs import Outputs
from covtools._src.report.comparison import compare_systems, shown_interval
from covtools._src.search.wer import NUM_RESAMPLES


def _table(rows: list[dict[str, Any]], rate: str, unit: str) -> str:
    heads = f"{rate.upper():>6} {'interval':>16} {'errors':>13} {'difference':>10} {'interval':>16}"
    lines = [f"{heads}  system"]
    for row in rows:
        own = shown_interval(row[f"{rate}_interval"])
        paired = shown_interval(row["difference_interval"], "+")
        versus = f"{row['difference']:+10.2f} {paired:>16}" if row is not rows[0] else " " * 27
        errors = f"{row['errors']}/{row[unit]}"
        lines.append(f"{row[rate]:6.2f} {own:>16} {errors:>13} {versus}  {row['name']}")
    return "\n".join(lines)


@kaldi_command(
    "compare", "covtools compare --utt2spk=test/utt2spk test/text baseline.txt stc.txt mfa.txt"
)
@options.argument("text")
@options.argument("hyp", many=True)
@click.option(
    "--utt2spk",
    metavar="FILE",
    help="Resample speakers. Without it, utterances, which gives intervals that are too narrow.",
)
@click.option(
    "--confidence",
    type=options.Real(0, 1, min_open=True, max_open=True),
    default=0.95,
    help="Of the intervals.",
)
@click.option(
    "--num-resamples",
    type=options.Count(10, 10**7),
    default=NUM_RESAMPLES,
    help="Bootstrap resamples.",
)
@click.option(
    "--cer",
    type=bool,
    default=False,
    help="Count characters, not words: without spaces, and with accents composed.",
)
@click.option(
    "--normalise",
    type=bool,
    help="Leave out punctuation, capitals and remarks in brackets.  [default: only if one side "
    "has typed sentences, and the other plain words]",
)
@click.option("--json", "as_json", type=bool, default=False, help="Print JSON in place of a table.")
@options.seed
def command(
    outputs: Outputs,
    text: str,
    hyp: tuple[str, ...],
    utt2spk: str | None,
    cer: bool,
    normalise: bool | None,
    as_json: bool,
    **bootstrap: Any,
) -> None:
    """Compare word or character error rates, with paired bootstrap intervals.

    Each <hyp> is scored against <text>. Differences are from the first <hyp>; an interval that
    holds zero shows no difference. An interval is the studentised bootstrap's over speakers, and
    no narrower than Student's t gives.
    """
    rows = compare_systems(text, hyp, utt2spk, characters=cer, normalise=normalise, **bootstrap)
    for path in map(Path, hyp):
        if path.name == "hyp.txt" and (reason := why_scores_are_stale(path.parent)):
            warn(f"{path} is stale: {reason}")
    names = ("cer", "characters") if cer else ("wer", "words")
    printed = json.dumps(rows, indent=2) if as_json else _table(rows, *names)
    outputs.open("-").write((printed + "\n").encode(errors="surrogateescape"))
