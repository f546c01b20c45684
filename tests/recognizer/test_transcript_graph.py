"""The graph of a transcript for a model with the chain topology."""

import numpy as np

from covtools._src.kaldi.phones import phone_starts
from covtools._src.kaldi.transitions import HmmState, TransitionModel
from covtools._src.kaldi.trees import PhoneticTree
from covtools._src.recognizer.transcript_graph import GraphCompiler

PAUSE, A, B = 1, 2, 3
TOPOLOGY = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
TRANSITIONS = TransitionModel(
    (TOPOLOGY,),
    dict.fromkeys([PAUSE, A, B], 0),
    np.array([(phone, 0, 2 * phone - 2, 2 * phone - 1) for phone in (PAUSE, A, B)], np.int32),
    np.log(np.full(7, 0.5, np.float32)),
)
TREE = PhoneticTree(1, 0, (0, [None, (-1, [0, 1]), (-1, [2, 3]), (-1, [4, 5])]))


def ids_of(*runs):
    """Give the forward id and then the loops of each (phone, number of frames)."""
    return np.concatenate([[2 * phone] + [2 * phone - 1] * (count - 1) for phone, count in runs])


def test_a_phone_starts_with_its_forward_pdf_and_a_pause_parts_all_words():
    graph = GraphCompiler(TREE, TRANSITIONS, PAUSE, always_pauses=True).graph(
        [[(A, A)], [(B,), (A,)]]
    )
    ids = ids_of((PAUSE, 2), (A, 1), (A, 3), (PAUSE, 1), (B, 2), (PAUSE, 1))
    assert graph.path_cost(ids) == 0
    assert TRANSITIONS.pdf_of_id[ids].tolist() == [0, 1, 2, 2, 3, 3, 0, 4, 5, 0]
    assert phone_starts(TRANSITIONS, ids).tolist() == [0, 2, 3, 6, 7, 9]
    assert graph.path_cost(ids[[1, 0, *range(2, 10)]]) == np.inf
    assert graph.path_cost(np.delete(ids, 6)) == np.inf
