"""Feeds bytes to every parser of ours; only `CovtoolsError` may come out.

With atheris installed, `python -m tests.fuzz CORPUS-DIR -max_total_time=300` fuzzes with coverage
guidance. `--target=NAME`, with a name in `TARGETS`, keeps to one reader and what is built on it.
The kernels then run as Python, which checks their indices. tests/store/test_damage.py runs the
same targets on seeded damage.
"""

import contextlib
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

with (
    __import__("atheris").instrument_imports(include=["covtools"])
    if __name__ == "__main__"
    else contextlib.nullcontext()
):
    from covtools._src.acoustic.pairs import PairScorer
    from covtools._src.corpus.fsts import as_graph, as_lattice, check_tree
    from covtools._src.errors import CovtoolsError
    from covtools._src.experiment.ownership import (
        KINDS,
        check_output,
        displaced_files,
        result_files,
    )
    from covtools._src.experiment.record import SCORE_RECORD, Input, Record
    from covtools._src.experiment.summary import describe_directory
    from covtools._src.kaldi.fsts import parse_graph, parse_lattice
    from covtools._src.kaldi.graph_checks import check_costs
    from covtools._src.kaldi.graphs import parse_decoding_graph
    from covtools._src.kaldi.matrices import read_matrix, read_vector
    from covtools._src.kaldi.posteriors import PosteriorParser
    from covtools._src.kaldi.specifiers import parse_specifier
    from covtools._src.kaldi.tables import archive_entries
    from covtools._src.kaldi.textfiles import parse_lines
    from covtools._src.search.alignment import Aligner
    from covtools._src.store.describe import describe, parse_any
    from covtools._src.system.directory import RECORD
    from covtools._src.system.files import fingerprint

from tests.fsts import graph_bytes, lattice_bytes, model_of_kind, sausage
from tests.helpers import reader_of, toy_transitions

_DATA = Path(__file__).parent / "data"
_GRAPH = Path(__file__).parent.parent / "covtools" / "_src" / "demo" / "data" / "HCLG.fst"
_FILES = [*_DATA.glob("kaldi/*"), *_DATA.glob("v[0-9]*/*")]
SEEDS = [*sorted(path for path in _FILES if path.suffix != ".md"), _GRAPH]

_RNG = np.random.default_rng(0)
_TRANSITIONS, _SCORER = toy_transitions(6), PairScorer(model_of_kind("diagonal", _RNG))
_FEATS, _IDS = _RNG.normal(size=(4, 4)), np.array([1, 2, 3, 4])


def _object(reader):
    reader.skip_byte_order_mark()
    reader.start_object()
    describe(parse_any(reader))


def _archive(parser):
    return lambda reader: list(archive_entries(reader, parse_specifier("ark:-"), parser))


def parse_everything(data):
    """Returns how many of the parsers accepted `data`."""
    tables = map(_archive, (read_matrix, read_vector, PosteriorParser(), parse_lattice))
    accepted = 0
    for parser in (_object, *tables, parse_decoding_graph, parse_graph, parse_lines):
        with contextlib.suppress(CovtoolsError):
            parser(reader_of(data))
            accepted += parser is not parse_lines
    return accepted


def use_lattice(data):
    """Do with a lattice what rescoring and MMI do."""
    fst = parse_lattice(reader_of(data))
    lattice = as_lattice(fst, _TRANSITIONS, len(_FEATS))
    scores = lattice.arc_scores(-1.0 - lattice.pdfs) - fst.costs[lattice.arcs]
    labels, _ = lattice.posteriors(scores + lattice.arc_errors(_IDS, np.ones(13)))
    np.testing.assert_allclose(np.bincount(labels.frames, labels.weights), np.ones(4), atol=0.01)
    again = parse_lattice(reader_of(fst.with_scores(lattice.arcs, -np.ones(len(scores)))))
    np.testing.assert_array_equal(again.targets, fst.targets)


def use_graph(data):
    """Do with a graph what decoding, MMI and alignment do."""
    with contextlib.suppress(CovtoolsError):
        fst = parse_decoding_graph(reader_of(data))
        sources, labels, _, targets, costs = fst.graph_arcs()
        check_costs(sources, labels, targets, costs)
    fst = parse_graph(reader_of(data))
    with contextlib.suppress(CovtoolsError):
        check_tree(fst, _TRANSITIONS)
    graph = as_graph(fst)
    graph.path_cost(_IDS)
    path = Aligner(_TRANSITIONS.pdf_of_id, np.zeros(13), 0.1, (10, 40))(_SCORER, _FEATS, graph)
    assert not len(path.ids) or (len(path.ids) == 4 and graph.path_cost(path.ids) < np.inf)


