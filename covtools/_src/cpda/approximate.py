"""Approximate nearest neighbours: an inverted file over faiss's k-means cells.

faiss cuts the points into cells, and ranks the cells for each query. Its own scan of a cell takes
one query at a time, and waits on memory. Here every point is a query, so the queries that visit a
cell share one matrix product with it.
"""

import math

import numpy as np

from covtools._src.cpda.exact import ExactSearch
from covtools._src.cpda.graph import NeighbourGraph
from covtools._src.cpda.top_scores import Leaders
from covtools._src.errors import import_extra
from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import Ints, members_by_label, slices

_CELLS_PER_ROOT = 2
_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ITERS = 8
_ROWS_AT_ONCE = 1 << 13
_FIRST_CELLS = 3


class ApproximateSearch:
    """An index of the points `members`, cut into cells of which a query visits `num_probes`."""

    QUERIES_AT_ONCE = 8192

    def __init__(self, search: ExactSearch, members: slice, rng: np.random.Generator) -> None:
        self._faiss = faiss = import_extra("faiss", "neighbours")
        self._search = search
        rows, points = np.arange(members.start, members.stop), search.points
        most = max(1, len(rows) // _TRAINING_POINTS_PER_CELL)
        self.num_cells = min(most, _CELLS_PER_ROOT * math.isqrt(len(rows)))
        self.num_probes = 1
        faiss.omp_set_num_threads(parallel.num_threads())
        self._cells = faiss.Kmeans(
            points.shape[1], self.num_cells, niter=_TRAINING_ITERS, min_points_per_centroid=1
        )
        size = min(len(rows), _TRAINING_POINTS_PER_CELL * self.num_cells)
        self._cells.train(points[rng.choice(rows, size, replace=False)])
        parts = (rows[part] for part in slices(len(rows), _ROWS_AT_ONCE))
        homes = np.concatenate(list(parallel.ordered_map(self._nearest_cells, parts))).ravel()
        self.rows = rows[np.argsort(homes, kind="stable")]
        """The members, cell by cell. Queries in this order visit much the same cells."""
        self._sizes = np.bincount(homes, minlength=self.num_cells)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._extended = search.extended[self.rows]

    def _nearest_cells(self, rows: Ints) -> Ints:
        self._faiss.omp_set_num_threads(parallel.num_threads())  # one, inside a worker
        return np.asarray(self._cells.index.search(self._search.points[rows], self.num_probes)[1])

    def _visit(self, rows: Ints, cells: Ints, leaders: Leaders, same_class: bool) -> None:
        """Offer each of the queries `rows` the members of its `cells`."""
        queries, classes = self._search.queries(rows), self._search.classes
        for cell, visits in enumerate(members_by_label(cells.ravel(), self.num_cells)):
            if not len(visits):
                continue
            visitors = visits // cells.shape[1]
            asking, first = queries.take(visitors, axis=0), self._starts[cell]
            for page in slices(self._sizes[cell], leaders.PAGE):
                own = slice(first + page.start, first + page.stop)
                scores = asking @ self._extended[own].T
                hits = np.flatnonzero(scores > leaders.floors[visitors, None])
                places, columns = np.divmod(hits, scores.shape[1])
                takers, found = visitors[places], self.rows[own][columns]
                nodes = rows[takers]
                allowed = found != nodes if same_class else classes[found] != classes[nodes]
                leaders.add(takers[allowed], scores.ravel()[hits[allowed]], found[allowed])

    def nearest(self, rows: Ints, k: int, *, same_class: bool) -> NeighbourGraph:
        """As `ExactSearch.nearest`, in any order. For `same_class`, the members are one class."""
        cells, leaders = self._nearest_cells(rows), Leaders(len(rows), k)
        # The nearest cells go first, and leave floors that few points of the others reach.
        for some in np.array_split(cells, [_FIRST_CELLS], axis=1):
            self._visit(rows, some, leaders, same_class)
            scores, neighbours = leaders.best()
        return self._search.edges(rows, k, scores, neighbours)


def recall(found: NeighbourGraph, truth: NeighbourGraph) -> float:
    """The share of the true neighbours that were found. One of equal distance does as well."""
    exists = np.isfinite(truth.values)
    radii = np.where(exists, truth.values, 0).max(axis=1, keepdims=True)
    listed = (found.neighbours[:, :, None] == truth.neighbours[:, None, :]).any(axis=2)
    hits = np.isfinite(found.values) & (listed | (found.values <= radii))
    return float(hits.sum() / exists.sum()) if exists.any() else 1.0
