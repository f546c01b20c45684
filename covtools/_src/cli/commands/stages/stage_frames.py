"""``covtools stage-frames``."""

from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.kaldi.outputs import Outputs
from covtools._src.trainer.front_end import do_job


@kaldi_command("stage-frames", "covtools stage-frames plan.json 1", threads=True)
@options.argument("plan")
@click.argument("job", type=options.POSITIVE)
def command(_outputs: Outputs, plan: str, job: int) -> None:
    """Run the encoder on one job's share of a corpus. 'covtools train --cmd' calls this."""
    do_job(Path(plan), job)
