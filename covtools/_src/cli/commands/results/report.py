"""``covtools report``."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError, import_extra, warn
from covtools._src.experiment.staleness import why_scores_are_stale
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.textfiles import read_keyed_lines, read_symbols
from covtools._src.report import markup
from covtools._src.report.comparison import compare_systems
from covtools._src.report.experiments import Experiment, gather
from covtools._src.report.recordings import recording_section
from covtools._src.report.sections import experiment_section, wer_section
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import ModelFile


def _wer_sections(experiments: list[Experiment]) -> Iterator[tuple[str, str]]:
    """A section for each test set: decodings with equal references are compared."""
    by_reference: dict[str, list[Path]] = defaultdict(list)
    for folder in (folder for experiment in experiments for folder in experiment.decodings):
        by_reference[repr(sorted(read_keyed_lines(str(folder / "ref.txt")).items()))].append(folder)
    costs = {
        folder: model.model.scoring_cost
        for experiment in experiments
        if isinstance(model := experiment.files.get("final.mdl"), ModelFile)
        for folder in experiment.decodings
    }
    for folders in by_reference.values():
        utt2spk = folders[0] / "utt2spk"
        hyps = [str(folder / "hyp.txt") for folder in folders]
        inputs = str(folders[0] / "ref.txt"), hyps, str(utt2spk) if utt2spk.is_file() else None
        rows = compare_systems(*inputs)
        by_characters = compare_systems(*inputs, characters=True, warns=False)
        same_name = len({folder.name for folder in folders}) == 1
        for row, folder in zip(rows, folders, strict=True):
            row["name"] = str(folder.parent if same_name else folder)
            if reason := why_scores_are_stale(folder):
                warn(f"{folder} is marked as stale: {reason}")
                row["name"] += " (stale)"
            elif folder in costs:
                row["cost"] = costs[folder]
        yield (
            "Word error rate" + (f": {folders[0].name}" if len(by_reference) > 1 else ""),
            wer_section(rows, by_characters),
        )


@kaldi_command(
    "report", "covtools report --phones=lang/phones.txt report.html exp/tri2 exp/stc lda.acc"
)
@options.argument("html-out")
@options.argument("paths", many=True)
@click.option("--phones", metavar="FILE", help="phones.txt, where a directory has none of its own.")
@click.option("--title", default="covtools report", help="The page's heading.")
@click.option("--recording", metavar="FILE", help="Audio, whose first 15 seconds are drawn.")
@click.option(
    "--words",
    metavar="FILE",
    multiple=True,
    help="The words to draw over --recording, from transcribe or align with --format=json.",
)
def command(
    outputs: Outputs,
    html_out: str,
    paths: tuple[str, ...],
    phones: str | None,
    title: str,
    recording: str | None,
    words: tuple[str, ...],
) -> str:
    """Turn models, statistics and experiment directories into one self-contained HTML page.

    Of a directory, the page shows final.mdl, final.mat, final.acc, lda.acc, the logs of training,
    and each decode*/hyp.txt with a ref.txt and an utt2spk beside it. Word error rates are
    compared with the first directory's. A decode of an earlier model is marked as stale.
    """
    import_extra("matplotlib", "report")
    if bool(recording) != bool(words):
        raise CovtoolsError("--recording and --words need each other")
    output = open_guarded(outputs, html_out)
    experiments = gather(paths, read_symbols(phones) if phones else {})
    sections = [
        *([("Words", recording_section(recording, words))] if recording else []),
        *_wer_sections(experiments),
        *((each.name, experiment_section(each)) for each in experiments),
    ]
    output.write(markup.page(title, sections).encode(errors="replace"))
    return f"Wrote {output.name}"
