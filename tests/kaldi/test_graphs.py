"""Graphs that are well formed, but unfit to decode with."""

from dataclasses import replace

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.fsts import encoded_fst
from covtools._src.kaldi.graph_checks import check_costs, check_graph_fits
from covtools._src.kaldi.graphs import parse_decoding_graph
from covtools._src.store.models import read_transitions
from tests.helpers import DEMO, reader_of, toy_transitions


def arcs_of(path):
    graph = parse_decoding_graph(reader_of(path.read_bytes()))
    sources, labels, _, targets, _ = graph.graph_arcs()
    return sources, labels, targets


def test_a_graph_fits_its_own_model_and_not_that_of_a_larger_tree():
    graph, own = arcs_of(DEMO / "HCLG.fst"), read_transitions(DEMO / "final.mdl")
    check_graph_fits(*graph, own)
    split = np.insert(own.tuples, 60, own.tuples[60], axis=0)  # one more leaf
    larger = replace(own, tuples=split, log_probs=np.append(own.log_probs, [0, 0]))
    with pytest.raises(CovtoolsError, match=r"do not follow the model's HMMs.*another tree"):
        check_graph_fits(*graph, larger)


def test_a_loop_of_one_state_phones_fits():
    states = np.zeros(6, int)
    check_graph_fits(states, np.arange(1, 7), states, toy_transitions(3))
    with pytest.raises(CovtoolsError, match="transition-id 6 is out of range"):
        check_graph_fits(states, np.arange(1, 7), states, toy_transitions(2))


@pytest.mark.parametrize("reorder", ["true", "false"])
def test_self_loops_may_come_before_or_after_their_transitions(kaldi, tmp_path, reorder):
    kaldi(
        f"echo 'a 2 7 3' | compile-train-graphs --reorder={reorder} {DEMO}/tree {DEMO}/final.mdl "
        f"{DEMO}/lang/L.fst ark:- ark:- | tail -c +3 >a.fst"
    )
    graph, own = arcs_of(tmp_path / "a.fst"), read_transitions(DEMO / "final.mdl")
    check_graph_fits(*graph, own)
    with pytest.raises(CovtoolsError, match="another tree"):
        check_graph_fits(graph[0], np.maximum(graph[1] - 2, 0), graph[2], own)


def test_only_a_negative_cycle_of_epsilons_is_refused():
    def check(costs, labels=(0, 0, 0)):
        check_costs(np.arange(3), np.array(labels), np.array([1, 2, 0]), np.float32(costs))

    check([-1, -1, 2])
    check([-1, -1, -1], labels=(0, 0, 5))
    with pytest.raises(CovtoolsError, match="cycle of epsilon arcs with a negative cost"):
        check([-1, -1, 1.99])


def test_a_graph_with_a_cost_that_is_no_number_is_refused():
    labels = np.array([1, 0])
    data = encoded_fst(np.arange(2), labels, labels, (np.array([np.nan, 0]),), np.array([1, 2]))
    with pytest.raises(CovtoolsError, match="a cost is NaN"):
        parse_decoding_graph(reader_of(data))
