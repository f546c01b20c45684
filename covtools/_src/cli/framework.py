"""Kaldi's command-line habits on top of click."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Literal

import click

from covtools import __version__
from covtools._src import log
from covtools._src.errors import CovtoolsError, command_line
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.reader import shown
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.numerics import parallel


def _common_options() -> list[click.Option]:
    return [
        click.Option(
            ["--config"],
            metavar="FILE",
            multiple=True,
            help="File of --name=value lines; the command line overrides it.",
        ),
        click.Option(
            ["--num-threads"],
            type=click.IntRange(1, 1024),
            default=1,
            metavar="N",
            help="Cores to use. A command that cannot share its work says so.",
        ),
        click.Option(
            ["--verbose"],
            type=int,
            default=0,
            metavar="N",
            help="1 logs more, -1 only warnings and errors.",
        ),
        click.Option(
            ["--print-args"],
            type=bool,
            default=True,
            help="Print the command line to standard error.",
        ),
    ]


COMMON_OPTIONS = tuple(option.name for option in _common_options())


Threads = bool | Literal["partly"]
_ADVICE = "run several jobs side by side"


def use_one_core(when: str) -> None:
    """Warn, if more threads were asked for, that the work cannot be shared."""
    if parallel.num_threads() > 1:
        log.warning(
            f"--num-threads has no effect {when}: the work takes one core. To use more, {_ADVICE}"
        )
        parallel.set_num_threads(1)


class KaldiCommand(click.Command):
    """A command whose function takes its `Outputs` first, and may return its last log line.

    The outputs are published, and that line is logged, only once the function has succeeded.
    `threads` says whether it shares its work among ``--num-threads`` workers: "partly" if two
    often give less than 1.5 times the speed of one, and jobs can do the same work.
    """

    def __init__(self, *args: Any, threads: Threads = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.threads = threads
        self.params += _common_options()
        click.version_option(__version__, message="covtools %(version)s")(self)
        self._options = {
            name: p for p in self.params if isinstance(p, click.Option) for name in p.opts
        }
        for option in self._options.values():
            option.show_default = not option.is_flag
            if option.type is click.BOOL and not option.is_flag:
                option.metavar = "true|false"

    def get_help_option_names(self, ctx: click.Context) -> list[str]:
        """The same in every context, since click keeps the option that it made for the first."""
        return ["-h", "--help"]

    def _spelled_out(self, argument: str) -> str:
        """``--A_b`` is ``--a-b``, and a bare ``--flag`` is ``--flag=true``."""
        name, equals, value = argument.partition("=")
        name = name.replace("_", "-").lower()
        if (option := self._options.get(name)) is None:
            return "--help" if argument.lower() in ("--help", "--help=true") else argument
        if option.type is click.BOOL and not option.is_flag and not value:
            equals, value = "=", "true"
        return option.opts[0] + equals + value

    def _config_arguments(self, name: str) -> list[str]:
        arguments = []
        for number, text in read_lines(name):
            option, equals, value = text.partition("#")[0].partition("=")
            value = re.sub(r"""^(["'])(.*)\1$""", r"\2", value.strip())
            argument = self._spelled_out(option.strip() + equals + value)
            if not argument:
                continue
            option, equals, value = argument.partition("=")
            if not equals or option not in self._options.keys() - {"--config"}:
                raise CovtoolsError(
                    f"{name}, line {number}: expected --name=value with an option of "
                    f"{self.name}, found {shown(text)}"
                )
            arguments.append(argument)
        return arguments

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Show the usage if arguments are needed and none came; put config files' options first."""
        if ctx.resilient_parsing:  # shell completion
            return super().parse_args(ctx, args)
        log.tool = self.name or log.tool
        if not args and any(parameter.required for parameter in self.params):
            click.echo(ctx.get_help(), err=True)
            ctx.exit(1)
        ctx.meta["command_line"] = f"{ctx.command_path} {command_line(args)}" if args else ""
        arguments: list[str] = []
        for before, argument in pairwise(["", *args]):
            is_value = argument in ("true", "false") and "=" not in before
            if is_value and self._spelled_out(before).endswith("=true"):  # --flag false
                arguments[-1] = self._spelled_out(f"{before}={argument}")
            else:
                arguments.append(self._spelled_out(argument))
        configs = [
            each.removeprefix("--config=") for each in arguments if each.startswith("--config=")
        ]
        configs += [value for name, value in pairwise(arguments) if name == "--config"]
        defaults = [each for name in configs if name for each in self._config_arguments(name)]
        return super().parse_args(ctx, defaults + arguments)

    def invoke(self, ctx: click.Context) -> None:
        """Apply the common options, and run the function."""
        common = {name: ctx.params.pop(name or "") for name in COMMON_OPTIONS}
        log.verbosity = common["verbose"]
        parallel.set_num_threads(common["num_threads"])
        if common["print_args"] and ctx.meta["command_line"]:
            log.line(ctx.meta["command_line"])
        if not self.threads:
            use_one_core("here")
        elif self.threads == "partly" and parallel.num_threads() > 1:
            log.warning(
                f"--num-threads shares only part of this work. To gain more, {_ADVICE}, as the "
                "stages do"
            )
        assert self.callback is not None
        with Outputs() as outputs:
            last_line = ctx.invoke(self.callback, outputs, **ctx.params)
        if last_line:
            log.info(last_line)


def kaldi_command(
    name: str, example: str, *, threads: Threads = False
) -> Callable[[Callable[..., str | None]], click.Command]:
    """Make a `KaldiCommand` of a function. `example` is a pipeline to end its usage with."""
    lines = "\n".join("  " + text for text in example.strip().splitlines())
    return click.command(name, cls=KaldiCommand, threads=threads, epilog=f"\b\nExample:\n{lines}")
