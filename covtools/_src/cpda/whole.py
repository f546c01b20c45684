"""The paper's procedure: one pair of graphs over all input frames, and ascent on a fixed F."""

from collections.abc import Iterator

import numpy as np

from covtools._src.cpda.exact import ExactSearch
from covtools._src.cpda.graph import NeighbourGraph, apply_kernel, require_edges
from covtools._src.cpda.linear import Whitener, best_ratios, graph_scatters
from covtools._src.cpda.neighbours import IndexReport, neighbour_graph
from covtools._src.cpda.nodes import Nodes
from covtools._src.cpda.objective import objective_and_gradient
from covtools._src.cpda.options import NUM_ITERS, NUM_NEIGHBOURS, STEP_SIZE, CpdaOptions, Progress
from covtools._src.cpda.training import ROUNDING, Step, kernel_scale
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import Floats, Ints

_MOST_HALVINGS = 12
_GROWTH = 1.5
_NODES_PER_NEIGHBOUR = 25
_FEWEST_NEIGHBOURS = 10


def intrinsic_neighbours(classes: Ints) -> int:
    """The paper's k where classes are as large as its own, and that share of smaller classes.

    With more, a node's own neighbours lie farther off than its rivals, and eq. 9 then shuns the
    directions in which the frames spread most.
    """
    typical = np.median(np.unique(classes, return_counts=True)[1])
    return int(np.clip(typical // _NODES_PER_NEIGHBOUR, _FEWEST_NEIGHBOURS, NUM_NEIGHBOURS))


class WholeGraphs:
    """The weighted graphs of eqs. 2 and 3. LPP has the first alone, and ignores the classes."""

    def __init__(
        self, nodes: Nodes, whitener: Whitener, options: CpdaOptions, progress: Progress
    ) -> None:
        self._feats, self._whitener = nodes.feats, whitener
        self._options, self._progress = options, progress
        classes = nodes.classes
        if options.method == "lpp":
            wanted = {"intrinsic": options.k_intrinsic or NUM_NEIGHBOURS}
            classes = np.zeros_like(classes)
        else:
            own = options.k_intrinsic or intrinsic_neighbours(classes)
            wanted = {"intrinsic": own, "penalty": options.k_penalty}
        search = ExactSearch(nodes.feats, classes)
        self.graphs: list[NeighbourGraph] = []
        self.reports: list[IndexReport] = []
        for name, k in wanted.items():
            with progress(f"{name} graph", len(nodes)) as advance:
                graph, reports = neighbour_graph(
                    search, k, options, advance, same_class=name != "penalty"
                )
            self.graphs.append(graph)
            self.reports += reports
        self.rho = kernel_scale(self.graphs[-1], search.points, options)
        for name, graph in zip(wanted, self.graphs, strict=True):
            apply_kernel(graph, self.rho)
            require_edges(graph, name, self.rho)

    def embedding(self) -> Floats:
        """The solution of eq. 9; for LPP, that of X D Xᵀ p = λ X (D - W) Xᵀ p."""
        centred = self._feats - self._feats.mean(axis=0, dtype=float).astype(self._feats.dtype)
        wanted, unwanted = graph_scatters(centred, self.graphs[0])
        if np.trace(unwanted) <= ROUNDING * np.trace(wanted):
            raise CovtoolsError(
                "the intrinsic graph's weight joins nodes that are all but identical: are frames "
                f"repeated? If not, rho = {self.rho:.3g} is too small"
            )
        if self._options.method != "lpp":
            wanted = graph_scatters(centred, self.graphs[1])[1]
        return best_ratios(wanted, unwanted, self._whitener, self._options.dim)

    def prepared(self, matrix: Floats) -> Floats:
        """A start is taken as it is."""
        return matrix

    def ascend(self, matrix: Floats) -> Iterator[Step]:
        """P := P + α∇F. α is halved until F rises, and grows again after each step."""
        options, size = self._options, len(self._feats)
        num_iters = NUM_ITERS["whole"] if options.num_iters is None else options.num_iters
        stride = (options.step_size or STEP_SIZE["whole"]) * float(np.linalg.norm(matrix))
        value, gradient = objective_and_gradient(matrix, self._feats, *self.graphs)
        yield Step(0, matrix, value / size)
        with self._progress("ascent", num_iters) as advance:
            for number in range(1, num_iters + 1):
                if not gradient.any():
                    return
                for _ in range(_MOST_HALVINGS):
                    trial = matrix + stride / np.linalg.norm(gradient) * gradient
                    reached, slope = objective_and_gradient(trial, self._feats, *self.graphs)
                    if reached > value:
                        break
                    stride /= 2
                else:
                    return
                matrix, value, gradient, stride = trial, reached, slope, stride * _GROWTH
                advance(1)
                yield Step(number, matrix, value / size)
