"""Aligning one speaker's recordings to their transcripts."""

from collections.abc import Iterator, Mapping, Sequence

from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.errors import Skip
from covtools._src.frontend.pauses import LONGEST_WHOLE
from covtools._src.kaldi.transition_costs import scaled_costs
from covtools._src.numerics.arrays import Ints
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.confidence import AlignmentJudge
from covtools._src.recognizer.lexicon import Phones, word_spans
from covtools._src.recognizer.model import Listener, PackedModel
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recognizer.speech import AdaptedSpeech, Passage, Piece, Progress, SpeakerFrames
from covtools._src.recognizer.spelling import TypedWord
from covtools._src.recognizer.timing import PhonePath
from covtools._src.recognizer.transcribing import in_even_parts
from covtools._src.recognizer.transcript_graph import GraphCompiler
from covtools._src.search.alignment import Aligner, SearchGraph
from covtools._src.system import passes

_BEAMS, _LONG_BEAMS = (30.0, 120.0, 1000.0), (200.0, 1000.0)
"""A wrong word costs much, and a long recording must not lose its place in the text over one."""
_ACOUSTIC_WEIGHT, _SELF_LOOP_SCALE = 1.2, 0.1
"""The acoustic scale is this weight over the model's LM weight: Kaldi's 0.1 at the usual 12."""


class TranscriptAligner:
    """Aligns with the system's own model, adapted to the speaker. An ensemble is not used."""

    def __init__(self, model: PackedModel) -> None:
        self._model = model
        self._compiler = GraphCompiler(model.tree, model.transitions, model.lexicon.pause)
        self._judge = AlignmentJudge(model)
        self._id_costs = scaled_costs(model.transitions, 1.0, _SELF_LOOP_SCALE)

    def _choices(self, words: Sequence[TypedWord]) -> list[list[Phones]]:
        return [word.pronunciations or self._model.lexicon.noise for word in words]

    def _paths(
        self,
        speech: AdaptedSpeech,
        graphs: Mapping[Passage, SearchGraph],
        listener: Listener,
        scorer: PairScorer,
    ) -> dict[Passage, Ints | Skip]:
        def path_of(recording: Passage) -> Ints | Skip:
            beams = _LONG_BEAMS if recording.duration > LONGEST_WHOLE else _BEAMS
            scale = _ACOUSTIC_WEIGHT * listener.scale / self._model.manifest.lm_weight
            aligner = Aligner(self._model.transitions.pdf_of_id, self._id_costs, scale, beams)
            feats, graph = speech.features(listener, recording.pieces), graphs[recording]
            ids = aligner(scorer, feats, graph).ids
            return ids if len(ids) else Skip(graph.why_no_path(len(feats), beams[-1]))

        return dict(zip(graphs, ordered_map(path_of, graphs), strict=True))

    def _adapted_paths(
        self, speech: AdaptedSpeech, graphs: Mapping[Passage, SearchGraph]
    ) -> dict[Passage, Ints | Skip]:
        """Make the passes of recognition, with an alignment in place of each search."""
        model = self._model

        def labelled() -> Iterator[tuple[Sequence[Piece], Labels]]:
            for recording, ids in paths.items():
                if not isinstance(ids, Skip):
                    yield recording.pieces, Labels.from_alignment(model.transitions.pdf_of_id[ids])

        paths: dict[Passage, Ints | Skip] = {}
        names = [*model.passes_before, passes.SEARCH, *model.passes_after]
        if not speech.can_have_transform:
            names = [passes.SEARCH]
        for name in names:
            if name == passes.FIRST_SEARCH:
                paths = self._paths(speech, graphs, model.unadapted, model.unadapted.pairs)
            elif name == passes.TRANSFORM:
                speech.refine_transform(labelled())
            elif name in (passes.OFFSETS, passes.MEMBERS) and model.main.model.adaptation:
                speech.find_offsets(labelled())
            is_adapted = name == passes.MEMBERS and speech.scorer is not model.main.pairs
            if name in (passes.SEARCH, passes.RESCORE) or is_adapted:
                paths = self._paths(speech, graphs, model.main, speech.scorer)
        return paths

    def _transcript(
        self, speech: AdaptedSpeech, recording: Passage, typed: Sequence[TypedWord], ids: Ints
    ) -> Transcript:
        model = self._model
        path = PhonePath(model, recording.pieces, ids)
        spans = word_spans(self._choices(typed), path.phones, model.lexicon.pause)
        if spans is None:
            raise Skip("the phones of its alignment cannot be told apart, with these HMMs")
        feats = speech.features(model.main, recording.pieces)
        frames = list(map(path.frames, spans))
        confidences = self._judge.confidences(speech.dense_scorer, feats, ids, frames)
        words = tuple(
            Word(word.text, *path.times(span), confidence)
            for word, span, confidence in zip(typed, spans, confidences, strict=True)
        )
        missing = tuple(word.text for word in typed if not word.pronunciations)
        phones = tuple(path.timed(spans))
        return Transcript(recording.segment.name, recording.duration, words, phones, missing)

    def align_speaker(
        self, frames: SpeakerFrames, texts: Mapping[Passage, Sequence[TypedWord]], done: Progress
    ) -> dict[Passage, Transcript]:
        """Align recordings whose pieces `frames` holds. One that fails gets its failure."""
        recordings, found = list(texts), {}
        for part in in_even_parts([each.duration for each in recordings]):
            own = recordings[part.start : part.stop]
            speech = frames.load([piece for each in own for piece in each.pieces])
            graphs = {each: self._compiler.graph(self._choices(texts[each])) for each in own}
            for recording, ids in self._adapted_paths(speech, graphs).items():
                try:
                    if isinstance(ids, Skip):
                        raise ids
                    found[recording] = self._transcript(speech, recording, texts[recording], ids)
                except Skip as cause:
                    recording.failure = cause
                done(1)
        return found
