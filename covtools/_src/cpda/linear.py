"""The closed-form projections: eq. 9, which is also LPDA; LPP; and LDA as a start."""

from dataclasses import dataclass

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.cpda.graph import NeighbourGraph
from covtools._src.errors import CovtoolsError, warn
from covtools._src.lda.linear import LdaStats, accumulate_lda, check_rank, class_covariances
from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import Floats, slices
from covtools._src.numerics.covariances import RANK_TOLERANCE, correlation_basis
from covtools._src.numerics.eigenvectors import ranked_directions

_ROWS_AT_ONCE = 4096


def class_stats(feats: Floats, labels: Labels) -> LdaStats:
    """`accumulate_lda`, over the worker threads."""
    num_classes = int(labels.pdfs.max()) + 1

    def accumulate(entries: slice) -> LdaStats:
        part = labels.select(entries)
        own = Labels(np.arange(len(part.frames)), part.pdfs, part.weights)
        return accumulate_lda(feats.take(part.frames, axis=0), own, num_classes)

    parts = parallel.ordered_map(accumulate, slices(len(labels.frames), 4 * _ROWS_AT_ONCE))
    return sum(parts, next(parts))


@dataclass(frozen=True, eq=False)
class Whitener:
    """Coordinates in which the nodes have a second moment of I, about zero or about their mean."""

    rows: Floats
    """(rank, D)"""
    moment: Floats
    """(D, D)"""

    @classmethod
    def of(cls, stats: LdaStats, dim: int, *, centred: bool) -> "Whitener":
        """Raise if the features do not span `dim` dimensions."""
        moment, mean = stats.scatter / stats.count, stats.sums.sum(axis=0) / stats.count
        mean_squares = moment.diagonal()
        if centred:
            moment = moment - np.outer(mean, mean)
        rows = correlation_basis(moment, mean_squares)[0]
        check_rank(dim, len(rows), stats.dim)
        if len(rows) < stats.dim:
            warn(
                f"the features have rank {len(rows)} in {stats.dim} dimensions; the projection "
                "ignores the other directions"
            )
        return cls(rows, moment)

    def coordinates(self, matrix: Floats) -> Floats:
        """The A for which A·rows acts on the nodes as `matrix` does: (m, rank)."""
        return matrix @ self.moment @ self.rows.T

    def conditioned(self, matrix: Floats) -> Floats:
        """The matrix with the same row space whose outputs are uncorrelated, of mean square one."""
        return orthonormal(self.coordinates(matrix)) @ self.rows

    def condition_number(self, matrix: Floats) -> float:
        """The outputs' largest spread over their smallest."""
        values = np.linalg.svd(self.coordinates(matrix), compute_uv=False)
        return float(values[0] / values[-1]) if values[-1] > 0 else np.inf


def orthonormal(matrix: Floats) -> Floats:
    """The nearest matrix with orthonormal rows."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)


def graph_scatters(centred: Floats, graph: NeighbourGraph) -> tuple[Floats, Floats]:
    """X D Xᵀ and X (D - W) Xᵀ of eq. 9, for the undirected graph (W + Wᵀ)/2: two (D, D)."""

    def cross(rows: slice) -> tuple[Floats, Floats]:
        neighbours, weights = graph.neighbours[rows], graph.values[rows]
        degrees = np.bincount(neighbours.ravel(), weights.ravel(), len(centred))
        degrees[rows] += weights.sum(axis=1, dtype=float)
        return degrees, centred[rows].T.astype(float) @ (graph.sparse(rows) @ centred)

    dim = centred.shape[1]
    degrees, linked = np.zeros(len(centred)), np.zeros((dim, dim))
    for more_degrees, more in parallel.ordered_map(cross, slices(len(centred), _ROWS_AT_ONCE)):
        degrees += more_degrees / 2
        linked += (more + more.T) / 2

    def weighted(rows: slice) -> Floats:
        scaled = centred[rows] * np.sqrt(degrees[rows, None])
        return np.asarray(scaled.T @ scaled)

    parts = parallel.ordered_map(weighted, slices(len(centred), _ROWS_AT_ONCE))
    spread = sum(parts, np.zeros((dim, dim)))
    return spread, spread - linked


def best_ratios(
    wanted: Floats, unwanted: Floats, whitener: Whitener, dim: int, rank: int | None = None
) -> Floats:
    """The `dim` solutions p of wanted·p = λ·unwanted·p with the largest λ, as rows.

    They whiten `unwanted`, up to one factor that gives the outputs a mean square of one. `rank` is
    the most that `wanted` can have.
    """
    basis = whitener.rows
    spreads, vectors = np.linalg.eigh(basis @ unwanted @ basis.T)
    if not spreads[-1] > 0:
        raise CovtoolsError("nothing varies within the classes: are frames repeated?")
    spreads = np.maximum(spreads / spreads[-1], RANK_TOLERANCE)
    basis = (vectors / np.sqrt(spreads)).T @ basis
    # Neighbours are found in the features' own units, so those units also order equal solutions.
    rows = ranked_directions(basis, wanted, np.ones(len(wanted)), rank)[1][:dim]
    return np.asarray(rows / np.sqrt(np.trace(rows @ whitener.moment @ rows.T) / dim))


def lda_matrix(stats: LdaStats, whitener: Whitener, dim: int) -> Floats:
    """LDA's directions: those of most between-class variance for their within-class variance."""
    _, between, within = class_covariances(stats)
    return best_ratios(between, within, whitener, dim, int(np.count_nonzero(stats.counts)) - 1)
