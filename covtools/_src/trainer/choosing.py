"""Choosing the n-gram's units, weight and penalty on held-out speech, through the recogniser."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from covtools._src.recognizer.batch import lattices_of, transcribe_all
from covtools._src.recognizer.best_words import best_text
from covtools._src.recognizer.calibration import with_fitted_confidences
from covtools._src.recognizer.evaluation import Evaluation, score_transcripts
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Transcript
from covtools._src.recognizer.speech import StoredFrames
from covtools._src.recordings.model import Segment
from covtools._src.search.generation import Beams
from covtools._src.trainer.check import Utterance, seconds_of

SEARCH = Beams(acoustic_scale=1.0, beam=14.0, lattice_beam=6.0, max_active=2000)
_LM_WEIGHTS = (1.0, 0.75, 1.3, 0.55, 1.7)
_PENALTIES = (0.0, -0.5, 0.5, -1.0, 1.0, -2.0)
"""Of settings that tie, the first in these lists wins."""
_MOST_SECONDS = 600


class Trial(NamedTuple):
    """A kind of unit at its best setting, with its error rates in percent."""

    units: str
    manifest: Manifest
    letter_errors: float
    word_errors: float

    def badness(self, by_words: bool) -> tuple[float, float]:
        """What is to be least. With a lexicon, words matter more than letters."""
        rates = self.letter_errors, self.word_errors
        return rates[::-1] if by_words else rates


def best_setting(
    units: str,
    model: PackedModel,
    speech: Sequence[Utterance],
    stored: StoredFrames,
    by_words: bool,
) -> Trial:
    """Search about ten minutes once, and try each weight and penalty on the lattices."""
    sample = speech[:: max(round(seconds_of(speech) / _MOST_SECONDS), 1)]
    segments = [each.segment for each in sample]
    lattices, trials = lattices_of(model, segments, stored), []
    for weight, penalty in itertools.product(_LM_WEIGHTS, _PENALTIES):
        beams = replace(SEARCH, acoustic_scale=1 / weight)
        manifest = replace(model.manifest, lm_weight=weight, word_penalty=penalty, beams=beams)
        texts = {
            segment: " ".join(best_text(model.lexicon, manifest, each) for each in own)
            for segment, own in lattices.items()
        }
        found = score_transcripts(segments, texts, model.orthography)
        trials.append(Trial(units, manifest, found.letter_errors.rate, found.word_errors.rate))
    return min(trials, key=lambda each: each.badness(by_words))


def measured(
    model: PackedModel, speech: Sequence[Utterance], stored: StoredFrames
) -> tuple[Evaluation, Manifest]:
    """Transcribe as a user would. Gives the errors, and a manifest whose confidences fit them."""
    segments = [each.segment for each in speech]
    outcomes = transcribe_all(model, segments, stored=stored)
    found: Mapping[Segment, Transcript] = {
        segment: each for segment, each in outcomes if isinstance(each, Transcript)
    }
    texts = {segment: each.text for segment, each in found.items()}
    pairs = [(each.sentence, found[each.segment]) for each in speech if each.segment in found]
    manifest = with_fitted_confidences(model.manifest, pairs, "the held-out speech")
    return score_transcripts(segments, texts, model.orthography), manifest
