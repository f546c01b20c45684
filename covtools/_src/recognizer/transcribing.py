"""Recognising one speaker's speech, by the passes of `system.passes`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.model import gains_from_selection
from covtools._src.errors import Skip
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.best_words import best_words
from covtools._src.recognizer.model import ModelWithSteps
from covtools._src.recognizer.results import TimedPhone, Transcript, Word
from covtools._src.recognizer.speech import AdaptedSpeech, Passage, Piece, Progress, SpeakerFrames
from covtools._src.search.ensemble import Ensemble, EnsembleInput
from covtools._src.search.generation import Beams, WordLattice
from covtools._src.system import passes

_LEAST_POSTERIOR = 1e-3
PART_SECONDS = 1800.0
"""A speaker with more speech is taken in parts, which bounds the memory."""


class _Recognition:
    """The lattices of some pieces. Each pass is a method of its name."""

    def __init__(self, speech: AdaptedSpeech, done: Progress) -> None:
        self._speech, self._model, self._done = speech, speech.model, done
        self._beams = speech.model.manifest.beams
        self.lattices: dict[Piece, WordLattice] = {}

    def _generate(self, acoustics: ModelWithSteps, beams: Beams) -> Iterator[Piece]:
        scorer = acoustics.dense

        def lattice_of(piece: Piece) -> WordLattice | None:
            blocks = scorer.blocks(self._speech.features(acoustics, [piece]))
            scores = (np.float32(acoustics.scale) * scorer.score_block(each) for each in blocks)
            try:
                return self._model.graph.lattice(scores, beams)
            except Skip as cause:
                piece.passage.failure = cause
                return None

        self.lattices, pieces = {}, list(self._speech.normalised)
        for piece, lattice in zip(pieces, ordered_map(lattice_of, pieces), strict=True):
            if lattice:
                self.lattices[piece] = lattice
            yield piece

    def _posteriors(self) -> Iterator[tuple[Sequence[Piece], Labels]]:
        for piece, own in self.lattices.items():
            arcs = self._beams.acoustic_scale * own.scores - own.graph_costs
            labels = own.lattice.posteriors(arcs)[0]
            yield [piece], labels.select(np.flatnonzero(labels.weights > _LEAST_POSTERIOR))

    def first_search(self) -> None:
        if self._speech.can_have_transform:
            limits = passes.FIRST_BEAM, passes.FIRST_LATTICE_BEAM, passes.FIRST_MAX_ACTIVE
            list(self._generate(self._model.unadapted, Beams(self._beams.acoustic_scale, *limits)))

    def transform(self) -> None:
        if self._speech.can_have_transform:
            self._speech.refine_transform(self._posteriors())

    def search(self) -> None:
        shift = self._model.front_end.frame_shift
        for piece in self._generate(self._model.main, self._beams):
            self._done(piece.num_frames * shift / piece.passage.duration)

    def rescore(self) -> None:
        acoustics, scorer = self._model.main, self._speech.scorer

        def rescored(piece: Piece) -> WordLattice:
            lattice = self.lattices[piece].lattice
            pairs = scorer(self._speech.features(acoustics, [piece]), lattice.frames, lattice.pdfs)
            return replace(self.lattices[piece], scores=acoustics.scale * lattice.arc_scores(pairs))

        pieces = list(self.lattices)
        self.lattices.update(zip(pieces, ordered_map(rescored, pieces), strict=True))

    def offsets(self) -> None:
        self._speech.find_offsets(self._posteriors())

    def members(self) -> None:
        members = self._model.members
        ensemble = Ensemble(
            [each.pairs for each in members],
            self._model.member_scales,
            acoustic_scale=self._beams.acoustic_scale,
        )
        if sum(piece.num_frames for piece in self.lattices) < ensemble.min_count:
            ensemble = replace(ensemble, num_rounds=0)
        utterances = [
            EnsembleInput(
                own.lattice,
                own.graph_costs,
                -own.scores,
                [self._speech.features(member, [piece]) for member in members],
            )
            for piece, own in self.lattices.items()
        ]
        for piece, scores in zip(list(self.lattices), ensemble(utterances), strict=True):
            self.lattices[piece] = replace(self.lattices[piece], scores=scores)


def in_even_parts(seconds: Sequence[float]) -> list[range]:
    """Group some lengths of speech, in order, into parts of about `PART_SECONDS` at most."""
    ends = np.cumsum(seconds)
    count = int(np.ceil(sum(seconds) / PART_SECONDS))
    cuts = np.searchsorted(ends, np.linspace(0, sum(seconds), count + 1)[1:-1], "right")
    bounds = sorted({0, *cuts.tolist(), len(seconds)})
    return list(map(range, bounds, bounds[1:]))


def speaker_lattices(
    frames: SpeakerFrames, passages: Sequence[Passage], done: Progress
) -> Iterator[tuple[Piece, WordLattice]]:
    """Make all passes over passages whose pieces `frames` holds, and give the last lattices."""
    model, pieces = frames.model, [piece for each in passages for piece in each.pieces]
    names = [*model.passes_before, passes.SEARCH, *model.passes_after]
    if not model.passes_after and gains_from_selection(model.main.model, model.main.select):
        names.append(passes.RESCORE)  # such a search leaves rough scores
    for part in in_even_parts([each.num_frames * model.front_end.frame_shift for each in pieces]):
        recognition = _Recognition(frames.load(pieces[part.start : part.stop]), done)
        for name in names:
            getattr(recognition, name)()
        yield from recognition.lattices.items()


def transcribe_speaker(
    frames: SpeakerFrames, passages: Sequence[Passage], done: Progress
) -> dict[Passage, Transcript]:
    """Recognise passages whose pieces `frames` holds."""
    words: dict[Passage, list[Word]] = {each: [] for each in passages}
    phones: dict[Passage, list[TimedPhone]] = {each: [] for each in passages}
    for piece, lattice in speaker_lattices(frames, passages, done):
        found = best_words(frames.model, piece, lattice)
        words[piece.passage] += found[0]
        phones[piece.passage] += found[1]
    return {
        each: Transcript(each.segment.name, each.duration, tuple(words[each]), tuple(phones[each]))
        for each in passages
    }
