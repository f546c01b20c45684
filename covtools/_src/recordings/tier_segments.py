"""The segments that the tiers of a TextGrid or an ELAN file give, and their speakers."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from covtools._src.recordings.findings import Findings
from covtools._src.recordings.marks import draft_test
from covtools._src.recordings.model import Recording, Segment
from covtools._src.recordings.names import composed
from covtools._src.recordings.tiers import TO_BE_FILLED, Interval, Tier
from covtools._src.recordings.transcripts import TranscriptFile

_SAME_SECONDS = 0.3


def _blanks(found: TranscriptFile, tier: Tier, findings: Findings) -> Iterator[Interval]:
    """Give the intervals that wait for a text.

    In a TextGrid an empty interval may be a gap in which another tier speaks. It is taken for one
    if that tier has text in it, or a shorter interval.
    """
    if found.file.suffix == ".eaf":
        yield from (each for each in tier.intervals if each.text in ("", "?"))
        return
    if any(each.text in TO_BE_FILLED for own in found.chosen for each in own.intervals):
        yield from (each for each in tier.intervals if each.text in TO_BE_FILLED)
        return
    others = [each for own in found.chosen if own is not tier for each in own.intervals]
    for blank in (each for each in tier.intervals if not each.text):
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


def _speaker_of(found: TranscriptFile, tier: Tier, people: Collection[str]) -> str | None:
    """Take the speaker from the tier if that names one, and otherwise from the folder."""
    medium = found.medium.best
    is_beside = found.file.key[0] == medium.key[0]
    folder = found.file.speaker if is_beside else medium.speaker or found.file.speaker
    name = tier.stated_speaker or (composed(tier.name) if composed(tier.name) in people else "")
    return name or folder


def segments_of_tiers(
    found: TranscriptFile,
    recording: Recording,
    people: Collection[str],
    findings: Findings,
    *,
    blanks: bool,
) -> Iterator[Segment]:
    """Give a segment for each interval of a file's chosen tiers.

    Parameters
    ----------
    found : TranscriptFile
        The file.
    recording : Recording
        Its recording, which knows nothing of it yet.
    people : collection of str
        The names of the tiers that are called after their speakers.
    findings : Findings
        This gets the annotations that cannot be used.
    blanks : bool
        Whether to give the intervals that wait for a text, and not those that have one.
    """
    is_draft, path = draft_test(found.tiers), found.file.path
    turns = [(tier, each) for tier in found.chosen for each in tier.spoken]
    wanted = turns
    if blanks:
        wanted = [(tier, each) for tier in found.chosen for each in _blanks(found, tier, findings)]
        turns = turns + wanted
    if not wanted:
        findings.note(f"tiers that have no {'empty interval' if blanks else 'text'}", path)
    for text in (text for tier in found.chosen for text in tier.untimed if not blanks):
        findings.skip("an annotation without a start or an end", f"{path} ({text[:40]})")
    are_several = len(found.chosen) > 1
    recording = replace(
        recording,
        annotations=path,
        origin=found.linked[0][1] if found.linked else 0.0,
        tiers=tuple(tier.name for tier in found.chosen),
        turns=tuple((tier.name, each.start, each.end) for tier, each in turns if are_several),
    )
    for tier, each in wanted:
        yield Segment(
            recording,
            f"{recording.name}_{round(1000 * each.start):08d}",
            each.start,
            each.end,
            speaker=_speaker_of(found, tier, people),
            text=None if blanks else " ".join(each.text.split("\n")),
            tier=tier.name,
            place=f"{path} at {each.start:.2f} s",
            is_draft=is_draft(each),
        )
