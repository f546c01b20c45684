"""Fitting a model's word confidences to how often it is right on transcribed speech.

The usual curve does not know a model's error rate, which its LM weight and its penalty also move.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from pathlib import Path
from unicodedata import normalize

import numpy as np

from covtools._src import log
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Transcript
from covtools._src.recordings.data_directory import read_data_directory
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment

_WORDS_TO_RECOGNISE = 600
_FEWEST_WORDS = 100
_PRIOR_PRECISION = 2.0
"""How firmly the slope is held to one and the shift to zero."""
_NEWTON_STEPS = 50


def fit_log_odds(chances: Floats, is_right: Floats) -> tuple[float, float]:
    """The slope and the shift that make the log-odds of `chances` predict `is_right` best."""
    chances = np.clip(chances, 1e-6, 1 - 1e-6)
    inputs = np.column_stack([np.log(chances / (1 - chances)), np.ones(len(chances))])
    unchanged, found = np.array([1.0, 0.0]), np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        predicted = 0.5 + 0.5 * np.tanh(inputs @ found / 2)
        gradient = inputs.T @ (is_right - predicted) - _PRIOR_PRECISION * (found - unchanged)
        curvature = inputs.T * (predicted * (1 - predicted)) @ inputs + _PRIOR_PRECISION * np.eye(2)
        found += np.linalg.solve(curvature, gradient)
    return float(found[0]), float(found[1])


def _right_words(reference: Sequence[str], transcript: Transcript) -> Floats:
    """One for each recognised word that the reference has at its place, and otherwise zero."""
    said, heard = (
        [normalize("NFC", word) for word in words]
        for words in (reference, [word.text for word in transcript.words])
    )
    is_right = np.zeros(len(heard))
    for _, start, size in SequenceMatcher(None, said, heard, autojunk=False).get_matching_blocks():
        is_right[start : start + size] = 1
    return is_right


def with_fitted_confidences(
    manifest: Manifest, pairs: Iterable[tuple[Sequence[str], Transcript]], speech: str
) -> Manifest:
    """Fit the confidences to pairs of a reference and a transcript. Messages name the `speech`."""
    chances, is_right = list[float](), list[float]()
    for reference, found in pairs:
        chances += [word.confidence for word in found.words]
        is_right += _right_words(reference, found).tolist()
    if len(chances) < _FEWEST_WORDS or not any(is_right):
        log.info(
            "The words' confidences are not fitted to this model, and may be too high: that takes "
            f"{_FEWEST_WORDS} recognised words of {speech}, some of them right"
        )
        return manifest
    slope, shift = fit_log_odds(np.array(chances), np.array(is_right))
    log.info(
        f"Fitted the confidences to {len(chances)} words of {speech}, {np.mean(is_right):.0%} of "
        "them right"
    )
    return replace(
        manifest, confidence_slope=round(max(slope, 0.1), 3), confidence_shift=round(shift, 3)
    )


def transcribed_segments(data: Path) -> list[Segment] | None:
    """Give the utterances of a data directory that have text, or None if it lacks audio or text."""
    if not all((data / name).is_file() for name in ("wav.scp", "text")):
        return None
    return [each for each in read_data_directory(data, Findings()) if each.text]


def calibrated(model: PackedModel, data: Path) -> Manifest:
    """The model's manifest, with confidences fitted to a sample of a data directory.

    It is unchanged if the directory has too little audio with transcripts.
    """
    segments = transcribed_segments(data)
    if segments is None:
        return model.manifest
    texts = {each: str(each.text).split(" ") for each in segments}
    total = sum(map(len, texts.values()))
    sample = segments[:: max(total // _WORDS_TO_RECOGNISE, 1)] if total >= _FEWEST_WORDS else []
    outcomes = transcribe_all(model, sample)
    pairs = ((texts[each], found) for each, found in outcomes if isinstance(found, Transcript))
    return with_fitted_confidences(model.manifest, pairs, str(data))
