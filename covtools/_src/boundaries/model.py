"""The model of boundaries, and the stretches of speech that it works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.features import with_deltas

FRAME_SECONDS = 0.005
NUM_CEPSTRA = 13
PHONE_STATES = 5
"""A phone is a row of this many states, so it lasts at least this many frames."""
FADE, QUIET, ONSET = 0, 1, 2
"""These are the states of a pause: the end of a sound, silence, and the start of a sound."""
PAUSE_STATES = 3
_DELTA_REACH, _CHANGE_REACH = 1, 3


@dataclass(frozen=True, eq=False)
class BoundaryModel:
    """An HMM without contexts, whose Gaussians share one semi-tied transform.

    The states of a pause come first, and then those of each phone in turn.
    """

    transform: Floats
    """A, which decorrelates the features: (D, D)."""
    means: Floats
    """The mean of each state's transformed features: (states, D)."""
    variances: Floats
    """(states, D)"""
    durations: Floats
    """The mean number of frames in one visit to each state, which is over 1: (states,)."""


def num_states(num_phones: int) -> int:
    """Count the states of a model, with those of the pause."""
    return PAUSE_STATES + PHONE_STATES * num_phones


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some seconds of speech, with a rough place for each of its N phones."""

    cepstra: Floats
    """The frames, less the mean of their speaker's speech: (T, D / 2)."""
    phones: Ints
    """(N,)"""
    spans: Floats
    """The start and the end of each phone, in frames and in order: (N, 2)."""
    starts_word: Ints
    """Whether each phone is the first of a word, so that a pause may precede it: (N,)."""

    def features(self) -> Floats:
        """Give the cepstra and their slopes: (T, D)."""
        return with_deltas(self.cepstra, 1, _DELTA_REACH)

    @cached_property
    def change(self) -> Floats:
        """How far the mean spectrum just after each frame's start is from that just before it."""
        reach, count = _CHANGE_REACH, len(self.cepstra)
        sums = np.pad(self.cepstra, ((reach + 1, reach), (0, 0)), "edge").cumsum(0, dtype=float)
        before, at, after = (sums[first : first + count] for first in (0, reach, 2 * reach))
        return np.linalg.norm(after - 2 * at + before, axis=1) / reach
