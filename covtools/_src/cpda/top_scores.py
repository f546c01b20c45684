"""Picking the highest scores of each row of an array with many columns."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints, slices

FORBIDDEN = -np.inf
"""The score of a pair that may not be an edge."""
_GROUPS_PER_NEIGHBOUR = 4


def highest(scores: Floats, columns: Ints, k: int) -> tuple[Floats, Ints]:
    """The `k` highest scores of each row, in any order, with their entries of `columns`."""
    if scores.shape[1] <= k:
        return scores, columns
    places = np.argpartition(scores, -k, axis=1)[:, -k:]
    return np.take_along_axis(scores, places, 1), np.take_along_axis(columns, places, 1)


def shortlist(scores: Floats, k: int, floors: Floats) -> tuple[Floats, Ints]:
    """Few scores of each row, among them those of its best `k` that reach its floor.

    The k-th highest of the maxima of groups of columns is at most the k-th highest score. That
    bound is cheap, and few scores reach it, so the slow selection has little to do.
    """
    height, width = scores.shape
    groups = _GROUPS_PER_NEIGHBOUR * k
    if width < 2 * groups:
        return scores, np.broadcast_to(np.arange(width), scores.shape)
    maxima = scores[:, : width - width % groups].reshape(height, -1, groups).max(axis=1)
    bounds = np.maximum(floors, np.partition(maxima, -k, axis=1)[:, -k])
    hits = np.flatnonzero(scores >= np.maximum(bounds, np.finfo(scores.dtype).min)[:, None])
    rows, columns = np.divmod(hits, width)
    counts = np.bincount(rows, minlength=height)
    filled = np.arange(counts.max()) < counts[:, None]
    listed, places = np.full(filled.shape, FORBIDDEN, scores.dtype), np.zeros(filled.shape, int)
    listed[filled], places[filled] = scores.ravel()[hits], columns
    return listed, places


class Leaders:
    """The `k` highest scores of each of many rows, from candidates that come a page at a time."""

    PAGE = 512
    """The most candidates that a row takes at once."""

    def __init__(self, num_rows: int, k: int) -> None:
        self._k = k
        self._scores = np.full((num_rows, 2 * k + self.PAGE), FORBIDDEN, np.float32)
        self._names = np.zeros(self._scores.shape, np.int32)
        self._counts = np.zeros(num_rows, int)
        self.floors = np.full(num_rows, FORBIDDEN, np.float32)
        """A score that is no higher need not be added."""

    def add(self, rows: Ints, scores: Floats, names: Ints) -> None:
        """Give candidate ``names[e]`` with ``scores[e]`` to ``rows[e]``, which ascend."""
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        own, counts = rows[firsts], np.diff(firsts, append=len(rows))
        free = own * self._scores.shape[1] + self._counts[own]
        places = np.repeat(free - firsts, counts) + np.arange(len(rows))
        self._scores.ravel()[places], self._names.ravel()[places] = scores, names
        self._counts[own] += counts
        if len(full := own[self._counts[own] > 2 * self._k]):
            self._compact(full)

    def _compact(self, rows: Ints) -> None:
        k, used = self._k, max(self._k, self._counts[rows].max())
        scores, names = highest(self._scores[rows, :used], self._names[rows, :used], k)
        self._scores[rows, :k], self._names[rows, :k] = scores, names
        self._scores[rows, k:used] = FORBIDDEN
        self._counts[rows], self.floors[rows] = k, scores.min(axis=1)

    def best(self) -> tuple[Floats, Ints]:
        """The scores and the names, (rows, k), in any order. This also raises the floors."""
        for part in slices(len(self._counts), 256):
            self._compact(np.arange(part.start, part.stop))
        return self._scores[:, : self._k], self._names[:, : self._k]
