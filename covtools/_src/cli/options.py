"""Arguments, options and option types that several commands share."""

import math
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

from covtools._src import log
from covtools._src.errors import CovtoolsError

F = TypeVar("F", bound=Callable[..., Any])


class Real(click.FloatRange):
    """A finite number within bounds."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Refuse NaN and infinity, which pass every comparison with a bound."""
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class ListOf(click.ParamType):
    """Values separated by commas or colons, as a tuple."""

    name = "list"

    def __init__(self, item: click.ParamType) -> None:
        self._item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Convert each item."""
        if isinstance(value, tuple):
            return value
        words = str(value).replace(":", ",").split(",") if value != "" else []
        return tuple(self._item.convert(word.strip(), param, ctx) for word in words)


class ListOrAuto(ListOf):
    """Such values, or the word ``auto``."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Let ``auto`` through."""
        return value if value == "auto" else super().convert(value, param, ctx)


class RealOrAuto(Real):
    """A finite number within bounds, or the word ``auto``."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Let ``auto`` through."""
        return value if value == "auto" else super().convert(value, param, ctx)


class Count(click.IntRange):
    """An integer within bounds."""

    name = "integer"


POSITIVE = Count(min=1)
NATURAL = Count(min=0)


def argument(name: str, *, many: bool = False, optional: bool = False) -> Callable[[F], F]:
    """A positional argument, shown as ``<name>``."""
    metavar = f"<{name}>" + ("..." if many else "")
    return click.argument(
        name.replace("-", "_"),
        metavar=f"[{metavar}]" if optional else metavar,
        nargs=-1 if many else 1,
        required=not optional,
    )


def refuse_given(names: Collection[str], reason: str) -> None:
    """Raise if the user gave one of these parameters of the running command."""
    for option in click.get_current_context().command.params:
        if option.name in names and is_given(option.name):
            raise CovtoolsError(f"{option.opts[0]} {reason}")


def is_given(name: str) -> bool:
    """Whether the user gave this parameter of the running command."""
    source = click.get_current_context().get_parameter_source(name)
    return source == click.core.ParameterSource.COMMANDLINE


def warn_unused(names: str, reason: str, *, when: object = True) -> None:
    """Warn, `when` the mode ignores them, of these parameters that are not at their defaults."""
    context = click.get_current_context()
    for option in context.command.params if when else ():
        is_named = option.name in names.split() and is_given(option.name)
        if is_named and context.params[option.name] not in (option.get_default(context), ()):
            log.warning(f"{option.opts[0]} has no effect {reason}")


def stacked(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    """Several option decorators as one."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


speech_arguments: Callable[[Any], Any] = stacked(
    argument("model"), argument("feats"), argument("posts")
)
binary: Callable[[Any], Any] = click.option(
    "--binary", type=bool, default=True, help="Write in binary."
)
seed: Callable[[Any], Any] = click.option(
    "--seed", type=NATURAL, default=0, help="Fixes every random choice."
)
select: Callable[[Any], Any] = click.option(
    "--select",
    type=NATURAL,
    default=0,
    help="For a search with an MFA: score this many analyzers exactly at each frame, and the "
    "others roughly. 0 scores all exactly.",
)
score_scale: Callable[[Any], Any] = click.option(
    "--scale", type=Real(min=0, min_open=True), default=1.0, help="A factor on the log-likelihoods."
)
label_options: Callable[[Any], Any] = stacked(
    click.option(
        "--pdf-ids",
        type=bool,
        default=False,
        help="The alignments or posteriors hold pdf-ids, not transition-ids.",
    ),
    click.option(
        "--silence-phones",
        type=ListOf(POSITIVE),
        metavar="1:2:3",
        help="Phones whose frames get --silence-weight.",
    ),
    click.option(
        "--silence-weight",
        type=Real(min=0),
        help="Scale on the frames of --silence-phones.  [default: 0]",
    ),
)
"""What `corpus.labels.LabelReader` takes."""

utt2spk: Callable[[Any], Any] = click.option(
    "--utt2spk",
    metavar="FILE",
    help="The speaker of each utterance.  [default: each utterance is a speaker]",
)
offset_options: Callable[[Any], Any] = stacked(
    click.option(
        "--offsets",
        "speaker_offsets",
        metavar="RSPEC",
        help="Speakers' mean offsets, from est-offsets.",
    ),
    utt2spk,
)
"""What `corpus.speakers.open_speakers` takes."""

matrix_utt2spk: Callable[[Any], Any] = click.option(
    "--utt2spk",
    metavar="FILE",
    help="With a table of matrices, such as fMLLR transforms: look them up by speaker, not by "
    "utterance.",
)


audio_table_options = stacked(
    click.option("--segments", metavar="FILE", help="Cut the recordings into these utterances."),
    click.option(
        "--compress", type=bool, default=False, help="Write one byte a value, as Kaldi does."
    ),
    click.option(
        "--write-num-frames", "num_frames", metavar="WSPEC", help="Write each utterance's length."
    ),
    click.option(
        "--write-cmvn-stats",
        "cmvn_stats",
        metavar="WSPEC",
        help="Write each speaker's statistics for apply-cmvn.",
    ),
    utt2spk,
)
"""``--segments``, and what `frontend.tables.FeatureTables` takes."""
