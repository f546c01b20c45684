"""Exact nearest neighbours inside or outside a node's class, by blocked matrix products."""

import numpy as np

from covtools.core.arrays import Floats, Ints, slices
from covtools.core.cpda.graph import Graph

QUERIES_AT_ONCE = 128
_CANDIDATES_AT_ONCE = 1 << 14
_GROUPS_PER_NEIGHBOUR = 4
_FORBIDDEN = -np.inf


def _best(scores: Floats, columns: Ints, k: int) -> tuple[Floats, Ints]:
    """The `k` highest scores of each row, in any order, with their entries of `columns`."""
    if scores.shape[1] <= k:
        return scores, columns
    places = np.argpartition(scores, -k, axis=1)[:, -k:]
    return np.take_along_axis(scores, places, 1), np.take_along_axis(columns, places, 1)


def _shortlist(scores: Floats, k: int, floors: Floats) -> tuple[Floats, Ints]:
    """Few scores of each row, among them those of its best `k` that reach its floor.

    The k-th highest of the maxima of groups of columns is at most the k-th highest score. That
    bound is cheap, and few scores reach it, so the slow selection has little to do.
    """
    height, width = scores.shape
    groups = _GROUPS_PER_NEIGHBOUR * k
    if width < 2 * groups:
        return scores, np.broadcast_to(np.arange(width), scores.shape)
    maxima = scores[:, : width - width % groups].reshape(height, -1, groups).max(axis=1)
    floors = np.maximum(floors, np.partition(maxima, -k, axis=1)[:, -k])
    hits = np.flatnonzero(scores >= np.maximum(floors, np.finfo(scores.dtype).min)[:, None])
    rows, columns = np.divmod(hits, width)
    counts = np.bincount(rows, minlength=height)
    filled = np.arange(counts.max()) < counts[:, None]
    listed, places = np.full(filled.shape, _FORBIDDEN, scores.dtype), np.zeros(filled.shape, int)
    listed[filled], places[filled] = scores.ravel()[hits], columns
    return listed, places


class ExactSearch:
    """Searches (N, D) points that are sorted by class. A point is never its own neighbour."""

    def __init__(self, points: Floats, classes: Ints) -> None:
        self.classes = classes
        # With the query (x, 1), the highest product with (y, -½‖y‖²) is the nearest y.
        self._extended = np.empty((len(points), points.shape[1] + 1), np.float32)
        self.points = self._extended[:, :-1]
        """Centred, which keeps single precision accurate."""
        np.subtract(points, points.mean(axis=0, dtype=float).astype(points.dtype), out=self.points)
        self._extended[:, -1] = -0.5 * np.einsum("nd,nd->n", self.points, self.points)

    def _forbid(self, scores: Floats, rows: Ints, tile: slice, same_class: bool) -> None:
        own, others = self.classes[rows], self.classes[tile]
        if same_class:
            if own[0] != own[-1]:
                np.putmask(scores, own[:, None] != others, _FORBIDDEN)
            inside = np.flatnonzero((rows >= tile.start) & (rows < tile.stop))
            scores[inside, rows[inside] - tile.start] = _FORBIDDEN
        else:
            shared = slice(*np.searchsorted(others, [own[0], own[-1] + 1]))
            np.copyto(scores[:, shared], _FORBIDDEN, where=own[:, None] == others[shared])

    def nearest(self, rows: Ints, k: int, *, same_class: bool) -> Graph:
        """The `k` nearest neighbours of the points `rows`, which ascend, and their distances."""
        first, end = 0, len(self.classes)
        if same_class:
            wanted = [self.classes[rows[0]], self.classes[rows[-1]] + 1]
            first, end = np.searchsorted(self.classes, np.array(wanted, self.classes.dtype))
        queries = self._extended[rows]
        queries[:, -1] = 1
        best, columns = np.empty((len(rows), 0), np.float32), np.empty((len(rows), 0), int)
        floors = np.full(len(rows), _FORBIDDEN, np.float32)
        workspace = np.empty(len(rows) * min(end - first, _CANDIDATES_AT_ONCE), np.float32)
        for part in slices(end - first, _CANDIDATES_AT_ONCE):
            tile = slice(first + part.start, first + part.stop)
            scores = workspace[: len(rows) * (tile.stop - tile.start)].reshape(len(rows), -1)
            np.matmul(queries, self._extended[tile].T, out=scores)
            self._forbid(scores, rows, tile, same_class)
            listed, places = _shortlist(scores, k, floors)
            best, columns = _best(
                np.hstack([best, listed]), np.hstack([columns, places + tile.start]), k
            )
            if best.shape[1] == k:
                floors = best.min(axis=1)
        found = Graph.empty(len(rows), k)
        found.neighbours[:, : best.shape[1]] = columns
        found.values[:, : best.shape[1]] = np.maximum(-self._extended[rows, -1:] - best, 0)
        return found
