"""Reading a decoding graph, and checking that a search can go through it."""

import os

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import about
from covtools._src.kaldi.fsts import Fst, parse_graph
from covtools._src.kaldi.graph_checks import check_costs, check_graph_fits
from covtools._src.kaldi.inputs import open_input
from covtools._src.kaldi.reader import FST_MAGIC, Reader
from covtools._src.kaldi.transitions import TransitionModel


def parse_decoding_graph(reader: Reader) -> Fst:
    """Read a graph, and refuse one that is empty or has a bad cost or label."""
    reader.skip_byte_order_mark()
    if reader.peek(4) != FST_MAGIC:
        reader.fail("this is not an OpenFst file, such as HCLG.fst; are the arguments in order?")
    graph = parse_graph(reader)
    if graph.start < 0:
        reader.fail("the graph is empty")
    with about(reader.name):
        graph.check()
    _, inputs, outputs, *_ = graph.graph_arcs()
    if not len(inputs) or min(inputs.min(), outputs.min()) < 0:
        reader.fail("the graph has no arcs, or an arc with a label out of range")
    return graph


def read_word_graph_arrays(
    rxfilename: str, transitions: TransitionModel
) -> tuple[int, NDArray, tuple[NDArray, NDArray, NDArray, NDArray, NDArray]]:
    """Read and check ``HCLG.fst`` as its start, its states' final costs, and `Fst.graph_arcs`."""
    with open_input(os.fspath(rxfilename)) as reader:
        fst = parse_decoding_graph(reader)
    arcs = sources, labels, _, targets, costs = fst.graph_arcs()
    with about(reader.name):
        check_costs(sources, labels, targets, costs)
        check_graph_fits(sources, labels, targets, transitions)
    finals, is_final = np.full(fst.num_states, np.inf), fst.targets == fst.num_states
    finals[fst.sources[is_final]] = fst.costs[is_final]
    return fst.start, finals, arcs
