"""One speaker's recordings, from samples to the features of each model."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.adaptation import adapted, estimate_offsets
from covtools._src.acoustic.fmllr import estimate_fmllr
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.selection import search_scorer
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.pauses import sounding_pieces
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.model import Listener, PackedModel, apply_steps
from covtools._src.recognizer.sources import AudioSource, sample_reader
from covtools._src.system.steps import Speaker

Progress = Callable[[float], object]
"""This is told how many more recordings' worth of work has been done."""
_SHORTEST_SECONDS = 0.1
_IN_MEMORY_BYTES = 1 << 25


@dataclass(eq=False)
class Recording:
    """A source that is being worked on. `failure` says why it was given up, if it was."""

    source: AudioSource
    duration: float = 0.0
    pieces: list["Piece"] = field(default_factory=list)
    failure: CovtoolsError | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames of a recording from the time `start`, which lie at `offset` in the speaker's file."""

    recording: Recording
    start: float
    num_frames: int
    offset: int


_Excerpt = tuple[Recording, int, Floats, Floats | None]
"""A recording, a first sample, some samples from there on, and their frames if those are stored."""


class SpeakerFrames:
    """The front end's frames of one speaker. They wait in a file, since their mean comes first."""

    def __init__(self, model: PackedModel) -> None:
        self.model = model
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._statistics = np.zeros((2, model.front_end.dim + 1))

    def close(self) -> None:
        """Remove the file."""
        self._file.close()

    def _stored(self, source: AudioSource) -> Floats | None:
        frames = source.stored_frames() if source.stored_frames else None
        if frames is None or not len(frames) or frames.shape[1] != self.model.front_end.dim:
            return None
        return frames if np.isfinite(frames).all() else None

    def _samples(self, recordings: Sequence[Recording]) -> Iterator[_Excerpt]:
        rate, longest = self.model.front_end.sample_rate, self.model.manifest.piece_seconds
        with sample_reader(rate) as read:
            for recording in recordings:
                try:
                    samples = read(recording.source)
                    recording.duration = len(samples) / rate
                    if recording.duration < _SHORTEST_SECONDS:
                        raise Skip(f"it lasts only {recording.duration:.3f} seconds")
                    if not (spans := sounding_pieces(samples, rate, longest)):
                        raise Skip("it is silent")
                except CovtoolsError as cause:
                    recording.failure = cause
                    continue
                is_whole = spans == [slice(0, len(samples))]
                stored = self._stored(recording.source) if is_whole else None
                yield from ((recording, span.start, samples[span], stored) for span in spans)

    def add(self, recordings: Sequence[Recording], progress: Progress) -> None:
        """Run the front end, and give each recording its pieces or its failure."""
        front_end = self.model.front_end

        def encode(excerpt: _Excerpt) -> tuple[Recording, int, Floats | None]:
            recording, first, samples, frames = excerpt
            try:
                if frames is None:
                    frames = np.concatenate(list(front_end.blocks(samples)))
            except Skip as cause:
                recording.failure = cause
            return recording, first, frames

        for recording, first, frames in ordered_map(encode, self._samples(recordings)):
            if frames is None:
                continue
            piece = Piece(recording, first / front_end.sample_rate, len(frames), self._file.tell())
            recording.pieces.append(piece)
            self._file.write(frames.astype(np.float32, copy=False).tobytes())
            self._statistics[0] += np.append(frames.sum(axis=0, dtype=float), len(frames))
            self._statistics[1, :-1] += np.einsum("td,td->d", frames, frames, dtype=float)
            progress(self.share_of(piece))

    def share_of(self, piece: Piece) -> float:
        """Say what fraction of its recording a piece is."""
        return piece.num_frames * self.model.front_end.frame_shift / piece.recording.duration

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

    def features(self, listener: Listener, pieces: Sequence[Piece]) -> Floats:
        """Give a model's features of some pieces, end to end."""
        inputs = (self.normalised[piece][listener.normalisation] for piece in pieces)
        return np.concatenate([apply_steps(listener.steps, x, self.speaker) for x in inputs])

    def refine_transform(self, labelled: Iterator[tuple[Sequence[Piece], Labels]]) -> None:
        """Estimate an fMLLR transform on top of the present one. Silence has no say."""
        model, listener = self.model, self.model.estimator
        silent_ids = np.isin(model.transitions.phone_of_id, model.lexicon.silence)
        is_speech = np.ones(listener.model.num_pdfs, bool)
        is_speech[model.transitions.pdf_of_id[silent_ids]] = False
        accumulator = Accumulator(listener.model)
        for pieces, labels in labelled:
            spoken = labels.select(np.flatnonzero(is_speech[labels.pdfs]))
            accumulator.add(self.features(listener, pieces), spoken, scorer=listener.pairs)
        stats, least = accumulator.stats(), model.transform_min_count
        step = estimate_fmllr(listener.model, stats, min_count=least)[0]
        if (earlier := self.speaker.transform) is not None:
            step = step @ np.vstack([earlier, np.eye(len(earlier) + 1)[-1]])
        self.speaker = replace(self.speaker, transform=step.astype(np.float32))

    def find_offsets(self, labelled: Iterator[tuple[Sequence[Piece], Labels]]) -> None:
        """Move the means of the system's own model to the speaker."""
        listener = self.model.main
        accumulator = Accumulator(listener.model, scatters=False)
        for pieces, labels in labelled:
            accumulator.add(self.features(listener, pieces), labels, scorer=listener.pairs)
        matrix = estimate_offsets(listener.pairs, accumulator.stats())[0]
        self.adapted_scorer = adapted(listener.pairs, matrix)
