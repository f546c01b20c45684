"""The options that the commands for recordings and their transcripts share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from covtools._src.recognizer.formats import FORMATS

F = TypeVar("F", bound=Callable)


def format_option(default: str | None, remark: str = "") -> Callable[[F], F]:
    """Make ``--format``."""
    return click.option(
        "--format",
        "format_name",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        default=default,
        help=f"What to write for each recording.{remark}",
    )


def tier_option(purpose: str) -> Callable[[F], F]:
    """Make ``--tier``, which can be repeated."""
    return click.option("--tier", "tiers", metavar="NAME", multiple=True, help=purpose)


utterance_tiers: Callable[[Any], Any] = tier_option(
    "A TextGrid or ELAN tier of utterances; * stands for any text.  [default: the only one]"
)
overwrite_option = click.option(
    "--overwrite",
    type=bool,
    default=False,
    help="Also replace files that covtools did not write, or that have been changed since.",
)
