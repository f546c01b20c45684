"""Building the intrinsic and the penalty graph, by whichever search suits their size."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covtools.core import parallel
from covtools.core.arrays import Ints, slices
from covtools.core.cpda.approximate import ApproximateSearch, recall
from covtools.core.cpda.exact import QUERIES_AT_ONCE, ExactSearch
from covtools.core.cpda.graph import Graph
from covtools.core.cpda.nodes import class_runs
from covtools.core.cpda.options import Advance, CpdaOptions
from covtools.errors import warn

_FEWEST_TO_INDEX = {"auto": 60_000, "faiss": 2_000}
"""Fewer candidates than this are searched exactly."""
_SAMPLE = 256
_RECALL_MARGIN = 0.3
"""The share of the allowed misses that tuning keeps in hand, since it sees only a sample."""
_PROBE_GROWTH = 1.25

Finder = Callable[[Ints], Graph]


@dataclass(frozen=True)
class IndexReport:
    """How an approximate search went. The recall is that of nodes which did not tune it."""

    graph: str
    num_nodes: int
    num_cells: int
    num_probes: int
    recall: float


def _joined(graphs: list[Graph]) -> Graph:
    return Graph(
        np.vstack([each.neighbours for each in graphs]), np.vstack([each.values for each in graphs])
    )


def _fill(graph: Graph, members: slice, find: Finder, advance: Advance) -> None:
    def search(part: slice) -> int:
        rows = np.arange(part.start, part.stop) + members.start
        found = find(rows)
        graph.neighbours[rows], graph.values[rows] = found.neighbours, found.values
        return len(rows)

    for done in parallel.ordered_map(search, slices(members.stop - members.start, QUERIES_AT_ONCE)):
        advance(done)


def _usable_k(classes: Ints, k: int, same_class: bool) -> int:
    sizes = np.bincount(classes)
    most = sizes.max() - 1 if same_class else len(classes) - sizes[sizes > 0].min()
    return max(1, min(k, int(most)))


def exact_graph(search: ExactSearch, k: int, *, same_class: bool) -> Graph:
    """The distances from each point to its `k` nearest, of its own class or of the others."""
    k, size = _usable_k(search.classes, k, same_class), len(search.classes)
    graph = Graph.empty(size, k)
    _fill(graph, slice(0, size), lambda rows: search.nearest(rows, k, same_class=same_class), int)
    return graph


def indexed_finder(
    search: ExactSearch, members: slice, k: int, same_class: bool, options: CpdaOptions
) -> tuple[Finder, IndexReport]:
    """Index `members`, one class or all, with the fewest probes that reach the wanted recall."""
    rng = np.random.default_rng(options.seed)
    index = ApproximateSearch(search.points, members, rng)
    runs = {int(search.classes[run.start]): run for run in class_runs(search.classes)}

    def find(rows: Ints) -> Graph:
        if same_class:
            return index.nearest(rows, k)
        classes = search.classes[rows]
        return _joined(
            [index.nearest(rows[run], k, runs[classes[run.start]]) for run in class_runs(classes)]
        )

    def sample() -> tuple[Ints, Graph]:
        rows = members.start + np.sort(rng.choice(members.stop - members.start, _SAMPLE, False))
        return rows, search.nearest(rows, k, same_class=same_class)

    rows, truth = sample()
    target = options.recall + _RECALL_MARGIN * (1 - options.recall)
    while index.num_probes < index.num_cells and recall(find(rows), truth) < target:
        index.num_probes = min(index.num_cells, int(index.num_probes * _PROBE_GROWTH) + 1)
    rows, truth = sample()
    return find, IndexReport(
        "intrinsic" if same_class else "penalty",
        members.stop - members.start,
        index.num_cells,
        index.num_probes,
        recall(find(rows), truth),
    )


def _wants_index(num_candidates: int, options: CpdaOptions) -> bool:
    if options.search == "exact" or num_candidates < _FEWEST_TO_INDEX[options.search]:
        return False
    if options.search == "auto" and importlib.util.find_spec("faiss") is None:
        warn(
            f"searching {num_candidates} nodes exactly; the 'neighbours' extra (faiss) would be "
            "faster"
        )
        return False
    return True


def neighbour_graph(
    search: ExactSearch, k: int, options: CpdaOptions, advance: Advance = int, *, same_class: bool
) -> tuple[Graph, list[IndexReport]]:
    """As `exact_graph`, but approximate where `options.search` and the size call for it."""
    k, size = _usable_k(search.classes, k, same_class), len(search.classes)
    graph, reports, done = Graph.empty(size, k), [], 0

    def exactly(rows: Ints) -> Graph:
        return search.nearest(rows, k, same_class=same_class)

    for members in class_runs(search.classes) if same_class else [slice(0, size)]:
        if _wants_index(members.stop - members.start, options):
            _fill(graph, slice(done, members.start), exactly, advance)
            find, report = indexed_finder(search, members, k, same_class, options)
            _fill(graph, members, find, advance)
            reports.append(report)
            done = members.stop
    _fill(graph, slice(done, size), exactly, advance)
    return graph, reports
