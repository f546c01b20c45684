"""One speaker's segments, from samples to the features of each model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.adaptation import adapted, estimate_offsets
from covtools._src.acoustic.fmllr import estimate_fmllr
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.selection import search_scorer
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.frontend.pauses import sounding_pieces
from covtools._src.frontend.samples import Samples, ScratchFile
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.model import ModelWithSteps, PackedModel, apply_steps
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader
from covtools._src.system.steps import Speaker

Progress = Callable[[float], object]
"""This is told how many more segments' worth of work has been done."""
_SHORTEST_SECONDS = 0.1
_IN_MEMORY_BYTES = 1 << 25


class SegmentFrames(NamedTuple):
    """All that recognising or aligning needs of a segment's audio."""

    duration: float
    pieces: Sequence[tuple[float, Floats]]
    """Each piece has its start in seconds of the segment, and the front end's frames."""


StoredFrames = Callable[[Segment], SegmentFrames | None]
"""This supplies frames that were computed earlier, or None. Any thread may call it."""


def _sounding_spans(samples: Samples, rate: int, piece_seconds: float) -> list[slice]:
    if len(samples) < _SHORTEST_SECONDS * rate:
        raise Skip(f"it lasts only {len(samples) / rate:.3f} seconds")
    spans = sounding_pieces(samples, rate, piece_seconds)
    if not spans:
        raise Skip("it is silent")
    return spans


def _encoded(front_end: Mfcc | Encoder, samples: Samples) -> Floats:
    return np.concatenate(list(front_end.blocks(samples)))


def segment_frames(
    front_end: Mfcc | Encoder, samples: Samples, piece_seconds: float
) -> SegmentFrames:
    """Compute a segment's frames just as the recogniser would, so that they can be stored.

    Parameters
    ----------
    front_end : Mfcc or Encoder
        What turns samples into frames.
    samples : Samples
        Those of the segment, at the front end's rate.
    piece_seconds : float
        The longest piece, if the segment is so long that it must be cut.

    Returns
    -------
    SegmentFrames
        The frames of the pieces that are not silent. `Skip` is raised if there are none.
    """
    rate = front_end.sample_rate
    spans = _sounding_spans(samples, rate, piece_seconds)
    pieces = [(span.start / rate, _encoded(front_end, samples[span])) for span in spans]
    return SegmentFrames(len(samples) / rate, pieces)


@dataclass(eq=False)
class Passage:
    """A segment that is being worked on. `failure` says why it was given up, if it was."""

    segment: Segment
    duration: float = 0.0
    pieces: list["Piece"] = field(default_factory=list)
    failure: CovtoolsError | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames of a passage from its time `start`, which lie at `offset` in the speaker's file."""

    passage: Passage
    start: float
    num_frames: int
    offset: int


_Excerpt = tuple[Passage, float, Callable[[], Floats]]
"""A passage has a piece that starts at this time, and whose frames this function gives."""


class SpeakerFrames:
    """The front end's frames of one speaker. They wait in a file, since their mean comes first."""

    def __init__(self, model: PackedModel) -> None:
        self.model = model
        self._file = ScratchFile(_IN_MEMORY_BYTES)
        self._statistics = model.prior_statistics.copy()

    def close(self) -> None:
        """Remove the file."""
        self._file.close()

    def _excerpts(
        self, passages: Sequence[Passage], stored: StoredFrames | None
    ) -> Iterator[_Excerpt]:
        """Do as `segment_frames` does, but piece by piece, leaving the front end to threads."""
        front_end, rate = self.model.front_end, self.model.front_end.sample_rate
        with sample_reader(rate) as read:
            for passage in passages:
                try:
                    found = stored(passage.segment) if stored else None
                    if found:
                        passage.duration = found.duration
                        yield from ((passage, at, partial(np.asarray, x)) for at, x in found.pieces)
                        continue
                    samples = read(passage.segment)
                    passage.duration = len(samples) / rate
                    for span in _sounding_spans(samples, rate, self.model.manifest.piece_seconds):
                        yield (
                            passage,
                            span.start / rate,
                            partial(_encoded, front_end, samples[span]),
                        )
                except CovtoolsError as cause:
                    passage.failure = cause

    def add(
        self, passages: Sequence[Passage], progress: Progress, stored: StoredFrames | None = None
    ) -> None:
        """Run the front end, and give each passage its pieces or its failure."""

        def encode(excerpt: _Excerpt) -> tuple[Passage, float, Floats | None]:
            passage, start, compute = excerpt
            try:
                return passage, start, compute()
            except Skip as cause:
                passage.failure = cause
                return passage, start, None

        for passage, start, frames in ordered_map(encode, self._excerpts(passages, stored)):
            if frames is None:
                continue
            piece = Piece(passage, start, len(frames), self._file.tell())
            passage.pieces.append(piece)
            self._file.write(frames.astype(np.float32, copy=False).tobytes())
            self._statistics[0] += np.append(frames.sum(axis=0, dtype=float), len(frames))
            self._statistics[1, :-1] += np.einsum("td,td->d", frames, frames, dtype=float)
            progress(self.share_of(piece))

    def share_of(self, piece: Piece) -> float:
        """Say what fraction of its passage a piece is."""
        return piece.num_frames * self.model.front_end.frame_shift / piece.passage.duration

    def load(self, pieces: Sequence[Piece]) -> "AdaptedSpeech":
        """Normalise some pieces, once all of the speaker's have been added."""
        speaker, dim, normalised = Speaker(self._statistics), self.model.front_end.dim, {}
        for piece in pieces:
            self._file.seek(piece.offset)
            data = self._file.read(4 * dim * piece.num_frames)
            frames = np.frombuffer(data, np.float32).reshape(-1, dim)
            normalised[piece] = [apply_steps(s, frames, speaker) for s in self.model.normalisations]
        return AdaptedSpeech(self.model, normalised, speaker)


