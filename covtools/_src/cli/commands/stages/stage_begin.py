"""``covtools stage-begin``."""

import shlex
from typing import Any

import click
from click.core import ParameterSource

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.main import load_command
from covtools._src.errors import CovtoolsError
from covtools._src.experiment.lifecycle import PLANS, begin
from covtools._src.experiment.settings import parse_settings
from covtools._src.kaldi.outputs import Outputs
from covtools._src.system.files import encoded


def _parse_options(name: str, words: list[str]) -> dict[str, Any]:
    """The options that `words` give to the command `name`, by that command's own parser."""
    other, tool = load_command(name), log.tool
    places = [f"<{each.name}>" for each in other.params if isinstance(each, click.Argument)]
    context = click.Context(other, info_name=name, allow_extra_args=True)
    try:
        other.parse_args(context, [*words, *places])
    except click.ClickException as error:
        raise CovtoolsError(f"{name}: {' '.join(error.format_message().split())}") from None
    finally:
        log.tool = tool
    found = {}
    for parameter in other.params:
        key = parameter.name or ""
        value = context.params.get(key)
        if isinstance(parameter, click.Argument):
            if value not in (f"<{key}>", (f"<{key}>",)):
                raise CovtoolsError(f"expected options of {name}, found '{shlex.join(words)}'")
        elif context.get_parameter_source(key) is ParameterSource.COMMANDLINE:
            found[parameter.opts[0][2:].replace("-", "_")] = value
    return found


def _for_shell(value: object) -> str:
    if isinstance(value, list):
        return f"({' '.join(map(_for_shell, value))})"
    return shlex.quote(str(value).lower() if isinstance(value, bool) else str(value))


@kaldi_command(
    "stage-begin",
    """
eval "$(covtools stage-begin --pid=$$ --default=cmd=run.pl --default=num_iters=2 \\
  --word=data/train --word=data/lang --word=exp/tri_ali --word=exp/new training)"
""",
)
@options.argument("plan")
@click.option("--script", default="stage-begin", help="The stage's name.")
@click.option("--pid", type=options.NATURAL, default=0, help="The stage's process.")
@click.option(
    "--default",
    "defaults",
    metavar="NAME=VALUE",
    multiple=True,
    help="One of the stage's options, with its default.",
)
@click.option("--word", "words", multiple=True, help="The next word of the stage's command line.")
@click.option(
    "--callers-options",
    metavar="TEXT",
    default="",
    help="If another stage has called this one, the options that it has.",
)
@click.option(
    "--has-base",
    type=bool,
    default=False,
    help="For features that are not those of <ali-dir>, the arguments of train_gmm.sh are "
    "printed. This says that it has run.",
)
def command(
    outputs: Outputs,
    plan: str,
    script: str,
    pid: int,
    defaults: tuple[str, ...],
    words: tuple[str, ...],
    callers_options: str,
    has_base: bool,
) -> None:
    """For the stages: check a command line, prepare its directory, and print shell variables.

    <plan> says what the stage does, such as training, align or decode. Nothing is written unless
    all is accepted.
    """
    if plan not in PLANS:
        raise CovtoolsError(f"no such plan: {plan}; there are {', '.join(PLANS)}")
    log.tool = script
    known = dict(each.partition("=")[::2] for each in defaults)
    variables = begin(
        plan,
        lambda: parse_settings(script, words, known, _parse_options),
        pid,
        callers_options.split(),
        has_base,
    )
    outputs.open("-").write(encoded(f"{k}={_for_shell(each)}" for k, each in variables.items()))
