"""Praat's TextGrids in their three text forms: long, short and chronological.

Each form is a sequence of numbers and quoted strings. Labels and comments between them mean
nothing.
"""

import math
import re
from collections import Counter, deque
from dataclasses import dataclass, field
from pathlib import Path

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.recordings.files import read_text
from covtools._src.recordings.tiers import Interval, Tier
from covtools._src.recordings.trigraphs import from_trigraphs

_VALUE = re.compile(
    r'"(?P<string>[^"]*(?:""[^"]*)*)"'
    r"|![^\n]*|\[[^][\n]*\]"  # Neither a comment nor an index in a label is a value.
    r"|(?<![^\s=])(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![^\s!])"
)
_CHRONOLOGICAL = "Praat chronological TextGrid text file"


@dataclass
class PraatTier:
    """A tier just as the file has it. A point is an interval that ends where it starts."""

    name: str
    start: float
    end: float
    has_intervals: bool = True
    entries: list[Interval] = field(default_factory=list)


@dataclass
class TextGrid:
    """All that a file holds, so that it can be written again with nothing lost."""

    start: float
    end: float
    rows: list[PraatTier] = field(default_factory=list)

    def by_name(self) -> dict[str, PraatTier]:
        """Give the interval tiers. A repeated name gets a number, for ``--tier``."""
        found, seen = {}, Counter[str]()
        for row in self.rows:
            if row.has_intervals:
                name = from_trigraphs(row.name.strip())
                seen[name] += 1
                found[name if seen[name] == 1 else f"{name}_{seen[name]}"] = row
        return found

    def tiers(self) -> list[Tier]:
        """Give the interval tiers, with their labels as Praat shows them."""
        return [
            Tier(name, [Interval(a, b, from_trigraphs(text.strip())) for a, b, text in row.entries])
            for name, row in self.by_name().items()
        ]


class _Values:
    """The values of a file, which are taken in order."""

    def __init__(self, text: str) -> None:
        self.left = deque(each for each in _VALUE.finditer(text) if each.lastgroup)
        self.place = "its header"

    def _take(self, kind: str) -> str:
        if not self.left:
            raise Skip(f"it ends within {self.place}")
        value = self.left.popleft()
        if value.lastgroup != kind or (kind == "number" and math.isinf(float(value[kind]))):
            raise Skip(f"expected a {kind} in {self.place}, found {value[0][:40]}")
        return value[kind]

    def number(self) -> float:
        return float(self._take("number"))

    def string(self) -> str:
        return self._take("string").replace('""', '"')

    def tier(self) -> PraatTier:
        self.place = "the header of a tier"
        has_intervals = self.string().startswith("IntervalTier")
        return PraatTier(self.string(), self.number(), self.number(), has_intervals)

    def add_entry(self, tier: PraatTier) -> None:
        self.place = f"entry {len(tier.entries) + 1} of the tier '{tier.name}'"
        start = self.number()
        end = self.number() if tier.has_intervals else start
        tier.entries.append(Interval(start, end, self.string()))


def _parsed(text: str) -> TextGrid:
    values = _Values(text)
    form = values.string()
    is_usual = form.startswith("ooTextFile") and values.string().startswith("TextGrid")
    if not is_usual and form != _CHRONOLOGICAL:
        raise Skip("its header is not that of a TextGrid")
    grid = TextGrid(values.number(), values.number())
    for _ in range(int(values.number()) if values.left else 0):
        grid.rows.append(values.tier())
        for _ in range(int(values.number()) if is_usual else 0):
            values.add_entry(grid.rows[-1])
    if is_usual and values.left:
        raise Skip(f"more follows {values.place} than its sizes state")
    while values.left:
        number = int(values.number())
        if not 1 <= number <= len(grid.rows):
            raise Skip(f"there is no tier {number}, which is named after {values.place}")
        values.add_entry(grid.rows[number - 1])
    return grid


def read_textgrid(path: Path) -> TextGrid:
    """Read a TextGrid, or raise a `CovtoolsError` that names the file and its fault."""
    try:
        return _parsed(read_text(path))
    except Skip as error:
        raise Skip(f"{path}: it cannot be read as a TextGrid: {error}") from None
    except CovtoolsError as error:
        hint = "; in Praat, use 'Save as text file'" * ("binary" in str(error))
        raise Skip(f"{error}{hint}") from None
