"""Reading a TextGrid in either of Praat's text forms.

Both forms are the same sequence of numbers and quoted strings; the long one adds labels between
them. praatio's reader is not used, since it drops intervals in silence if a file ends early.
"""

import re
from collections import deque
from pathlib import Path

from covtools._src.language.text import read_typed_text

Interval = tuple[float, float, str]
"""An interval has its start and end in seconds, and what was said."""

_VALUE = re.compile(
    r'"(?P<string>[^"]*(?:""[^"]*)*)"'
    r"|\[[^][]*\]"  # An index in a label is no value.
    r"|(?<![^\s=])(?P<number>[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)(?!\S)"
)


class _Values:
    """The values of a file, which are taken in order."""

    def __init__(self, text: str) -> None:
        self.left = deque(each for each in _VALUE.finditer(text) if each.lastgroup)
        self.place = "its header"

    def _take(self, kind: str) -> str:
        if not self.left:
            raise ValueError(f"it ends within {self.place}")
        if (value := self.left.popleft()).lastgroup != kind:
            raise ValueError(f"expected a {kind} in {self.place}, found {value[0][:40]}")
        return value[kind]

    def number(self) -> float:
        return float(self._take("number"))

    def string(self) -> str:
        return self._take("string").replace('""', '"').strip()


def read_interval_tiers(path: Path) -> list[tuple[str, list[Interval]]]:
    """Give each interval tier's name and those intervals that have text, or raise `ValueError`."""
    values = _Values(read_typed_text(path.absolute()))
    if not values.string().startswith("ooTextFile") or values.string() != "TextGrid":
        raise ValueError("its header is not that of a TextGrid")
    values.number(), values.number()  # its start and end
    tiers = []
    for _ in range(int(values.number()) if values.left else 0):
        values.place = "the header of a tier"
        has_intervals, name = values.string() == "IntervalTier", values.string()
        values.number(), values.number()
        intervals = []
        for index in range(int(values.number())):
            values.place = f"entry {index + 1} of the tier '{name}'"
            start = values.number()
            intervals.append((start, values.number() if has_intervals else start, values.string()))
        if has_intervals:
            tiers.append((name, [each for each in intervals if each[2]]))
    if values.left:
        raise ValueError(f"more follows {values.place} than its sizes state")
    return tiers
