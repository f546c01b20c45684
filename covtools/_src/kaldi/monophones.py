"""Phones without context in Kaldi's chain topology: their HMMs, their tree, and their graph.

Phone p, counted from 1, has the pdf 2p - 2 for its first frame and 2p - 1 for any further ones. Its
self-loop has the transition-id 2p - 1, and the transition that starts it has 2p.
"""

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.fsts import encoded_graph
from covtools._src.kaldi.transitions import HmmState, TransitionModel


def chain_transitions(num_phones: int) -> TransitionModel:
    """Give each phone one state, which stays or ends with even chances."""
    topology = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    phones = range(1, num_phones + 1)
    tuples = np.array([(phone, 0, 2 * phone - 2, 2 * phone - 1) for phone in phones], np.int32)
    log_probs = np.append(0, np.full(2 * num_phones, np.log(0.5))).astype(np.float32)
    return TransitionModel((topology,), dict.fromkeys(phones, 0), tuples, log_probs)


def monophone_tree(num_phones: int) -> bytes:
    """Write the ``tree`` of `chain_transitions`, as text."""
    tables = " ".join(f"TE -1 2 ( CE {2 * at} CE {2 * at + 1} )" for at in range(num_phones))
    root = f"TE 0 {num_phones + 1} ( NULL {tables} )"
    return f"ContextDependency 1 0 ToPdf {root} EndContextDependency\n".encode()


def with_hmms(
    sources: NDArray, phones: NDArray, words: NDArray, costs: NDArray, targets: NDArray
) -> bytes:
    """Turn a graph of phones, given as `encoded_graph` takes one, into ``HCLG.fst``.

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
    return encoded_graph(
        np.concatenate([sources, places[loops], places[is_split]]),
        np.concatenate([2 * phones, 2 * entering[loops] - 1, nothing[: is_split.sum()]]),
        np.concatenate([words, nothing]),
        np.concatenate([costs, nothing]),
        np.concatenate([places[pair_of_arc], places[loops], states[is_split]]),
    )