@dataclass(eq=False)
class AdaptedSpeech:
    """Some normalised pieces of one speaker, with what has been learned of that speaker so far."""

    model: PackedModel
    normalised: dict[Piece, list[Floats]]
    speaker: Speaker
    adapted_scorer: PairScorer | None = None

    @property
    def scorer(self) -> PairScorer:
        """The system's own model, with the speaker's offsets once there are any."""
        return self.adapted_scorer or self.model.main.pairs

    @cached_property
    def dense_scorer(self) -> MixtureScorer:
        """This is `scorer` for every pdf at once. Ask for it only once the offsets are final."""
        main = self.model.main
        if self.scorer is main.pairs:
            return main.dense
        return search_scorer(main.model, main.select, self.scorer)

    @property
    def can_have_transform(self) -> bool:
        """Whether there are as many frames as a transform needs."""
        return sum(piece.num_frames for piece in self.normalised) >= self.model.transform_min_count

    def features(self, acoustics: ModelWithSteps, pieces: Sequence[Piece]) -> Floats:
        """Give a model's features of some pieces, end to end."""
        inputs = (self.normalised[piece][acoustics.normalisation] for piece in pieces)
        return np.concatenate([apply_steps(acoustics.steps, x, self.speaker) for x in inputs])

    def refine_transform(self, labelled: Iterator[tuple[Sequence[Piece], Labels]]) -> None:
        """Estimate an fMLLR transform on top of the present one. Silence has no say."""
        model, acoustics = self.model, self.model.estimator
        silent_ids = np.isin(model.transitions.phone_of_id, model.lexicon.silence)
        is_speech = np.ones(acoustics.model.num_pdfs, bool)
        is_speech[model.transitions.pdf_of_id[silent_ids]] = False
        accumulator = Accumulator(acoustics.model)
        for pieces, labels in labelled:
            spoken = labels.select(np.flatnonzero(is_speech[labels.pdfs]))
            accumulator.add(self.features(acoustics, pieces), spoken, scorer=acoustics.pairs)
        stats, least = accumulator.stats(), model.transform_min_count
        step = estimate_fmllr(acoustics.model, stats, min_count=least)[0]
        if (earlier := self.speaker.transform) is not None:
            step = step @ np.vstack([earlier, np.eye(len(earlier) + 1)[-1]])
        self.speaker = replace(self.speaker, transform=step.astype(np.float32))

    def find_offsets(self, labelled: Iterator[tuple[Sequence[Piece], Labels]]) -> None:
        """Move the means of the system's own model to the speaker."""
        acoustics = self.model.main
        accumulator = Accumulator(acoustics.model, scatters=False)
        for pieces, labels in labelled:
            accumulator.add(self.features(acoustics, pieces), labels, scorer=acoustics.pairs)
        matrix = estimate_offsets(acoustics.pairs, accumulator.stats())[0]
        self.adapted_scorer = adapted(acoustics.pairs, matrix)
