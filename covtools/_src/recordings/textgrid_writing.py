"""Writing a TextGrid in Praat's long text form."""

from collections.abc import Iterator

from covtools._src.recordings.textgrid import PraatTier, TextGrid
from covtools._src.recordings.tiers import Interval, Tier
from covtools._src.recordings.trigraphs import as_label


def as_praat_tier(tier: Tier, start: float, end: float) -> PraatTier:
    """Fill the gaps of a tier from `start` to `end`, since Praat allows neither gap nor overlap."""
    entries, reached = [], start
    for each in sorted(tier.intervals):
        first, last = max(each.start, reached), min(each.end, end)
        if first < last:
            entries += [Interval(reached, first, "")] * (reached < first)
            entries.append(Interval(first, last, as_label(each.text)))
            reached = last
    entries += [Interval(reached, end, "")] * (reached < end)
    return PraatTier(as_label(tier.name), start, end, entries=entries)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _number(seconds: float) -> str:
    return repr(float(seconds)).removesuffix(".0")


def _lines_of(tier: PraatTier) -> Iterator[str]:
    kind, entry = ("IntervalTier", "intervals") if tier.has_intervals else ("TextTier", "points")
    yield f'class = "{kind}"'
    yield f"name = {_quoted(tier.name)}"
    yield f"xmin = {_number(tier.start)}"
    yield f"xmax = {_number(tier.end)}"
    yield f"{entry}: size = {len(tier.entries)}"
    for number, (start, end, text) in enumerate(tier.entries, 1):
        yield f"{entry} [{number}]:"
        if tier.has_intervals:
            yield f"    xmin = {_number(start)}"
            yield f"    xmax = {_number(end)}"
            yield f"    text = {_quoted(text)}"
        else:
            yield f"    number = {_number(start)}"
            yield f"    mark = {_quoted(text)}"


def textgrid_text(grid: TextGrid) -> str:
    """Give the content of a file."""
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"\n',
        f"xmin = {_number(grid.start)}",
        f"xmax = {_number(grid.end)}",
        "tiers? <exists>",
        f"size = {len(grid.rows)}",
        "item []:",
    ]
    for number, tier in enumerate(grid.rows, 1):
        lines += [f"    item [{number}]:", *(f"        {line}" for line in _lines_of(tier))]
    return "\n".join(lines) + "\n"
