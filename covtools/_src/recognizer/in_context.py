"""Aligning runs of words with a model's own HMMs and contexts, and adapting the model to them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.kaldi.transition_costs import scaled_costs
from covtools._src.numerics.arrays import Ints
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.lexicon import Phones, word_spans
from covtools._src.recognizer.locating import PlacedWord
from covtools._src.recognizer.model import ModelWithSteps, PackedModel
from covtools._src.recognizer.speech import AdaptedSpeech, Piece
from covtools._src.recognizer.timing import phones_on_path
from covtools._src.recognizer.transcript_graph import GraphCompiler
from covtools._src.search.alignment import Aligner
from covtools._src.system import passes

_BEAMS = (30.0, 120.0, 1000.0)
_ACOUSTIC_WEIGHT, _SELF_LOOP_SCALE = 1.2, 0.1
"""The acoustic scale is this weight over the model's LM weight: Kaldi's 0.1 at the usual 12."""


class WordClip(NamedTuple):
    """A run of words, with the frames of a passage that hold it."""

    pieces: Sequence[Piece]
    """The pieces that have any of the frames."""
    first: int
    """The passage's frame at which those pieces start."""
    frames: range
    words: Sequence[PlacedWord]
    choices: Sequence[Sequence[Phones]]
    """The pronunciations of each word."""


class ContextAligner:
    """Aligns with the system's own model. An ensemble is not used."""

    def __init__(self, model: PackedModel) -> None:
        self._model = model
        self._compiler = GraphCompiler(
            model.tree, model.transitions, model.lexicon.pause, model.manifest.always_pauses
        )
        self._id_costs = scaled_costs(model.transitions, 1.0, _SELF_LOOP_SCALE)

    def _path(
        self, speech: AdaptedSpeech, clip: WordClip, acoustics: ModelWithSteps, scorer: PairScorer
    ) -> Ints:
        """Give a transition-id for each of the clip's frames, or none if there is no path."""
        scale = _ACOUSTIC_WEIGHT * acoustics.scale / self._model.manifest.lm_weight
        aligner = Aligner(self._model.transitions.pdf_of_id, self._id_costs, scale, _BEAMS)
        own = slice(clip.frames.start - clip.first, clip.frames.stop - clip.first)
        feats = speech.features(acoustics, clip.pieces)[own]
        return aligner(scorer, feats, self._compiler.graph(clip.choices)).ids

    def adapt(self, speech: AdaptedSpeech, clips: Sequence[WordClip]) -> None:
        """Make the passes of recognition that adapt, with an alignment in place of each search."""
        model = self._model

        def labelled() -> Iterator[tuple[Sequence[Piece], Labels]]:
            for clip, ids in zip(clips, paths, strict=True):
                frames = np.arange(len(ids)) + clip.frames.start - clip.first
                yield (
                    clip.pieces,
                    Labels(frames, model.transitions.pdf_of_id[ids], np.ones(len(ids))),
                )

        def aligned(acoustics: ModelWithSteps) -> list[Ints]:
            return list(
                ordered_map(lambda x: self._path(speech, x, acoustics, acoustics.pairs), clips)
            )

        paths: list[Ints] = []
        acoustics: ModelWithSteps | None = None
        for name in *model.passes_before, passes.SEARCH, *model.passes_after:
            wants_offsets = name in (passes.OFFSETS, passes.MEMBERS) and model.main.model.adaptation
            if name in (passes.FIRST_SEARCH, passes.SEARCH, passes.RESCORE):
                acoustics = model.unadapted if name == passes.FIRST_SEARCH else model.main
            elif name == passes.TRANSFORM or wants_offsets:
                paths, acoustics = aligned(acoustics) if acoustics else paths, None
                (speech.find_offsets if wants_offsets else speech.refine_transform)(labelled())

    def realigned(self, speech: AdaptedSpeech, clip: WordClip) -> Sequence[PlacedWord]:
        """Give the clip's words with the pronunciations and the frames that the model prefers."""
        model = self._model
        ids = self._path(speech, clip, model.main, speech.scorer)
        phones, bounds = phones_on_path(model.transitions, ids)
        spans = word_spans(clip.choices, phones, model.lexicon.pause)
        if spans is None:
            return clip.words
        bounds = clip.frames.start + bounds
        return [
            word._replace(
                phones=tuple(phones[span.start : span.stop]),
                bounds=bounds[span.start : span.stop + 1],
            )
            for word, span in zip(clip.words, spans, strict=True)
        ]
