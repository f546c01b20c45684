"""Approximate nearest neighbours from faiss's inverted files, tuned to a wanted recall."""

import math

import numpy as np

from covtools.core import parallel
from covtools.core.arrays import Floats, Ints, slices
from covtools.core.cpda.graph import Graph
from covtools.errors import import_extra

_CELLS_PER_ROOT = 2
_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ITERS = 8
_ROWS_AT_ONCE = 1 << 13


class ApproximateSearch:
    """An index of the points `members`, cut into cells of which a query visits `num_probes`."""

    def __init__(self, points: Floats, members: slice, rng: np.random.Generator) -> None:
        self._faiss = faiss = import_extra("faiss", "neighbours")
        self._points, self._first = points, members.start
        own = points[members]
        most = max(1, len(own) // _TRAINING_POINTS_PER_CELL)
        self.num_cells = min(most, _CELLS_PER_ROOT * math.isqrt(len(own)))
        self.num_probes = 1
        faiss.omp_set_num_threads(parallel.num_threads())
        self._index = faiss.index_factory(points.shape[1], f"IVF{self.num_cells},Flat")
        self._index.cp.niter, self._index.cp.min_points_per_centroid = _TRAINING_ITERS, 1
        size = min(len(own), _TRAINING_POINTS_PER_CELL * self.num_cells)
        self._index.train(own[rng.choice(len(own), size, replace=False)])
        for part in slices(len(own), _ROWS_AT_ONCE):
            self._index.add(np.ascontiguousarray(own[part]))

    def nearest(self, rows: Ints, k: int, excluded: slice | None = None) -> Graph:
        """Neighbours of the points `rows`: outside `excluded`, or else any but the point itself."""
        faiss = self._faiss
        faiss.omp_set_num_threads(1)  # the callers are the worker threads
        settings = faiss.SearchParametersIVF(nprobe=self.num_probes)
        if excluded is not None:
            # faiss keeps bare pointers: both selectors need a name until the search is over.
            inside = faiss.IDSelectorRange(
                excluded.start - self._first, excluded.stop - self._first
            )
            settings.sel = outside = faiss.IDSelectorNot(inside)  # noqa: F841
        wanted = k + (excluded is None)
        squares, found = self._index.search(self._points[rows], wanted, params=settings)
        distances = np.where(found < 0, np.inf, 0.5 * np.maximum(squares, 0))
        found = np.maximum(found, 0) + self._first
        if excluded is None:
            is_self = (found == rows[:, None]) & np.isfinite(distances)
            is_self[:, -1] |= ~is_self.any(axis=1)
            found, distances = found[~is_self].reshape(-1, k), distances[~is_self].reshape(-1, k)
        return Graph(found.astype(np.int32), distances.astype(np.float32))


def recall(found: Graph, truth: Graph) -> float:
    """The share of the true neighbours that were found. One of equal distance does as well."""
    exists = np.isfinite(truth.values)
    radii = np.where(exists, truth.values, 0).max(axis=1, keepdims=True)
    listed = (found.neighbours[:, :, None] == truth.neighbours[:, None, :]).any(axis=2)
    hits = np.isfinite(found.values) & (listed | (found.values <= radii))
    return float(hits.sum() / exists.sum()) if exists.any() else 1.0
