"""Transcribing or aligning many segments, a speaker at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.audio import require_audio_libraries
from covtools._src.numerics import parallel
from covtools._src.recognizer.aligning import TranscriptAligner
from covtools._src.recognizer.finishing import finished
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Transcript
from covtools._src.recognizer.speech import Passage, Progress, SpeakerFrames, StoredFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recognizer.transcribing import speaker_lattices, transcribe_speaker
from covtools._src.recordings.model import Segment
from covtools._src.search.generation import WordLattice

Outcome = tuple[Segment, Transcript | CovtoolsError]
"""A segment has its transcript, in times from its own start, or the reason why it was skipped."""
T = TypeVar("T")
_SPEAKERS_FOR_A_THREAD = 4


def _usable(passages: Sequence[Passage]) -> list[Passage]:
    return [each for each in passages if not each.failure]


def _by_speaker(
    model: PackedModel,
    passages: Sequence[Passage],
    work: Callable[[SpeakerFrames, list[Passage], Progress], dict[Passage, T]],
    progress: Progress,
    stored: StoredFrames | None,
) -> Iterator[tuple[Segment, T | CovtoolsError]]:
    """Share the speakers among the threads, or if they are few, each one's pieces."""
    require_audio_libraries()
    speakers: dict[object, list[Passage]] = defaultdict(list)
    for each in passages:
        speakers[each.segment.voice].append(each)

    def half(count: float) -> None:
        progress(count / 2)

    def outcomes(own: list[Passage]) -> list[tuple[Segment, T | CovtoolsError]]:
        with closing(SpeakerFrames(model)) as frames:
            frames.add(_usable(own), half, stored)
            progress(len(own) - len(_usable(own)))
            found = work(frames, _usable(own), half)
        return [(each.segment, each.failure or found[each]) for each in own]

    are_many = len(speakers) >= _SPEAKERS_FOR_A_THREAD * parallel.num_threads()
    for results in (parallel.ordered_map if are_many else map)(outcomes, speakers.values()):
        yield from results


def transcribe_all(
    model: PackedModel,
    segments: Sequence[Segment],
    progress: Progress = float,
    stored: StoredFrames | None = None,
) -> Iterator[Outcome]:
    """Recognise segments. Those of one speaker adapt the model together.

    Parameters
    ----------
    model : PackedModel
        The packed model.
    segments : sequence of Segment
        The speech.
    progress : Progress
        This is told as the work goes on.
    stored : StoredFrames, optional
        This may supply a segment's frames, and its audio is then not opened.

    Returns
    -------
    iterator of Outcome
        An outcome for each segment, with those of one speaker together.
    """

    def work(
        frames: SpeakerFrames, own: list[Passage], done: Progress
    ) -> dict[Passage, Transcript]:
        return finished(model, transcribe_speaker(frames, own, done), are_aligned=False)

    return _by_speaker(model, list(map(Passage, segments)), work, progress, stored)


def lattices_of(
    model: PackedModel, segments: Sequence[Segment], stored: StoredFrames | None = None
) -> dict[Segment, list[WordLattice]]:
    """Give the lattices from which `transcribe_all` takes its words, for all that do not fail."""

    def work(
        frames: SpeakerFrames, own: list[Passage], done: Progress
    ) -> dict[Passage, list[WordLattice]]:
        found: dict[Passage, list[WordLattice]] = {each: [] for each in own}
        for piece, lattice in speaker_lattices(frames, own, done):
            found[piece.passage].append(lattice)
        return found

    outcomes = _by_speaker(model, list(map(Passage, segments)), work, float, stored)
    return {segment: found for segment, found in outcomes if isinstance(found, list)}


def _text_of(segment: Segment) -> str:
    if segment.text is not None:
        return segment.text
    if segment.recording.path is None and not segment.is_verbatim:
        raise Skip("an array needs its text")
    raise Skip(f"there is no transcript for {segment.place}")


def align_all(
    model: PackedModel,
    segments: Sequence[Segment],
    speller: Speller,
    progress: Progress = float,
    stored: StoredFrames | None = None,
) -> Iterator[Outcome]:
    """Align each segment to its text, whose words `speller` finds.

    The other arguments and the result are those of `transcribe_all`.
    """
    passages, texts, aligner = list(map(Passage, segments)), {}, TranscriptAligner(model)
    for each in passages:
        try:
            texts[each] = speller.words_of(_text_of(each.segment), each.segment.is_verbatim)
            if not texts[each]:
                raise Skip("its transcript has no words")
        except CovtoolsError as cause:
            each.failure = cause

    def work(
        frames: SpeakerFrames, own: list[Passage], done: Progress
    ) -> dict[Passage, Transcript]:
        found = aligner.align_speaker(frames, {each: texts[each] for each in own}, done)
        return finished(model, found, are_aligned=True)

    return _by_speaker(model, passages, work, progress, stored)
