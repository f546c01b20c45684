"""Choosing the n-gram's units, weight and penalty on held-out speech, through the recogniser."""

import itertools
import math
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
_USUAL_PENALTY, _WEIGHT_STEP, _PENALTY_STEP = -0.25, 1.3, 0.5
_CHANCE_GAIN = 0.25
"""A neighbouring setting can gain about this many times the root of the errors by chance."""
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
    """Search about ten minutes once, and try each weight and penalty on the lattices.

    MMI makes a weight of 1 about right, and a few minutes of speech choose loosely. So each step
    away from the usual setting must gain more than chance would.
    """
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
        count = (found.word_errors if by_words else found.letter_errors).errors.sum()
        steps = abs(math.log(weight, _WEIGHT_STEP)) + abs(penalty - _USUAL_PENALTY) / _PENALTY_STEP
        trial = Trial(units, manifest, found.letter_errors.rate, found.word_errors.rate)
        trials.append((count + _CHANCE_GAIN * math.sqrt(count + 1) * steps, trial))
    return min(trials, key=lambda each: each[0])[1]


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
