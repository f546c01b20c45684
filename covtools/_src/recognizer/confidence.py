"""Estimates of the chance that a word is right, for recognised words and for aligned ones.

The constants of the two logistic curves were chosen on development sets of English and Mboshi.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from covtools._src.errors import counted
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.results import Gap, Word

_LEAST_CHANCE = 0.01
_OWN_WEIGHT, _NEIGHBOUR_WEIGHT, _BIAS = 0.53, 0.085, -0.91
_FOR_WEIGHT, _AGAINST_WEIGHT, _PHONE_WEIGHT, _ALIGNED_BIAS = 0.58, 0.12, -1.05, 6.8
"""These were fitted to transcripts in which about one word in twenty-five was wrong."""
_DOUBT_WEIGHT, _DOUBT_REACH = 12.0, 4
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


def alignment_confidences(evidence: Mapping[int, Floats], num_words: int) -> list[float]:
    """Give the chances of the words that were found, from the evidence for each of their phones.

    The keys are places in a transcript of `num_words`. A short word fits somewhere in any speech,
    so it shares in the doubt about its neighbours, and a word that was not found is all doubt.
    """
    weights = (np.where(each > 0, _FOR_WEIGHT, _AGAINST_WEIGHT) for each in evidence.values())
    sums = [(w * e + _PHONE_WEIGHT).sum() for w, e in zip(weights, evidence.values(), strict=True)]
    odds, places, doubts = _ALIGNED_BIAS + np.array(sums), list(evidence), np.ones(num_words)
    doubts[places] = _logistic(-odds)
    window = np.ones(2 * _DOUBT_REACH + 1)
    around, counts = (
        np.convolve(each, window)[_DOUBT_REACH:-_DOUBT_REACH]
        for each in (doubts, np.ones(num_words))
    )
    return _logistic(odds - _DOUBT_WEIGHT * ((around - doubts) / counts)[places])


def misfit_of(words: Sequence[Word], unspoken: Sequence[Word], gaps: Sequence[Gap]) -> str | None:
    """Say why a transcript does not fit its audio, or give None if it does.

    A few doubtful words are no misfit, and nor are noise and silence.
    """
    count, causes = len(words) + len(unspoken), []
    doubtful = sum(word.confidence < 0.5 for word in words)
    seconds = sum(gap.end - gap.start for gap in gaps if gap.kind == "speech")
    is_poor = doubtful + len(unspoken) > _MOST_DOUBTFUL_SHARE * count
    if unspoken and (is_poor or len(unspoken) > _MOST_UNSPOKEN):
        causes.append(f"the audio lacks {len(unspoken)} of its {counted(count, 'word')}")
    if doubtful and is_poor:
        causes.append(f"there is doubt about {doubtful} of its {counted(count, 'word')}")
    if seconds > _MOST_UNTRANSCRIBED_SECONDS:
        causes.append(f"it lacks {seconds:.1f} seconds of the speech")
    return ", and ".join(causes) or None