_FILES_MADE = {"lat.1.gz": b"lattices", "num_jobs": b"1\n", "hyp.txt": b"u a\n"}
_RECORD = Record(
    "decode",
    "0.3.0",
    "decode.sh graph data here",
    {"nj": "1"},
    {name: Input(f"../{name}", "0") for name in ("model", "lattices")},
    {"--nj": [0, "1"]},
    2,
    [1, 1],
    {name: fingerprint(content) for name, content in _FILES_MADE.items()},
    {"old": "0"},
).to_bytes()
ODD_VALUES = [None, True, -1, 1e400, 10**30, [], {}, [0, "a"], {"a": 1}, "model", "num_jobs"]
ODD_VALUES += ["", ".", "..", "/", "\0", "\ud800", "x" * 5000]


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def _edited_record(edits):
    """Changed bytes seldom leave JSON, so each two `edits` pick a place and what befalls it."""
    fields = json.loads(_RECORD)
    for place, action in zip(edits[:12:2], edits[1::2], strict=False):
        places = list(_places(fields))
        (node, key), value = places[place % len(places)], ODD_VALUES[action // 3 % len(ODD_VALUES)]
        if action % 3 == 0:
            node[key] = json.loads(json.dumps(value))
        elif action % 3 == 1 and isinstance(node, dict):
            node[str(value)] = node.pop(key)
        else:
            del node[key]
    return json.dumps(fields).encode()


def use_record(data):
    """Do with a directory's record what ``cov-info`` does, and a stage that would replace it."""
    record = _edited_record(data[1:]) if data.startswith(b"!") else data
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, content in (_FILES_MADE | {RECORD: record, SCORE_RECORD: record}).items():
            (folder / file).write_bytes(content)
        json.dumps(describe_directory(folder), ensure_ascii=False).encode(errors="surrogateescape")
        removed, _ = displaced_files(folder, "decode", {}, [], True)
        for file in [*removed, *result_files(folder, KINDS["decode"])]:
            assert folder in (folder / file).resolve().parents
        check_output(folder, "decode", None)


def _const_graph():
    """One state with a loop, in the form that ``mkgraph.sh`` writes."""
    header = graph_bytes([], 0)[:-12].replace(b"\6\0\0\0vector", b"\5\0\0\0const")
    return header[:-8] + np.array([1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0], "<i4").tobytes()


def _plain_lattice():
    """Four arcs of one id each, as ``--determinize-lattice=false`` writes them."""
    header = graph_bytes([], 4)[:-60].replace(b"standard", b"lattice4")
    never = np.float32(np.inf).view("<i4")
    states = [[never, never, 1, 0, id_, 0, 0, 0, id_] for id_ in _IDS]
    return header + np.append(states, [0, 0, 0, 0]).astype("<i4").tobytes()


_ARCS = [(0, 1, 0.0, 0), (1, 1, 0.5, 1), (1, 2, 0.0, 2), (2, 1, 1.0, 0), (2, 3, -0.5, 0)]
TARGETS = {
    "all": (parse_everything, [path.read_bytes()[:4096] for path in SEEDS]),
    "lattice": (
        use_lattice,
        [
            sausage(_RNG, _IDS, step=2)[0],
            lattice_bytes([(0, 1, 0, []), (1, 2, 1, [1, 2]), (0, 2, 2, [3, 4])], {2: (0, [5, 6])}),
            _plain_lattice(),
        ],
    ),
    "graph": (use_graph, [graph_bytes(_ARCS, 3), _const_graph()]),
    "record": (use_record, [_RECORD, b"!"]),
}
"""Each one's function, and inputs that it accepts."""


if __name__ == "__main__":
    import atheris

    os.environ["NUMBA_DISABLE_JIT"] = "1"
    __import__("numba")
    warnings.simplefilter("error")
    options = dict(word.split("=", 1) for word in sys.argv if word.startswith("--target="))
    target, seeds = TARGETS[options.get("--target", "all")]
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for number, seed in enumerate(seeds):
        Path(sys.argv[1], f"seed-{number}").write_bytes(seed)

    def attempt(data):
        with contextlib.suppress(CovtoolsError):
            target(data)

    atheris.Setup(sys.argv, attempt)
    atheris.Fuzz()
