"""Aligning one speaker's passages to their transcripts.

Each transcript is first looked for with the model as it was trained. A model that can adapt then
adapts to the words that were found without doubt, and looks again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.confidence import alignment_confidences
from covtools._src.recognizer.in_context import ContextAligner, WordClip
from covtools._src.recognizer.lexicon import Phones
from covtools._src.recognizer.locating import Locator, PlacedWord
from covtools._src.recognizer.model import ModelWithSteps, PackedModel
from covtools._src.recognizer.phone_states import PAUSE, Hearing, PhoneStates
from covtools._src.recognizer.results import Gap, TimedPhone, Transcript, Word
from covtools._src.recognizer.speech import AdaptedSpeech, Passage, Piece, Progress, SpeakerFrames
from covtools._src.recognizer.spelling import TypedWord
from covtools._src.recognizer.timing import FrameTimes, spoken_runs
from covtools._src.recognizer.transcribing import in_even_parts
from covtools._src.system import passes

_TRUSTED = 0.5
"""The model adapts only to words of at least this confidence."""
_MOST_ADAPTATION_SECONDS = 600.0


@dataclass(eq=False)
class _Placement:
    """The words that were found in a passage, and the speech that is left between them."""

    passage: Passage
    choices: Sequence[Sequence[Phones]]
    times: FrameTimes
    words: list[PlacedWord]
    confidences: list[float]
    other_speech: list[tuple[float, float]]

    def clips(self, is_wanted: Sequence[bool]) -> Iterator[WordClip]:
        """Group some of the words into runs, which keep clear of the others."""
        spans = [self.times.span(word.start, word.end) for word in self.words]
        wanted = np.flatnonzero(is_wanted)
        obstacles = [span for span, keep in zip(spans, is_wanted, strict=True) if not keep]
        pieces = self.passage.pieces
        firsts = np.cumsum([0, *(piece.num_frames for piece in pieces)])
        for run in spoken_runs(
            [spans[at] for at in wanted], obstacles + self.other_speech, self.passage.duration
        ):
            start, end = np.searchsorted(self.times.starts, [run.start, run.end]).tolist()
            low, high = np.searchsorted(firsts, [start, end - 1], "right") - 1
            words = [self.words[at] for at in wanted[run.words]]
            choices = [self.choices[word.number] for word in words]
            yield WordClip(pieces[low : high + 1], firsts[low], range(start, end), words, choices)


def _with_pieces(
    frames: SpeakerFrames, speech: AdaptedSpeech, pieces: Sequence[Piece]
) -> AdaptedSpeech:
    """Load some pieces for a speaker to whom the model may have adapted."""
    return replace(speech, normalised=frames.load(pieces).normalised)


class TranscriptAligner:
    """Finds the words of transcripts, and says what the text or the audio lacks."""

    def __init__(self, model: PackedModel) -> None:
        self._model, self._states, self._contexts = model, PhoneStates(model), ContextAligner(model)
        names = [*model.passes_before, *model.passes_after]
        self._can_adapt = passes.TRANSFORM in names or bool(model.main.model.adaptation)

    def _placements(
        self,
        frames: SpeakerFrames,
        speech: AdaptedSpeech,
        acoustics: ModelWithSteps,
        texts: Mapping[Passage, Sequence[TypedWord]],
    ) -> Iterator[_Placement]:
        """Hold the features of only a few pieces at a time, and the scores of one passage."""
        scorer = speech.dense_scorer if acoustics is self._model.main else acoustics.dense

        def hear(own: AdaptedSpeech) -> Hearing:
            return self._states.hear(
                scorer, acoustics.scale, own.features(acoustics, [*own.normalised])
            )

        pieces = (piece for passage in texts for piece in passage.pieces)
        hearings = ordered_map(hear, (_with_pieces(frames, speech, [each]) for each in pieces))
        for passage, typed in texts.items():
            hearing = Hearing(
                *map(np.concatenate, zip(*(next(hearings) for _ in passage.pieces), strict=True))
            )
            choices = [word.pronunciations or self._model.lexicon.noise for word in typed]
            times = FrameTimes(passage.pieces, self._states.frame_shift)
            locator = Locator(self._states, hearing, choices)
            words = locator.words()
            others = [times.span(*each) for each in locator.other_speech(words)]
            confidences = alignment_confidences({w.number: w.evidence for w in words}, len(typed))
            yield _Placement(passage, choices, times, words, confidences, others)

    def _is_known(self, word: PlacedWord) -> bool:
        return all(self._states.numbers[phone] != PAUSE for phone in word.phones)

    def _trusted_clips(self, placements: Iterator[_Placement]) -> list[WordClip]:
        clips, seconds = [], 0.0
        for each in placements:
            is_sure = np.array(each.confidences) >= _TRUSTED
            is_sure &= np.array([*map(self._is_known, each.words)], bool)
            for clip in each.clips(is_sure.tolist()):
                clips.append(clip)
                seconds += len(clip.frames) * self._states.frame_shift
                if seconds > _MOST_ADAPTATION_SECONDS:
                    return clips
        return clips

    def _adapted(
        self, frames: SpeakerFrames, texts: Mapping[Passage, Sequence[TypedWord]]
    ) -> tuple[AdaptedSpeech, ModelWithSteps]:
        """Adapt if the model can, and if enough words are beyond doubt. Give the model to use."""
        model, speech = self._model, frames.load([])
        count = sum(piece.num_frames for passage in texts for piece in passage.pieces)
        if not self._can_adapt or count < model.transform_min_count:
            return speech, model.main
        clips = self._trusted_clips(self._placements(frames, speech, model.unadapted, texts))
        if sum(len(clip.frames) for clip in clips) < model.transform_min_count:
            return speech, model.unadapted
        speech = frames.load([*dict.fromkeys(piece for clip in clips for piece in clip.pieces)])
        self._contexts.adapt(speech, clips)
        return replace(speech, normalised={}), model.main

    def _in_context(
        self, frames: SpeakerFrames, speech: AdaptedSpeech, found: _Placement
    ) -> list[PlacedWord]:
        """Let a model with contexts and several states for a phone move the words that it knows."""
        clips = found.clips([*map(self._is_known, found.words)])
        loaded = ((_with_pieces(frames, speech, clip.pieces), clip) for clip in clips)
        runs = ordered_map(lambda pair: self._contexts.realigned(*pair), loaded)
        moved = {word.number: word for run in runs for word in run}
        return [moved.get(word.number, word) for word in found.words]

    def _transcript(self, found: _Placement, typed: Sequence[TypedWord]) -> Transcript:
        span, name_of, passage = found.times.span, self._model.lexicon.phone_name, found.passage
        words = [
            Word(typed[word.number].text, *span(word.start, word.end), confidence)
            for word, confidence in zip(found.words, found.confidences, strict=True)
        ]
        phones = [
            TimedPhone(name_of(phone), *span(*bounds))
            for word in found.words
            for phone, bounds in zip(word.phones, pairwise(word.bounds), strict=True)
        ]
        numbers = pairwise([-1, *(word.number for word in found.words), len(typed)])
        ends, starts = [0.0, *(w.end for w in words)], [*(w.start for w in words), passage.duration]
        unspoken = [
            Word(word.text, start, end, 0.0)
            for (before, after), start, end in zip(numbers, ends, starts, strict=True)
            for word in typed[before + 1 : after]
        ]
        return Transcript(
            passage.segment.name,
            passage.duration,
            tuple(words),
            tuple(phones),
            missing=tuple(word.text for word in typed if not word.pronunciations),
            gaps=tuple(Gap("speech", *each) for each in found.other_speech),
            unspoken=tuple(unspoken),
        )

    def align_speaker(
        self, frames: SpeakerFrames, texts: Mapping[Passage, Sequence[TypedWord]], done: Progress
    ) -> dict[Passage, Transcript]:
        """Align passages whose pieces `frames` holds. `finishing` completes their transcripts."""
        passages, transcripts = list(texts), {}
        for part in in_even_parts([each.duration for each in passages]):
            own = {each: texts[each] for each in passages[part.start : part.stop]}
            speech, acoustics = self._adapted(frames, own)
            for found in self._placements(frames, speech, acoustics, own):
                if not self._states.needs_pauses:
                    found.words = self._in_context(frames, speech, found)
                transcripts[found.passage] = self._transcript(found, own[found.passage])
                done(1)
        return transcripts
