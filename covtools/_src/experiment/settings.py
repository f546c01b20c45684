"""A stage's command line: Kaldi's ``--name value`` options, a ``--config`` file, then paths."""

import difflib
import math
import re
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from covtools._src.errors import CovtoolsError, about, warn
from covtools._src.experiment.scripts import declared_options, recipes_folder
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.system.files import NUMBER, check_is_plain, encoded, need

OptionParser = Callable[[str, list[str]], dict[str, Any]]
"""From the name of a command and some of its options, the values of those options."""

_LEAST_COUNT = {
    "fan_in": 2,
    "num_background_iters": 0,
    "num_full_iters": 0,
    "seed": 0,
    "select": 0,
} | dict.fromkeys(
    [
        "nj",
        "num_iters",
        "num_threads",
        "num_leaves",
        "num_analyzers",
        "max_parameters",
        "dim",
        "max_active",
        "reduced_dim",
        "num_gauss",
        "layer",
    ],
    1,
)
_ABOVE_ZERO = (
    *("search_scale", "acwt", "acoustic_scale", "boost_silence"),
    *("beam", "lattice_beam", "first_beam", "final_beam"),
)
_FROM_ZERO = (
    *("alpha", "boost", "silence_weight", "retry_beam"),
    *("transition_scale", "self_loop_scale"),
)
_FLAGS = ("fmllr", "pool", "mmi")
"""Options that are true or false, though their default may be neither."""
_PATHS = (
    *("transform_dir", "denlat_dir", "ubm", "classes", "model", "iter", "projection"),
    *("lmwt_from", "scorer", "topo", "mfcc_config"),
)


def option(name: str) -> str:
    """The option for a shell variable, as the user types it."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Settings:
    """The options, by the names of their shell variables, and the arguments."""

    script: str
    words: tuple[str, ...]
    defaults: Mapping[str, str]
    values: Mapping[str, str]
    given: frozenset[str]
    arguments: tuple[Path, ...]
    parse_options: OptionParser
    unknown: tuple[str, ...] = ()
    """Words that score.sh has no option for, and hands to the recipe's own scoring script."""

    def __getitem__(self, name: str) -> str:
        """An option's value, which is empty if the stage has no such option."""
        return self.values.get(name, "")

    def flag(self, name: str) -> bool:
        """Whether the option is true."""
        return self[name] == "true"

    def path(self, name: str) -> Path | None:
        """The path that an option gives, or None if the option is empty."""
        return Path(self[name]) if self[name] else None

    def count(self, name: str, least: int) -> int:
        """An option's value, which must be a whole number from `least` up."""
        if name not in self.values:
            raise CovtoolsError(f"this stage's plan needs an option: add '{name}=N ## text' to it")
        if not re.fullmatch("0|[1-9][0-9]{0,17}", self[name]) or int(self[name]) < least:
            raise CovtoolsError(
                f"{option(name)} must be a whole number, at least {least}, not '{self[name]}'"
            )
        return int(self[name])

    def counts(self, name: str) -> list[int]:
        """Whole numbers from 1 up, with spaces or commas between them."""
        words = self[name].replace(",", " ").split()
        if not all(re.fullmatch("[1-9][0-9]{0,8}", word) for word in words):
            raise CovtoolsError(f"{option(name)} must be whole numbers from 1, not '{self[name]}'")
        return sorted({int(word) for word in words})

    def choice(self, name: str, *choices: str) -> str:
        """The value of an option that must be one of the given words."""
        if self[name] not in choices:
            raise CovtoolsError(
                f"{option(name)} must be {' or '.join(choices)}, not '{self[name]}'"
            )
        return self[name]

    @property
    def stage(self) -> int | None:
        """The value of ``--stage``, or None if it is left out or negative, as Kaldi's are."""
        if "stage" not in self.given or re.fullmatch("-[0-9]+", self["stage"]):
            return None
        return self.count("stage", 0)

    @property
    def line(self) -> str:
        """The command line without ``--stage``."""
        words = list(self.words)
        while "--stage" in words:
            at = words.index("--stage")
            del words[at : at + 2]
        return shlex.join([self.script, *words])

    def paths(self, count: int) -> tuple[Path, ...]:
        """The stage's arguments as paths. Raises unless their number is right."""
        if len(self.arguments) != count:
            raise CovtoolsError(
                f"expected {count} arguments, got {len(self.arguments)}; try --help"
            )
        return self.arguments

    def idle(self, reason: str, *names: str) -> None:
        """Warn of those options that were set, though they can have no effect."""
        for name in names:
            if self[name] and self[name] != self.defaults[name]:
                warn(f"{option(name)} has no effect {reason}")

    def passed_to(self, command: str, name: str, *overridden: str) -> dict[str, Any]:
        """What an option such as ``--stc-opts`` sets, as `command` will read it."""
        with about(option(name)):
            try:
                words = shlex.split(self[name])
            except ValueError as error:
                raise CovtoolsError(str(error).lower()) from None
            found = self.parse_options(command, words) if words else {}
        for each in overridden:
            if each in found:
                warn(f"{option(each)} in {option(name)} has no effect: the stage sets it")
        return found

    def passed_to_stage(self, script: str, name: str) -> "Settings":
        """An option such as ``--scoring-opts``, as the stage `script` will read it."""
        with about(option(name)):
            defaults = declared_options(recipes_folder() / script)
            found = parse_settings(script, self[name].split(), defaults, self.parse_options)
            if found.arguments:
                raise CovtoolsError(f"expected options of {script}, found '{found.arguments[0]}'")
        return found


