"""``covtools stage-explain``."""

from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError
from covtools._src.experiment.logs import explain
from covtools._src.kaldi.outputs import Outputs


@kaldi_command("stage-explain", "covtools stage-explain exp/new/log/acc.2.*.log")
@options.argument("logs", many=True)
@click.option("--script", default="stage-explain", help="The stage's name.")
@click.option(
    "--may-be-empty",
    type=bool,
    default=False,
    help="Succeed if the jobs that failed had no usable utterance, and some job had one.",
)
@click.option("--scheduler", metavar="TEXT", default="", help="What $cmd printed.")
@click.option("--advice", metavar="TEXT", default="", help="How to go on, where that can help.")
@click.option("--offered", metavar="TEXT", default="", help="The options that advice may name.")
def command(
    outputs: Outputs,
    logs: tuple[str, ...],
    script: str,
    may_be_empty: bool,
    scheduler: str,
    advice: str,
    offered: str,
) -> None:
    """For the stages: say why some jobs failed, with the first real complaint in their logs."""
    log.tool = script
    if failure := explain(list(map(Path, logs)), may_be_empty, scheduler, offered.split()):
        raise CovtoolsError(failure.message + f"; {advice}" * (failure.can_resume and bool(advice)))
