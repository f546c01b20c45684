"""Estimates of the chance that a word is right, for recognised words and for aligned ones.

The constants of the two logistic curves were chosen on development sets of English and Mboshi.
"""

from collections.abc import Sequence

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.results import Gap, Word

_LEAST_CHANCE = 0.01
_OWN_WEIGHT, _NEIGHBOUR_WEIGHT, _BIAS = 0.53, 0.085, -0.91
_MOST_DOUBTFUL_SHARE = 0.4
_MOST_UNSPOKEN = 2
_MOST_UNTRANSCRIBED_SECONDS = 1.5


def _logistic(values: Floats) -> list[float]:
    return (1 / (1 + np.exp(-np.clip(values, -500, 500)))).tolist()


def recognition_confidences(posteriors: Floats, manifest: Manifest) -> list[float]:
    """Turn the lattice's posteriors of a row of words, which are too sure, into chances.

    Errors come in runs, so a word's neighbours have a say.
    """
    odds = np.log((posteriors + _LEAST_CHANCE) / (1 - posteriors + _LEAST_CHANCE))
    around = np.pad(odds, 1, mode="edge")
    usual = _OWN_WEIGHT * odds + _NEIGHBOUR_WEIGHT * (around[:-2] + around[2:]) + _BIAS
    return _logistic(manifest.confidence_slope * usual + manifest.confidence_shift)


def alignment_confidences(evidence: Sequence[Floats]) -> list[float]:
    """Turn the evidence for each phone of each of a row of words into the words' chances."""
    return _logistic(np.array([0.4 * each.sum() + 2.5 for each in evidence]))


def misfit_of(words: Sequence[Word], unspoken: Sequence[Word], gaps: Sequence[Gap]) -> str | None:
    """Say why a transcript does not fit its audio, or give None if it does.

    A few doubtful words are no misfit, and nor are noise and silence.
    """
    count, causes = len(words) + len(unspoken), []
    doubtful = sum(word.confidence < 0.5 for word in words)
    seconds = sum(gap.end - gap.start for gap in gaps if gap.kind == "speech")
    is_poor = doubtful + len(unspoken) > _MOST_DOUBTFUL_SHARE * count
    if unspoken and (is_poor or len(unspoken) > _MOST_UNSPOKEN):
        causes.append(f"the audio lacks {len(unspoken)} of its {count} words")
    if doubtful and is_poor:
        causes.append(f"there is doubt about {doubtful} of its {count} words")
    if seconds > _MOST_UNTRANSCRIBED_SECONDS:
        causes.append(f"it lacks {seconds:.1f} seconds of the speech")
    return ", and ".join(causes) or None
