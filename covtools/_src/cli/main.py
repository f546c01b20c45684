"""The entry point of every command, and the one place where an error becomes an exit status."""

import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from covtools import __version__
from covtools._src import log
from covtools._src.errors import CovtoolsError, CovtoolsWarning
from covtools._src.numerics import parallel

_TOPICS = {
    "training": "train",
    "recognition": "pack transcribe align evaluate",
    "features": "compute-encoder-feats compute-cepstra",
    "stc": "acc-stc est-stc rsc-tie",
    "lda": "acc-slda est-slda est-slda-mmi est-hlda",
    "cpda": "est-cpda apply-cpda",
    "mfa": "train-mfa-am train-mfa-sequence init-mfa acc-mfa est-mfa",
    "mmi": "acc-mmi est-mmi est-mfa-mmi",
    "speakers": "make-adaptive est-offsets est-fmllr",
    "search": "align-graphs resample-ali rescore-lattices rescore-ensemble compute-loglikes "
    "generate-lattices decode",
    "files": "sum-cov-accs project-feats cov-export cov-info",
    "results": "compare report demo",
    "stages": "recipes stage-begin stage-explain stage-score stage-finish stage-frames",
}
"""The commands in each folder of ``commands/``."""

_HEADINGS = {
    "training": "From recordings to a model",
    "recognition": "Using a finished model",
    "features": "Features from audio",
    "stc": "Semi-tied covariances, and their classes by RSC",
    "lda": "LDA, sequence-discriminative LDA and HLDA",
    "cpda": "Correlation-preserving discriminant analysis",
    "mfa": "The mixture of factor analyzers",
    "mmi": "Discriminative training",
    "speakers": "Adapting to speakers",
    "search": "Aligning, rescoring and decoding",
    "files": "Statistics, features and models as files",
    "results": "Results",
    "stages": "Stages for a Kaldi recipe",
}
"""What ``covtools --help`` calls each topic."""

_SIGPIPE = 13
_STOP_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK")
"""Only Windows has the last, and it lacks the one before."""

_TOPIC_OF = {name: topic for topic, names in _TOPICS.items() for name in names.split()}
SUBCOMMANDS = tuple(_TOPIC_OF)
TOOLS = tuple(name for name in SUBCOMMANDS if "-" in name and _TOPIC_OF[name] != "stages")
"""Commands that are programs of their own, as well as subcommands."""


def load_command(name: str) -> click.Command:
    """Import one command, and nothing that the others need."""
    module = f"covtools._src.cli.commands.{_TOPIC_OF[name]}.{name.replace('-', '_')}"
    command: click.Command = importlib.import_module(module).command
    return command


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if cmd_name in SUBCOMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands by job, without those that only the stages call."""
        width = max(map(len, SUBCOMMANDS))
        for topic, names in _TOPICS.items():
            rows = [
                (name.ljust(width), load_command(name).get_short_help_str(limit=120))
                for name in names.split()
                if not name.startswith("stage-")
            ]
            with formatter.section(_HEADINGS[topic]):
                formatter.write_dl(rows)


@click.group(
    "covtools",
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="covtools %(version)s")
@click.pass_context
def group(context: click.Context) -> None:
    """Recognisers and aligners from little speech, and covariance models for Kaldi recipes.

    Run a command with no arguments for its usage, or start with 'covtools demo'.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
        context.exit(1)


class _Terminated(BaseException):
    """A signal, raised so that temporary files are removed on the way out."""


def _terminate(number: int, _frame: object) -> NoReturn:
    raise _Terminated(number)


def _explain(failure: BaseException) -> tuple[str, int]:
    """The message and the exit status for a failure that is not a bug. A bug is raised again."""
    if isinstance(failure, CovtoolsError):
        closed_early = isinstance(failure.__cause__, BrokenPipeError)
        return str(failure), 128 + _SIGPIPE if closed_early else 1
    if isinstance(failure, click.ClickException):
        return " ".join(failure.format_message().split()) + " (see --help)", 2
    if isinstance(failure, _Terminated):
        return f"stopped by {signal.Signals(failure.args[0]).name}", 128 + failure.args[0]
    if isinstance(failure, MemoryError):
        return f"out of memory: {failure}", 1
    if isinstance(failure, OSError):
        return f"{failure.filename or 'input or output'}: {failure.strerror or failure}", 1
    if type(failure).__name__ == "LinAlgError":
        return f"the data are too ill-conditioned to estimate from: {failure}", 1
    raise failure


def run(name: str, arguments: Sequence[str]) -> int:
    """Run the command `name`, or the group ``covtools``, and return its exit status."""
    log.tool = name
    with log.as_command(), warnings.catch_warnings():
        warnings.simplefilter("always", CovtoolsWarning)
        warnings.showwarning = lambda message, *_, **__: log.warning(message)
        try:
            command = load_command(name) if name in TOOLS else group
            return int(command.main(list(arguments), name, standalone_mode=False) or 0)
        except BaseException as failure:
            message, status = _explain(failure)
            log.error(message)
            return status


def _matching_files(word: str) -> list[str]:
    """Expand ``*`` and ``?``, which the shells of Windows leave to the program."""
    import glob

    is_pattern = "*" in word or "?" in word
    return (is_pattern and sorted(glob.glob(word.replace("[", "[[]")))) or [word]


def main(name: str | None = None) -> NoReturn:
    """Run the command that the program is named after, in a process of its own."""
    parallel.claim_process()
    for number in (each for each in signal.Signals if each.name in _STOP_SIGNALS):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _terminate)
    name, arguments = name or os.path.basename(sys.argv[0]), sys.argv[1:]
    if sys.platform == "win32":
        name = name.lower().removesuffix(".exe")
        arguments = [path for word in arguments for path in _matching_files(word)]
        for stream in (sys.stdout, sys.stderr):  # in a file or a pipe, they take a code page
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    wanted = name if name in TOOLS else next(iter(arguments), "")
    if wanted in SUBCOMMANDS:
        gc.disable()  # modules are never garbage: collecting among them slows start-up and exit
        load_command(wanted)
        gc.freeze()
        gc.enable()
    status = run(name if name in TOOLS else "covtools", arguments)
    gc.freeze()  # numba's many objects, likewise
    sys.exit(status)
