"""The results of segments, put back together as one document for each recording."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.decoding import approximate_seconds
from covtools._src.recognizer.batch import Outcome
from covtools._src.recognizer.results import Gap, TimedPhone, Transcript, Word
from covtools._src.recordings.model import Recording, Segment
from covtools._src.recordings.names import as_file_name, as_key

_ROUNDING = 1e-3
Timed = TypeVar("Timed", Word, TimedPhone, Gap)


def recording_of(segment: Segment) -> Recording:
    """Give what a segment's result is a part of.

    An utterance of a Kaldi data directory stands alone: it has its own key, file and time.
    """
    if not segment.is_verbatim:
        return segment.recording
    relative = Path(as_file_name(segment.name))
    return Recording(segment.name, segment.recording.path, relative, origin=segment.start)


def _moved(transcript: Transcript, seconds: float) -> Transcript:
    """Shift all times, and keep rounding from taking one beyond the segment."""
    limit = seconds + transcript.duration

    def moved(items: tuple[Timed, ...]) -> tuple[Timed, ...]:
        times = [(round(each.start + seconds, 4), round(each.end + seconds, 4)) for each in items]
        return tuple(
            each._replace(start=max(start, seconds), end=min(end, limit))
            for each, (start, end) in zip(items, times, strict=True)
        )

    return replace(
        transcript,
        words=moved(transcript.words),
        phones=moved(transcript.phones),
        gaps=moved(transcript.gaps),
        unspoken=moved(transcript.unspoken),
    )


@dataclass(frozen=True)
class Document:
    """What was found in a recording. The transcript of each part is in the recording's time."""

    recording: Recording
    parts: Sequence[tuple[Segment, Transcript]]
    is_draft: bool = False
    """The words were recognised, and not given."""

    @cached_property
    def duration(self) -> float:
        """The length of the recording."""
        for segment, transcript in self.parts:
            if segment.is_verbatim:
                return transcript.duration
            if segment.end is None:
                return segment.start + transcript.duration
        stated = approximate_seconds(self.recording.path) if self.recording.path else 0.0
        return max(stated, *(each.start + found.duration for each, found in self.parts))

    @cached_property
    def transcript(self) -> Transcript:
        """All parts as one. The words of a part stay together, even where speakers overlap."""
        found = [transcript for _, transcript in self.parts]
        return Transcript(
            self.recording.name,
            self.duration,
            tuple(word for each in found for word in each.words),
            tuple(phone for each in found for phone in each.phones),
            tuple(word for each in found for word in each.missing),
            tuple(gap for each in found for gap in each.gaps),
            tuple(word for each in found for word in each.unspoken),
            next((each.misfit for each in found if each.misfit), None),
        )


def _layers(items: Sequence[Timed]) -> list[tuple[Timed, ...]]:
    """Part what overlaps in time, as the words of two speakers may."""
    layers: list[list[Timed]] = [[]]
    for item in items:
        free = [each for each in layers if not each or each[-1].end <= item.start + _ROUNDING]
        if free:
            free[0].append(item)
        else:
            layers.append([item])
    return list(map(tuple, layers))


def document_of(transcript: Transcript) -> Document:
    """Wrap the transcript of a whole recording whose file and speakers are not known."""
    recording = Recording(as_key(transcript.name), None, Path("_"))
    layers = zip_longest(_layers(transcript.words), _layers(transcript.phones), fillvalue=())
    parts: list[tuple[Segment, Transcript]] = []
    for number, (words, phones) in enumerate(layers, 1):
        rest = Transcript(transcript.name, transcript.duration, (), ()) if parts else transcript
        segment = Segment(recording, recording.name, tier=f"voice {number}")
        parts.append((segment, replace(rest, words=words, phones=phones)))
    return Document(recording, parts)


def documents_of(
    segments: Sequence[Segment],
    outcomes: Iterable[Outcome],
    on_failure: Callable[[Segment, CovtoolsError], object],
    *,
    are_drafts: bool,
) -> Iterator[Document]:
    """Gather the outcomes by recording.

    Parameters
    ----------
    segments : sequence of Segment
        All those that have an outcome.
    outcomes : iterable of Outcome
        What `transcribe_all` or `align_all` gives for them.
    on_failure : Callable[[Segment, CovtoolsError], object]
        This is told of each segment that was skipped.
    are_drafts : bool
        Whether the words were recognised.

    Yields
    ------
    Document
        A document as soon as all of a recording's segments are done, unless they all failed.
    """
    waiting = Counter(map(recording_of, segments))
    parts: dict[Recording, list[tuple[Segment, Transcript]]] = defaultdict(list)
    for segment, result in outcomes:
        recording = recording_of(segment)
        if isinstance(result, CovtoolsError):
            on_failure(segment, result)
        else:
            offset = 0 if segment.is_verbatim else segment.start
            parts[recording].append((segment, _moved(result, offset)))
        waiting[recording] -= 1
        if not waiting[recording] and recording in parts:
            in_order = sorted(parts.pop(recording), key=lambda part: part[0].start)
            yield Document(recording, in_order, are_drafts)
