"""Where the phones of an alignment begin."""

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.transitions import TransitionModel


def phone_starts(transitions: TransitionModel, ids: NDArray[np.integer]) -> NDArray[np.intp]:
    """The first frame of each phone, as ``ali-to-phones`` finds it.

    A phone ends with a transition into a state that emits nothing. Kaldi's graphs usually put a
    state's self-loops after the transition that leaves it, and those are then the phone's too.
    """
    if not len(ids):
        return np.zeros(0, np.intp)
    phones, states = transitions.phone_of_id[ids], transitions.state_of_id[ids]
    loops, ends = ~transitions.moves_on[ids], ~transitions.stays_in_phone[ids]
    new_phone = np.diff(phones, prepend=-1) != 0
    new_state = new_phone | (np.diff(states, prepend=-1) != 0)
    starts = new_phone.copy()
    if (loops & new_state).any():  # the self-loops come first
        starts[1:] |= ends[:-1]
    else:
        moves = np.flatnonzero(~loops)
        starts[moves[1:]] |= ends[moves[:-1]]
    return np.flatnonzero(starts)
