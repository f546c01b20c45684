"""Tiers of timed text, as TextGrids and ELAN files have them, and which of them hold speech."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from covtools._src.recordings.names import composed

UTTERANCES, WORDS, PHONES = "utterances", "words", "phones"
DOUBTFUL, UNCHECKED, UNTRANSCRIBED = "doubtful", "unchecked", "untranscribed"
TO_BE_FILLED = ("?", "sounding")
"""Praat has no empty segment but the gap, so these labels say where a draft is wanted.

Its search for silences makes the tier ``silences``, with the labels ``sounding`` and ``silent``.
"""
_DERIVED = re.compile(
    rf"(?:(?P<owner>.+) - )?(?P<kind>{WORDS}|{PHONES}|{DOUBTFUL}|{UNCHECKED}|{UNTRANSCRIBED})"
    r"(?: \d+)?"
)
_NO_PERSON = re.compile(
    r"(default|tier|utt(erance)?|phrase|sentence|segment|interval|speech|spoken|said|text|tx|txt"
    r"|transcript(ion)?|trs|orth(o|ography|ographic)?|ipa|word|annotation|silence)s?[\W_]*\d*|",
    re.IGNORECASE,
)


class Interval(NamedTuple):
    """A span in seconds, with its label, which may be empty."""

    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Tier:
    """A named row of intervals in the order of time."""

    name: str
    intervals: list[Interval]
    participant: str = ""
    untimed: list[str] = field(default_factory=list)
    """The texts whose start or end is not known."""

    @property
    def has_text(self) -> bool:
        """Whether anything is written on it."""
        return bool(self.untimed) or any(each.text for each in self.intervals)

    @property
    def spoken(self) -> list[Interval]:
        """The intervals with text, less those that only say where speech is or is not."""
        labels = [each.text for each in self.intervals]
        is_from_praat = self.name == "silences" or labels.count("silent") > 1
        idle = ("", *TO_BE_FILLED, "silent") if is_from_praat else ("", "?")
        return [each for each in self.intervals if each.text not in idle]

    @property
    def has_common_name(self) -> bool:
        """Whether it is called ``default``, ``sentences`` or the like, and not after a person."""
        return _NO_PERSON.fullmatch(self.name) is not None

    @property
    def kind(self) -> str | None:
        """What it holds, such as `WORDS`, if it is named as a tier that a program adds."""
        match = _DERIVED.fullmatch(self.name)
        return match["kind"] if match else None

    @property
    def owner(self) -> str | None:
        """The ``Ann`` of a tier that is called ``Ann - words``."""
        match = _DERIVED.fullmatch(self.name)
        return match["owner"] if match else None

    @property
    def stated_speaker(self) -> str:
        """ELAN's participant, or the ``Ann`` of ``tx@Ann``, or an empty string."""
        return composed(self.participant or self.name.partition("@")[2].strip())


def named_tiers(tiers: Sequence[Tier], patterns: Sequence[str]) -> list[Tier]:
    """Choose tiers by their names or by wildcards, which pass over tiers of words and the like."""
    patterns = list(map(composed, patterns))
    named = [each for each in tiers if composed(each.name) in patterns]
    matched = [t for t in tiers if any(fnmatchcase(composed(t.name), p) for p in patterns)]
    has_own = any(not each.kind for each in tiers)
    return [t for t in tiers if t in named or (t in matched and not (t.kind and has_own))]


def drafted_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """Give the tier of utterances, if the file is a draft that ``transcribe`` made from audio."""
    is_draft = any(each.name in (DOUBTFUL, UNCHECKED) for each in tiers)
    return [each for each in tiers if is_draft and each.name == UTTERANCES]


def evident_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """Give the tiers that must hold the speech, or none if that is for the user to say.

    They are those that ``transcribe`` or ``align`` has worked on, or else the only one with text.
    """
    written = [each for each in tiers if each.has_text]
    owners = {each.owner for each in tiers}
    own = [each for each in written if not each.kind]
    if any(each.name in owners for each in own):
        return [each for each in own if each.name in owners]
    if any(each.kind in (DOUBTFUL, UNCHECKED) for each in tiers) and len(own) > 1:
        return [each for each in own if each.name == UTTERANCES]
    if len(written) == 1 and written[0].kind == WORDS:
        return written
    return own if len(own) == 1 else []


def names_of_people(files: Iterable[Sequence[Tier]]) -> Collection[str]:
    """Say which tiers are named after their speakers, given the tiers of speech in each file.

    Tiers that share a file are. A tier that is always alone is only if other files have other
    names, and its own is not a word such as ``default`` or ``sentences``.
    """
    shared, alone = set[str](), set[str]()
    for tiers in files:
        (shared if len(tiers) > 1 else alone).update(composed(each.name) for each in tiers)
    alone = {name for name in alone if not _NO_PERSON.fullmatch(name)}
    return shared | alone if len(shared | alone) > 1 else shared
