"""The files that hold a recording's transcript, and the segments that each one gives."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from covtools._src.recordings.elan import read_elan
from covtools._src.recordings.files import TIER_SUFFIXES, TRANSCRIPT_SUFFIXES, FoundFile, read_text
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.marks import draft_test, without_mark
from covtools._src.recordings.model import Recording, Segment
from covtools._src.recordings.names import as_key, composed
from covtools._src.recordings.pairing import Media, Medium
from covtools._src.recordings.textgrid import read_textgrid
from covtools._src.recordings.tiers import WORDS, Interval, Tier

TO_BE_FILLED = ("?", "sounding")
"""Praat has no empty segment but the gap, so these labels say where a draft is wanted."""
_SAME_SECONDS = 0.3


@dataclass(eq=False)
class TranscriptFile:
    """A file of plain text, or a TextGrid or an ELAN file, with the recording that it is of."""

    file: FoundFile
    medium: Medium
    text: str = ""
    is_draft: bool = False
    tiers: list[Tier] = field(default_factory=list)
    chosen: list[Tier] = field(default_factory=list)
    """The tiers that hold speech."""
    linked: list[tuple[FoundFile, float]] = field(default_factory=list)
    """The media of an ELAN file with their origins, the one to use first."""

    @property
    def has_tiers(self) -> bool:
        """Whether it is a TextGrid or an ELAN file."""
        return self.file.suffix in TIER_SUFFIXES

    def rank(self) -> tuple[bool | int, ...]:
        """Order a recording's transcripts: a person's before a draft, and tiers before text."""
        is_draft = draft_test(self.tiers)
        drafts = [is_draft(each) for tier in self.chosen for each in tier.intervals if each.text]
        return (
            self.has_tiers and not self.chosen,
            not self.file.is_named,
            all(drafts) if self.has_tiers else self.is_draft,
            not self.has_tiers,
            self.file.key != self.medium.best.key,
            any(each.kind == WORDS for each in self.tiers),
            TRANSCRIPT_SUFFIXES.index(self.file.suffix),
        )


def _without_own_name(text: str, file: FoundFile, findings: Findings) -> str:
    """Drop a key before the words, as in a line of Kaldi's ``text``, unless it may be a word."""
    first, *rest = text.split(maxsplit=1) or [""]
    name = as_key(file.key[1])
    if not rest or composed(first).rpartition("/")[2] != name:
        return text
    if first.isalpha() and text[len(first)] != "\t":
        findings.note("a transcript that starts with its file's name, taken as a word", file.path)
        return text
    return rest[0]


def read_transcript_file(
    file: FoundFile, media: Media, findings: Findings
) -> TranscriptFile | None:
    """Read a file if it has a recording, and otherwise count it. A bad one raises an error."""
    if file.suffix == ".eaf":
        document = read_elan(file.path)
        linked = media.linked(file, document.links)
        if linked:
            tiers = document.tiers(linked[0][1])
            return TranscriptFile(file, media.medium_of(linked[0][0]), tiers=tiers, linked=linked)
        names = ", ".join(str(link.relative[-1]) for link in document.links)
        findings.skip("no recording", f"{file.path} (it links {names or 'none'})")
        return None
    medium = media.beside(file) or media.elsewhere(file)
    if medium is None:
        findings.skip("no recording", file.path)
        return None
    if file.suffix in TIER_SUFFIXES:
        return TranscriptFile(file, medium, tiers=read_textgrid(file.path).tiers())
    text, is_draft = without_mark(read_text(file.path))
    return TranscriptFile(file, medium, _without_own_name(text, file, findings), is_draft)


def _blanks(found: TranscriptFile, tier: Tier, findings: Findings) -> Iterator[Interval]:
    """Give the intervals that wait for a text.

    In a TextGrid an empty interval may be a gap in which another tier speaks. It is taken for one
    if that tier has text in it, or a shorter interval.
    """
    blanks = [each for each in tier.intervals if not each.text]
    if found.file.suffix == ".eaf":
        yield from blanks
        return
    if any(each.text in TO_BE_FILLED for own in found.chosen for each in own.intervals):
        yield from (each for each in tier.intervals if each.text in TO_BE_FILLED)
        return
    others = [each for own in found.chosen if own is not tier for each in own.intervals]
    for blank in blanks:
        length = blank.end - blank.start
        rivals = [
            other
            for other in others
            if min(other.end, blank.end) - max(other.start, blank.start)
            > min(other.end - other.start, length) / 2
        ]
        if any(each.text or each.end - each.start < length - _SAME_SECONDS for each in rivals):
            continue
        if any(each.end - each.start < length + _SAME_SECONDS for each in rivals):
            cause = "an interval that is empty on several tiers; type ? into the speaker's"
            findings.skip(cause, f"{found.file.path} at {blank.start:.2f} s")
        else:
            yield blank


def speaker_of(tier: Tier, people: Collection[str], folder: str | None) -> str | None:
    """Take the speaker from the tier if that names one, and otherwise from the folder."""
    name = tier.stated_speaker or (composed(tier.name) if composed(tier.name) in people else "")
    return folder if not name or name.casefold() == (folder or "").casefold() else name


def segments_of_tiers(
    found: TranscriptFile,
    recording: Recording,
    speakers: Sequence[str | None],
    findings: Findings,
    *,
    blanks: bool,
) -> Iterator[Segment]:
    """Give the chosen tiers' intervals that have text, or with `blanks` those that lack it."""
    is_draft, path = draft_test(found.tiers), found.file.path
    for tier, speaker in zip(found.chosen, speakers, strict=True):
        for text in tier.untimed:
            findings.skip("an annotation without a start or an end", f"{path} ({text[:40]})")
        written = (each for each in tier.intervals if each.text)
        for each in _blanks(found, tier, findings) if blanks else written:
            yield Segment(
                recording,
                f"{recording.name}_{round(1000 * each.start):08d}",
                each.start,
                each.end,
                speaker=speaker,
                text=None if blanks else " ".join(each.text.split("\n")),
                tier=tier.name,
                place=f"{path} at {each.start:.2f} s",
                is_draft=is_draft(each),
            )
