"""``covtools stage-finish``."""

from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.experiment.finishing import finish
from covtools._src.experiment.workspace import Workspace
from covtools._src.kaldi.outputs import Outputs
from covtools._src.system.files import encoded


@kaldi_command(
    "stage-finish", "covtools stage-finish --count=acc.8.JOB exp/new/covtools-unfinished"
)
@options.argument("work-dir")
@options.argument("scores", many=True, optional=True)
@click.option("--script", default="stage-finish", help="The stage's name.")
@click.option("--count", metavar="LOG", help="The jobs whose logs count the utterances used.")
def command(
    outputs: Outputs, work_dir: str, scores: tuple[str, ...], script: str, count: str | None
) -> None:
    """For the stages: write a directory's record, and move its result into place.

    From <scores>, the files of align-graphs --write-scores, it lists the utterances that fit
    worst and those that failed.
    """
    log.tool, folder = script, Path(work_dir)
    lines = finish(Workspace(folder.parent, folder.name), count, list(map(Path, scores)))
    outputs.open("-").write(encoded(f"{script}: {line}" for line in lines))
