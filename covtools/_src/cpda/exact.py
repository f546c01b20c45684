"""Exact nearest neighbours inside or outside a node's class, by blocked matrix products."""

import numpy as np

from covtools._src.cpda.graph import NeighbourGraph
from covtools._src.cpda.top_scores import FORBIDDEN, highest, shortlist
from covtools._src.numerics.arrays import Floats, Ints, slices

_CANDIDATES_AT_ONCE = 1 << 14


class ExactSearch:
    """Searches (N, D) points that are sorted by class. A point is never its own neighbour."""

    QUERIES_AT_ONCE = 128

    def __init__(self, points: Floats, classes: Ints) -> None:
        self.classes = classes
        self.extended = np.empty((len(points), points.shape[1] + 1), np.float32)
        """(y, -½‖y‖²) for each point. The nearest to x has the highest product with (x, 1)."""
        self.points = self.extended[:, :-1]
        """Centred, which keeps single precision accurate."""
        np.subtract(points, points.mean(axis=0, dtype=float).astype(points.dtype), out=self.points)
        self.extended[:, -1] = -0.5 * np.einsum("nd,nd->n", self.points, self.points)

    def queries(self, rows: Ints) -> Floats:
        """(x, 1) for each of the points `rows`."""
        queries = self.extended[rows]
        queries[:, -1] = 1
        return queries

    def edges(self, rows: Ints, k: int, scores: Floats, neighbours: Ints) -> NeighbourGraph:
        """Up to `k` products of each of `rows` with its neighbours, as a graph of distances."""
        found, width = NeighbourGraph.empty(len(rows), k), scores.shape[1]
        found.neighbours[:, :width] = neighbours
        found.values[:, :width] = np.maximum(-self.extended[rows, -1:] - scores, 0)
        return found

    def _forbid(self, scores: Floats, rows: Ints, tile: slice, same_class: bool) -> None:
        own, others = self.classes[rows], self.classes[tile]
        if same_class:
            if own[0] != own[-1]:
                np.putmask(scores, own[:, None] != others, FORBIDDEN)
            inside = np.flatnonzero((rows >= tile.start) & (rows < tile.stop))
            scores[inside, rows[inside] - tile.start] = FORBIDDEN
        else:
            shared = slice(*np.searchsorted(others, [own[0], own[-1] + 1]))
            np.copyto(scores[:, shared], FORBIDDEN, where=own[:, None] == others[shared])

    def nearest(self, rows: Ints, k: int, *, same_class: bool) -> NeighbourGraph:
        """The `k` nearest neighbours of the points `rows`, which ascend, and their distances."""
        first, end = 0, len(self.classes)
        if same_class:
            wanted = [self.classes[rows[0]], self.classes[rows[-1]] + 1]
            first, end = np.searchsorted(self.classes, np.array(wanted, self.classes.dtype))
        queries = self.queries(rows)
        best, columns = np.empty((len(rows), 0), np.float32), np.empty((len(rows), 0), int)
        floors = np.full(len(rows), FORBIDDEN, np.float32)
        workspace = np.empty(len(rows) * min(end - first, _CANDIDATES_AT_ONCE), np.float32)
        for part in slices(end - first, _CANDIDATES_AT_ONCE):
            tile = slice(first + part.start, first + part.stop)
            scores = workspace[: len(rows) * (tile.stop - tile.start)].reshape(len(rows), -1)
            np.matmul(queries, self.extended[tile].T, out=scores)
            self._forbid(scores, rows, tile, same_class)
            listed, places = shortlist(scores, k, floors)
            best, columns = highest(
                np.hstack([best, listed]), np.hstack([columns, places + tile.start]), k
            )
            if best.shape[1] == k:
                floors = best.min(axis=1)
        return self.edges(rows, k, best, columns)
