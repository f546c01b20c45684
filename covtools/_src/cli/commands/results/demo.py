"""``covtools demo``."""

import contextlib
import shlex
from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import main, options
from covtools._src.cli.framework import kaldi_command
from covtools._src.demo.run import run_demo
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.numerics import parallel


def _run(line: str, log_path: Path) -> None:
    """Show a command line, and run it in this process with its log going to a file."""
    program, *words = shlex.split(line)
    click.echo(f"$ {line}")
    threads, command = parallel.num_threads(), words[0] if program == "covtools" else program
    if getattr(main.load_command(command), "threads", False) is True:
        words.append(f"--num-threads={threads}")
    with open(log_path, "w", encoding="utf-8") as file, contextlib.redirect_stderr(file):
        status = main.run(program, words)
    parallel.set_num_threads(threads)
    log.tool = "demo"
    if status:
        last_line = log_path.read_text(encoding="utf-8").splitlines()[-1]
        raise CovtoolsError(
            f"{program} failed, see {log_path.resolve()}: {last_line.partition(') ')[2]}"
        )


@kaldi_command("demo", "covtools demo\nfirefox covtools-demo/report.html", threads=True)
@options.argument("folder", optional=True)
@click.option(
    "--keep-features",
    type=bool,
    default=False,
    help="Keep the large intermediate files, to rerun single lines.",
)
def command(_outputs: Outputs, folder: str | None, keep_features: bool) -> None:
    """Run every method on a small bundled experiment, without Kaldi.

    The speech is synthetic: connected digits in noise, with test voices absent from training.
    The work and report.html go to <folder>, by default ./covtools-demo.
    """
    run_demo(Path(folder or "covtools-demo"), _run, click.echo, keep_features=keep_features)
