"""Ascent on graphs that follow the projection: each step builds them anew on random batches."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from covtools._src.cpda.exact import ExactSearch
from covtools._src.cpda.graph import NeighbourGraph, apply_kernel, balance, require_edges
from covtools._src.cpda.linear import Whitener, best_ratios, graph_scatters, orthonormal
from covtools._src.cpda.neighbours import IndexReport, exact_graph
from covtools._src.cpda.nodes import Nodes, class_weights
from covtools._src.cpda.objective import objective_and_gradient, project
from covtools._src.cpda.options import NUM_ITERS, NUM_NEIGHBOURS, STEP_SIZE, CpdaOptions, Progress
from covtools._src.cpda.training import Step, kernel_scale
from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import Floats, Ints, slices

_BATCHES_PER_STEP = 4
_NODES_PER_CLASS = 3
_BATCH_SIZES = (1024, 8192)
_BATCHES_FOR_EMBEDDING = 16
_STEPS_BETWEEN_CHECKS = 10
_MOMENTUM = 0.8
_SCALE_MEMORY = 0.95


def random_batches(rows: Ints, chances: Floats, size: int, seed: int) -> Iterator[Ints]:
    """Sorted batches of `rows`, without end. A pass takes each row once, with its chance."""
    rng = np.random.default_rng(seed)
    while True:
        taken = rng.permutation(rows[rng.random(len(rows)) < chances])
        for part in slices(len(taken), size):
            yield np.sort(taken[part])


class BatchGraphs:
    """Trains on the rows `training` of `nodes`."""

    def __init__(
        self,
        nodes: Nodes,
        training: Ints,
        whitener: Whitener,
        options: CpdaOptions,
        progress: Progress,
    ) -> None:
        self._nodes, self._whitener = nodes, whitener
        self._options, self._progress = options, progress
        chances = class_weights(nodes.classes[training])
        num_classes = np.count_nonzero(np.bincount(nodes.classes))
        size = options.batch_size or int(np.clip(_NODES_PER_CLASS * num_classes, *_BATCH_SIZES))
        self._batches = partial(random_batches, training, chances, size, options.seed)
        self.rho = 0.0
        """The kernel's scale for the projected frames, once an ascent has begun."""
        self.reports: list[IndexReport] = []

    def _scale(self, points: Floats, classes: Ints) -> float:
        search = ExactSearch(points, classes)
        penalty = exact_graph(search, self._options.k_penalty, same_class=False)
        rho = kernel_scale(penalty, search.points, self._options)
        apply_kernel(penalty, rho)
        require_edges(penalty, "penalty", rho)
        return rho

    def _graphs(
        self, points: Floats, classes: Ints, rho: float
    ) -> tuple[NeighbourGraph, NeighbourGraph]:
        search = ExactSearch(points, classes)
        intrinsic = exact_graph(
            search, self._options.k_intrinsic or NUM_NEIGHBOURS, same_class=True
        )
        penalty = exact_graph(search, self._options.k_penalty, same_class=False)
        apply_kernel(intrinsic, rho)
        apply_kernel(penalty, rho)
        balance(intrinsic, penalty)
        return intrinsic, penalty

    def embedding(self) -> Floats:
        """The solution of eq. 9, with its scatters summed over some batches of input frames."""
        first = self._nodes.select(next(self._batches()))
        rho = self._scale(first.feats, first.classes)

        def scatters(rows: Ints) -> Floats:
            batch = self._nodes.select(rows)
            centred = batch.feats - batch.feats.mean(axis=0)
            graphs = self._graphs(batch.feats, batch.classes, rho)
            return np.array([graph_scatters(centred, graph)[1] for graph in graphs])

        parts = parallel.ordered_map(scatters, islice(self._batches(), _BATCHES_FOR_EMBEDDING))
        intrinsic, penalty = sum(parts, next(parts))
        return best_ratios(penalty, intrinsic, self._whitener, self._options.dim)

    def prepared(self, matrix: Floats) -> Floats:
        """A start is conditioned, as every later step is."""
        return self._whitener.conditioned(matrix)

    def _slope(self, matrix: Floats, rows: Ints) -> tuple[float, Floats]:
        batch = self._nodes.select(rows)
        outputs = project(batch.feats, matrix.astype(batch.feats.dtype))
        graphs = self._graphs(outputs, batch.classes, self.rho)
        value, gradient = objective_and_gradient(matrix, batch.feats, *graphs)
        return value / len(batch), gradient / len(batch)

    def ascend(self, matrix: Floats) -> Iterator[Step]:
        """Follow eq. 8 with momentum and a falling step, keeping the outputs white.

        In whitened coordinates that keeps the rows orthonormal, so the matrix cannot lose rank.
        """
        options, basis, batches = self._options, self._whitener.rows, self._batches()
        num_iters = NUM_ITERS["batch"] if options.num_iters is None else options.num_iters
        stride = (options.step_size or STEP_SIZE["batch"]) * np.sqrt(len(matrix))
        rows = next(self._batches())
        first = self._nodes.select(rows)
        self.rho = self._scale(project(first.feats, matrix), first.classes)
        yield Step(0, matrix, self._slope(matrix, rows)[0])

        white = self._whitener.coordinates(matrix)
        velocity, square, values = np.zeros_like(white), 0.0, []
        with self._progress("ascent", num_iters) as advance:
            for number in range(1, num_iters + 1):
                gradient = np.zeros_like(matrix)
                own = islice(batches, _BATCHES_PER_STEP)
                for value, part in parallel.ordered_map(partial(self._slope, matrix), own):
                    values.append(value)
                    gradient += part
                gradient = gradient @ basis.T
                gradient -= gradient @ white.T @ white
                velocity += (1 - _MOMENTUM) * (gradient - velocity)
                square += (1 - _SCALE_MEMORY) * (np.vdot(gradient, gradient) - square)
                if square > 0:
                    typical = np.sqrt(square / (1 - _SCALE_MEMORY**number))
                    left = 1 - (number - 1) / num_iters
                    white = orthonormal(white + stride * left / typical * velocity)
                    matrix = white @ basis
                advance(1)
                if number % _STEPS_BETWEEN_CHECKS == 0 or number == num_iters:
                    yield Step(number, matrix, float(np.mean(values)))
                    values = []