def _configured(path: Path, values: Mapping[str, str]) -> dict[str, str]:
    """The options after a config file, which is shell text as it is for Kaldi's scripts."""
    need(path)
    lines = read_lines(str(path))
    for number, line in lines:
        if re.match(r"--|[\w-]+\s+=|\w+-[\w-]*=", line):
            raise CovtoolsError(f"{path}, line {number}: expected name=value, found '{line}'")
        if (name := re.match(r"(\w+)=", line)) and name[1] not in values:
            is_used = any(re.search(rf"\$\{{?{name[1]}\b", other) for _, other in lines)
            if not is_used:
                warn(f"{path}, line {number}: {name[1]} is no option of this stage")
    script = [f"{name}={shlex.quote(value)}" for name, value in values.items()]
    script += ["{ :", *(line for _, line in lines), "} >&2"]
    script += ["printf '%s\\0' " + " ".join(f'"${name}"' for name in values)]
    result = subprocess.run(["bash", "-e"], input=encoded(script), capture_output=True, check=False)
    found = result.stdout.decode(errors="surrogateescape").split("\0")[:-1]
    if result.returncode or len(found) != len(values):
        cause = result.stderr.decode(errors="replace").strip().split("\n")[0]
        raise CovtoolsError(f"{path}: {re.sub('^bash: line [0-9]+: ', '', cause) or 'it failed'}")
    return dict(zip(values, found, strict=True))


def _check_values(settings: Settings) -> None:
    for name, value in settings.values.items():
        default = settings.defaults[name]
        if not default and (not value or (name, value) == ("num_iters", "auto")):
            continue
        if name in _LEAST_COUNT:
            settings.count(name, _LEAST_COUNT[name])
        elif name in _ABOVE_ZERO + _FROM_ZERO:
            number = float(value) if re.fullmatch(NUMBER, value) else math.nan
            if not (number > 0 or (number == 0 and name in _FROM_ZERO)):
                bound = "above 0" if name in _ABOVE_ZERO else "at least 0"
                raise CovtoolsError(f"{option(name)} must be a number, {bound}, not '{value}'")
        elif (default in ("true", "false") and name != "cmd") or name in _FLAGS:
            settings.choice(name, "true", "false")
        elif name in _PATHS and value:
            check_is_plain(value)


def _may_hand_on(words: Sequence[str], defaults: Mapping[str, str]) -> bool:
    """Whether the stage has the option ``--scorer``, and the script that it names exists."""
    named = [value for name, value in pairwise(words) if name == "--scorer"]
    return Path([defaults.get("scorer", ""), *named][-1]).is_file()


def parse_settings(
    script: str, words: Sequence[str], defaults: Mapping[str, str], parse_options: OptionParser
) -> Settings:
    """Read a command line. An option that several stages share is checked here."""
    typed, rest, unknown = {}, list(words), list[str]()
    while rest and rest[0].startswith("--"):
        whole = rest.pop(0)
        word, equals, value = whole.partition("=")
        name = word[2:].replace("-", "_")
        if name not in defaults and _may_hand_on(words, defaults):
            has_value = not equals and len(rest) not in (0, 3) and not rest[0].startswith("--")
            unknown += [whole, rest.pop(0)] if has_value else [whole]
            continue
        if name not in defaults:
            close = "".join(difflib.get_close_matches(name, defaults, 1))
            hint = f"did you mean {option(close)}?" if close else "try --help"
            raise CovtoolsError(f"no such option: {word}; {hint}")
        if equals or not rest:
            raise CovtoolsError(f"a stage takes its options as in: {word} {value or 'VALUE'}")
        typed[name] = rest.pop(0)
    values = dict(defaults)
    if typed.get("config"):
        values = _configured(Path(typed["config"]), values)
    given = frozenset(typed) | {name for name in values if values[name] != defaults[name]}
    for path in rest:
        if path.startswith("--"):
            raise CovtoolsError(f"{path}: options come before the other arguments")
        check_is_plain(path)
    # A line break in a value would end a job's text.
    values = {name: " ".join(value.split()) for name, value in (values | typed).items()}
    arguments = tuple(map(Path, rest))
    settings = Settings(
        script, tuple(words), defaults, values, given, arguments, parse_options, tuple(unknown)
    )
    _check_values(settings)
    return settings
