"""Estimates of the chance that a word is right, for recognised words and for aligned ones.

The constants of the two logistic curves were chosen on development sets of English and Mboshi.
"""

from collections.abc import Sequence

import numpy as np

from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel

_LEAST_CHANCE = 0.01
_OWN_WEIGHT, _NEIGHBOUR_WEIGHT, _BIAS = 0.53, 0.085, -0.91
_USUAL_SHORTFALL = 0.2
"""A frame of a right word falls about this far short, with scores divided by the LM weight."""
_DOUBT_AT_EVEN_ODDS, _DOUBT_SLOPE = 3.2, 2.2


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


def _phone_pdfs(model: PackedModel) -> tuple[Ints, Ints, Ints]:
    """Number the phones, whatever their place in a word, and list the pdfs of one after another.

    Gives the number of each transition-id's phone, that list, and where each phone starts in it.
    """
    phones, pdfs = model.transitions.phone_of_id, model.transitions.pdf_of_id
    used, places = np.unique(phones[1:], return_inverse=True)
    numbers = np.unique(list(map(model.lexicon.phone_name, used)), return_inverse=True)[1][places]
    pairs = np.unique([numbers, pdfs[1:]], axis=1)
    return np.append(0, numbers), pairs[1], np.flatnonzero(np.diff(pairs[0], prepend=-1))


class AlignmentJudge:
    """Judges aligned words by how far their frames' scores fall short of the best pdf's.

    A frame's own score is half that of its pdf, and half that of the best pdf of its phone.
    """

    def __init__(self, model: PackedModel) -> None:
        self._pdf_of_id = model.transitions.pdf_of_id
        self._phone_of_id, self._pdfs, self._firsts = _phone_pdfs(model)
        self._scale = model.main.scale / model.manifest.lm_weight

    def _shortfalls(self, scores: Floats, ids: Ints) -> Floats:
        by_phone = np.maximum.reduceat(scores.take(self._pdfs, axis=1), self._firsts, axis=1)
        frames = np.arange(len(ids))
        own = scores[frames, self._pdf_of_id[ids]] + by_phone[frames, self._phone_of_id[ids]]
        return self._scale * (by_phone.max(axis=1) - own / 2)

    def confidences(
        self, scorer: MixtureScorer, feats: Floats, ids: Ints, words: Sequence[slice]
    ) -> list[float]:
        """Judge the words that have these frames of the alignment `ids`."""
        blocks = zip(scorer.blocks(feats), scorer.blocks(ids), strict=True)
        parts = ordered_map(lambda x: self._shortfalls(scorer.score_block(x[0]), x[1]), blocks)
        totals = np.append(
            0, np.cumsum(np.concatenate(list(parts)) - _USUAL_SHORTFALL, dtype=float)
        )
        starts, ends = np.array([(each.start, each.stop) for each in words]).T
        doubts = (totals[ends] - totals[starts]) / np.sqrt(ends - starts)
        return _logistic(_DOUBT_SLOPE * (_DOUBT_AT_EVEN_ODDS - doubts))
