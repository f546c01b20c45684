"""Phones without context in Kaldi's chain topology: their HMMs, their tree, and their graph.

Each phone belongs to a unit of the model. Unit u, counted from 0, has the pdf 2u for its first
frame and 2u + 1 for any further ones. Phone p, counted from 1, has the transition-id 2p - 1 for its
self-loop, and 2p for the transition that starts it.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.fsts import encoded_fst
from covtools._src.kaldi.transitions import HmmState, TransitionModel


def own_units(num_phones: int) -> dict[int, int]:
    """Make each phone a unit by itself."""
    return {at + 1: at for at in range(num_phones)}


def chain_transitions(units: Mapping[int, int]) -> TransitionModel:
    """Give each phone one state, which stays or ends with even chances."""
    topology = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    tuples = np.array([(phone, 0, 2 * u, 2 * u + 1) for phone, u in units.items()], np.int32)
    log_probs = np.append(0, np.full(2 * len(units), np.log(0.5))).astype(np.float32)
    return TransitionModel((topology,), dict.fromkeys(units, 0), tuples, log_probs)


def monophone_tree(units: Mapping[int, int]) -> bytes:
    """Write the ``tree`` of `chain_transitions`, as text."""
    tables = {phone: f"TE -1 2 ( CE {2 * u} CE {2 * u + 1} )" for phone, u in units.items()}
    rows = [tables.get(phone, "NULL") for phone in range(max(units) + 1)]
    root = f"TE 0 {len(rows)} ( {' '.join(rows)} )"
    return f"ContextDependency 1 0 ToPdf {root} EndContextDependency\n".encode()


def with_hmms(
    sources: NDArray, phones: NDArray, words: NDArray, costs: NDArray, targets: NDArray
) -> bytes:
    """Turn a graph of phones, given as `encoded_fst` takes one, into ``HCLG.fst``.

    A phone's self-loop stands on the state that its arc enters. A state that is also entered in
    another way gets a state before it for each phone. Transitions cost nothing, since every path
    has one at each frame, and all are alike.
    """
    end, size = int(targets.max()), int(phones.max()) + 1
    pairs, pair_of_arc = np.unique(targets * size + phones, return_inverse=True)
    states, entering = np.divmod(pairs, size)
    is_split = (entering > 0) & ((np.bincount(states)[states] > 1) | (states == 0))
    places = np.where(is_split, end + np.cumsum(is_split) - 1, states)
    places[states == end] = end + is_split.sum()
    loops = entering > 0
    nothing = np.zeros(loops.sum() + is_split.sum(), int)
    return encoded_fst(
        np.concatenate([sources, places[loops], places[is_split]]),
        np.concatenate([2 * phones, 2 * entering[loops] - 1, nothing[: is_split.sum()]]),
        np.concatenate([words, nothing]),
        (np.concatenate([costs, nothing]),),
        np.concatenate([places[pair_of_arc], places[loops], states[is_split]]),
    )
