"""A model's phones without their contexts, and how well each frame suits their states.

Finding a transcript in audio compares it with the likeliest string of any phones. Both are scored
with these states, so that the comparison is fair.
"""

from typing import NamedTuple

import numpy as np

from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.recognizer import locating_kernels as kernels
from covtools._src.recognizer.lexicon import Phones
from covtools._src.recognizer.model import PackedModel

PAUSE = 0
"""This is the number of the pause among the phones, and of its one state."""
_PHONE_COST, _PAUSE_COST = 0.5, 1.0
"""In a string of any phones, a phone costs the first beyond the log of their number."""
_UNKNOWN_COST_A_SECOND = 5.0
"""A word without a pronunciation suits any sound, at this cost, so that it takes no more."""
_LONGEST_PHONE_SECONDS, _NOISE_GAIN_A_SECOND = 1.0, 5.0
"""A longer phone is a hiss or a hum. The pause then scores a little better than the phone."""
_WORST_A_SECOND = 400.0
_MMI_SCALE, _KALDI_SCALE, _LEAST_KALDI_WEIGHT = 0.6, 3.5, 3.0
"""Sequence training fixes a model's scale, and its scores take the first factor. Those of any other
take the second over its LM weight."""


def has_sequence_topology(transitions: TransitionModel) -> bool:
    """Whether a state has a pdf of its own for its first frame, as after ``train-mfa-sequence``.

    This survives copying and further training, unlike a stage's record and the model's weights.
    """
    return not transitions.is_plain_hmm


class Hearing(NamedTuple):
    """What the model hears in T frames, without a transcript."""

    scores: Floats
    """Log-likelihoods less those of the likeliest string of phones: (T, columns)."""
    phones: Ints
    """The phone of that string at each frame."""
    is_start: Ints
    """Whether that phone starts at the frame."""


class PhoneStates:
    """Numbers the phones by their names. All of the model's silences and noises are the pause.

    A phone is a row of states. A state has one column of scores for its first frame, and one for
    its other frames. The last state and the last column are those of an unknown word.
    """

    def __init__(self, model: PackedModel) -> None:
        lexicon, tuples = model.lexicon, model.transitions.tuples.tolist()
        self.frame_shift = model.front_end.frame_shift
        self._scale = _MMI_SCALE / model.main.scale
        if not has_sequence_topology(model.transitions):
            self._scale = _KALDI_SCALE / max(model.manifest.lm_weight, _LEAST_KALDI_WEIGHT)
        self.needs_pauses = model.manifest.always_pauses
        names = {"": PAUSE}
        self.numbers = {
            phone: names.setdefault(
                "" if phone in lexicon.silence else lexicon.phone_name(phone), len(names)
            )
            for phone in sorted({row[0] for row in tuples})
        }
        """The number of each of the model's phones."""
        pdfs: dict[tuple[int, int], tuple[set[int], set[int]]] = {}
        for phone, place, forward, loop in tuples:
            if phone == lexicon.pause or self.numbers[phone] != PAUSE:
                key = self.numbers[phone], 0 if phone == lexicon.pause else place
                for own, pdf in zip(
                    pdfs.setdefault(key, (set(), set())), (forward, loop), strict=True
                ):
                    own.add(pdf)
        columns: dict[tuple[int, ...], int] = {}
        rows = [
            [columns.setdefault(tuple(sorted(own)), len(columns)) for own in pdfs[key]]
            for key in sorted(pdfs)
        ]
        self.columns: Ints = np.array([*rows, [len(columns)] * 2])
        """The two columns of each state."""
        self.first_states: Ints = np.searchsorted(
            [p for p, _ in sorted(pdfs)], range(len(names) + 1)
        )
        """The first state of each phone, and then that of an unknown word."""
        self._pdfs = np.concatenate(list(columns))
        self._column_starts = np.cumsum([0, *map(len, columns)])[:-1]
        self._costs = np.full(len(names), np.log(len(names)) + _PHONE_COST)
        self._costs[PAUSE] = _PAUSE_COST

    def states_of(self, phones: Phones) -> list[range]:
        """Give the states of each phone of a word. Silences and noises are unknown sounds."""
        firsts, unknown = self.first_states, len(self.columns) - 1
        return [
            range(unknown, unknown + 1) if own == PAUSE else range(firsts[own], firsts[own + 1])
            for own in map(self.numbers.__getitem__, phones)
        ]

    def hear(self, scorer: MixtureScorer, scale: float, feats: Floats) -> Hearing:
        """Score the features of one piece, of which the model's scores take the factor `scale`."""
        blocks = (
            scorer.score_block(each).take(self._pdfs, axis=1) for each in scorer.blocks(feats)
        )
        scores = np.concatenate(
            [np.maximum.reduceat(x, self._column_starts, axis=1) for x in blocks]
        )
        scores -= scores.max(axis=1, keepdims=True)
        scores *= self._scale * scale
        scores = np.maximum(scores, -_WORST_A_SECOND * self.frame_shift).astype(np.float32)
        phones, is_start, own = kernels.likeliest_phones(
            scores, self.columns, self.first_states, self._costs
        )
        scores -= own[:, None]
        firsts = np.union1d(0, np.flatnonzero(is_start))
        for first, end in zip(firsts, [*firsts[1:], len(scores)], strict=True):
            if phones[first] != PAUSE and (end - first) * self.frame_shift > _LONGEST_PHONE_SECONDS:
                scores[first:end, self.columns[PAUSE, 1]] = _NOISE_GAIN_A_SECOND * self.frame_shift
                phones[first:end] = PAUSE
        unknown = np.full(len(scores), -_UNKNOWN_COST_A_SECOND * self.frame_shift, np.float32)
        return Hearing(np.column_stack([scores, unknown]), phones, is_start)
