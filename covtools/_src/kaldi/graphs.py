"""Decoding graphs. OpenFst trusts its files, so one is checked here before kaldifst loads it."""

import os
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import about, import_extra
from covtools._src.kaldi.fsts import Fst, parse_graph
from covtools._src.kaldi.graph_checks import check_costs, check_graph_fits
from covtools._src.kaldi.inputs import open_input
from covtools._src.kaldi.reader import FST_MAGIC, Reader
from covtools._src.kaldi.transitions import TransitionModel


@dataclass(frozen=True)
class DecodingGraph:
    """An FST for kaldi-decoder, with the labels that it uses."""

    fst: Any
    max_input_label: int
    output_labels: set[int]


def parse_decoding_graph(reader: Reader) -> Fst:
    """A graph that a search can start in and go through."""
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


def read_graph(rxfilename: str, transitions: TransitionModel | None = None) -> DecodingGraph:
    """Read ``HCLG.fst``. Given `transitions`, refuse a graph that was built for another model."""
    kaldifst = import_extra("kaldifst", "decode")
    with open_input(rxfilename) as stream:
        reader = Reader.from_bytes(data := stream.read_rest(), stream.name)
    sources, labels, words, targets, costs = parse_decoding_graph(reader).graph_arcs()
    with about(reader.name):
        check_costs(sources, labels, targets, costs)
        if transitions is not None:
            check_graph_fits(sources, labels, targets, transitions)
    with tempfile.TemporaryDirectory() as folder:  # kaldifst takes only a path that it likes
        with open(path := os.path.join(folder, "graph.fst"), "wb") as copy:
            copy.write(data)
        fst = (kaldifst.StdConstFst if data[8:13] == b"const" else kaldifst.StdVectorFst).read(path)
    if fst is None:
        reader.fail("OpenFst cannot read this graph")
    return DecodingGraph(fst, int(labels.max()), set(np.unique(words).tolist()) - {0})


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
