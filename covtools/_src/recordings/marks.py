"""The mark that tells a text which ``transcribe`` wrote from one that a person has seen to.

A mark holds a checksum of the text, and lies in the file itself. So it survives copying, and
saving in ELAN or Praat, and it ceases to fit as soon as the text is changed.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence

from covtools._src.recordings.names import composed
from covtools._src.recordings.tiers import UNCHECKED, Interval, Tier

_MARK_IN_TEXT = re.compile(rf"\[({UNCHECKED} [0-9a-f]{{8}})\]")


def mark_of(text: str) -> str:
    """Give the mark for a text, which does not depend on its white space."""
    data = composed(" ".join(text.split())).encode(errors="surrogateescape")
    return f"{UNCHECKED} {zlib.crc32(data):08x}"


def marked_text(text: str) -> str:
    """Give the content of a ``.txt`` draft: the words, and their mark on a second line."""
    return f"{text}\n[{mark_of(text)}]\n"


def without_mark(content: str) -> tuple[str, bool]:
    """Give the text of a file as one line, and whether it is an untouched draft."""
    lines = _MARK_IN_TEXT.sub("", content).split("\n")
    text = " ".join(filter(None, map(str.strip, lines)))
    return text, mark_of(text) in _MARK_IN_TEXT.findall(content)


def draft_test(tiers: Sequence[Tier]) -> Callable[[Interval], bool]:
    """Make a function that says whether an interval of a file still has its fitting mark."""
    marks = defaultdict(list)
    for tier in tiers:
        for mark in tier.intervals:
            if mark.text.startswith(UNCHECKED):
                marks[mark.text].append(mark)

    def is_draft(interval: Interval) -> bool:
        fitting = marks.get(mark_of(interval.text), ())
        return any(each.start < interval.end and interval.start < each.end for each in fitting)

    return is_draft
