"""Transcribing or aligning many recordings, a speaker at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.audio import require_audio_libraries
from covtools._src.numerics import parallel
from covtools._src.recognizer.aligning import TranscriptAligner
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Transcript
from covtools._src.recognizer.sources import AudioSource
from covtools._src.recognizer.speech import Progress, Recording, SpeakerFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recognizer.transcribing import transcribe_speaker

Outcome = tuple[AudioSource, Transcript | CovtoolsError]
"""A recording has its transcript, or the reason why it was skipped."""
_Work = Callable[[SpeakerFrames, list[Recording], Progress], dict[Recording, Transcript]]
_SPEAKERS_FOR_A_THREAD = 4


def _usable(recordings: Sequence[Recording]) -> list[Recording]:
    return [each for each in recordings if not each.failure]


def _by_speaker(
    model: PackedModel, recordings: Sequence[Recording], work: _Work, progress: Progress
) -> Iterator[Outcome]:
    """Share the speakers among the threads, or if they are few, each one's pieces."""
    require_audio_libraries()
    speakers: dict[str, list[Recording]] = defaultdict(list)
    for each in recordings:
        speakers[each.source.speaker].append(each)

    def half(count: float) -> None:
        progress(count / 2)

    def outcomes(own: list[Recording]) -> list[Outcome]:
        with closing(SpeakerFrames(model)) as frames:
            frames.add(_usable(own), half)
            progress(len(own) - len(_usable(own)))
            found = work(frames, _usable(own), half)
        return [(each.source, each.failure or found[each]) for each in own]

    are_many = len(speakers) >= _SPEAKERS_FOR_A_THREAD * parallel.num_threads()
    for results in (parallel.ordered_map if are_many else map)(outcomes, speakers.values()):
        yield from results


def transcribe_all(
    model: PackedModel, sources: Sequence[AudioSource], progress: Progress = float
) -> Iterator[Outcome]:
    """Recognise each source. Those of one speaker come together, and adapt the model together."""
    return _by_speaker(model, list(map(Recording, sources)), transcribe_speaker, progress)


def align_all(
    model: PackedModel, sources: Sequence[AudioSource], speller: Speller, progress: Progress = float
) -> Iterator[Outcome]:
    """Align each source to its text, in the order that `transcribe_all` has."""
    recordings, texts, aligner = list(map(Recording, sources)), {}, TranscriptAligner(model)
    for each in recordings:
        try:
            texts[each] = speller.words_of(each.source.read_text())
            if not texts[each]:
                raise Skip("its transcript has no words")
        except CovtoolsError as cause:
            each.failure = cause

    def work(
        frames: SpeakerFrames, own: list[Recording], done: Progress
    ) -> dict[Recording, Transcript]:
        return aligner.align_speaker(frames, {each: texts[each] for each in own}, done)

    return _by_speaker(model, recordings, work, progress)
