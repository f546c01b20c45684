"""From nodes to a projection: the start, the ascent, and the point at which to stop."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.cpda.batches import BatchGraphs
from covtools._src.cpda.linear import Whitener, class_stats, lda_matrix
from covtools._src.cpda.neighbours import IndexReport
from covtools._src.cpda.nodes import Nodes, class_weights
from covtools._src.cpda.options import CpdaOptions, Progress, no_progress
from covtools._src.cpda.training import Step
from covtools._src.cpda.validation import HeldOut, Score, split_utterances
from covtools._src.cpda.whole import WholeGraphs, intrinsic_neighbours
from covtools._src.errors import CovtoolsError, warn
from covtools._src.numerics.arrays import Floats, Ints

_NODES_PER_DIM = 10
_PATIENCE = {"whole": 3, "batch": 10}
"""Checks without a better held-out score that end an ascent. Early batch steps are noisy."""
_ILL_CONDITIONED = 1e3


@dataclass(frozen=True)
class Check:
    """What a log should say of one point of the ascent."""

    step: int
    objective: float
    condition_number: float
    score: Score | None


@dataclass(frozen=True, eq=False)
class ProjectionEstimate:
    """The (m, D) matrix, and what a log should say of it."""

    matrix: Floats
    rho: float
    num_nodes: int
    """How many nodes were trained on."""
    searches: list[IndexReport]
    start: str = "graph"
    start_scores: dict[str, Score] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    chosen_step: int = 0


def fewest_nodes(feature_dim: int, num_classes: int) -> int:
    """What a budget must hold: enough for a covariance, and for an edge within each class."""
    return max(_NODES_PER_DIM * feature_dim, 2 * num_classes)


def _check_nodes(classes: Ints, feature_dim: int, options: CpdaOptions) -> None:
    size, sizes = len(classes), np.unique(classes, return_counts=True)[1]
    if size <= feature_dim:
        raise CovtoolsError(f"too few frames ({size}) for {feature_dim} dimensions")
    if size < _NODES_PER_DIM * feature_dim:
        warn(f"too few frames ({size}) for {feature_dim} dimensions: the projection is unreliable")
    if options.method == "lpp":
        return
    if len(sizes) < 2:
        raise CovtoolsError(
            f"every training frame is of a single class, {classes[0]}, so there is no penalty "
            "graph; only LPP needs no classes"
        )
    if sizes.max() < 2:
        raise CovtoolsError("no class has two frames, so there is no intrinsic graph")
    k = options.k_intrinsic or intrinsic_neighbours(classes)
    if options.scope == "whole" and (small := np.count_nonzero(sizes <= k)):
        warn(
            f"{small} of {len(sizes)} classes have no more than k = {k} nodes; "
            "each of their nodes is joined to all the others"
        )


def _follow(
    steps: Iterator[Step], held_out: HeldOut | None, whitener: Whitener, patience: int
) -> tuple[Step, list[Check]]:
    """The step with the best held-out score, or else the last."""
    checks: list[Check] = []
    best, best_vote, waited = None, -np.inf, 0
    for step in steps:
        score = held_out.score(step.matrix) if held_out else None
        condition_number = whitener.condition_number(step.matrix)
        checks.append(Check(step.number, step.objective, condition_number, score))
        if score is None or score.log_vote > best_vote:
            best, best_vote, waited = step, score.log_vote if score else best_vote, 0
        elif (waited := waited + 1) == patience:
            break
    assert best is not None
    return best, checks


def estimate_projection(
    nodes: Nodes,
    options: CpdaOptions,
    *,
    initial: Floats | None = None,
    progress: Progress = no_progress,
) -> ProjectionEstimate:
    """Estimate CPDA from nodes of unit length, or LPDA or LPP from nodes as they are.

    `initial` is an (m, D) matrix for CPDA to start from, in place of `options.start`.
    """
    is_cpda, rng = options.method == "cpda", np.random.default_rng(options.seed)
    training, held = split_utterances(nodes, options.held_out * is_cpda, rng)
    classes = nodes.classes[training]
    _check_nodes(classes, nodes.feats.shape[1], options)
    stats = class_stats(nodes.feats, Labels(training, classes, class_weights(classes)))
    whitener = Whitener.of(stats, options.dim, centred=not is_cpda)
    if initial is not None and whitener.condition_number(initial) > _ILL_CONDITIONED**2:
        raise CovtoolsError("the rows of the initial matrix are not independent on these features")
    if not is_cpda:
        graphs = WholeGraphs(nodes, whitener, options, progress)
        return ProjectionEstimate(graphs.embedding(), graphs.rho, len(nodes), graphs.reports)

    if options.held_out and not len(held):
        warn("too few utterances to hold any out: the start and the last step go unchecked")
    held_out = HeldOut.of(nodes, training, held, rng) if len(held) else None
    trainer: BatchGraphs | WholeGraphs
    if options.scope == "batch":
        trainer = BatchGraphs(nodes, training, whitener, options, progress)
    else:
        own = nodes.select(training) if len(held) else nodes
        trainer = WholeGraphs(own, whitener, options, progress)
    starts = {} if initial is None else {"given": initial}
    if initial is None and options.start != "graph":
        starts["lda"] = lda_matrix(stats, whitener, options.dim)
    if initial is None and (options.start == "graph" or (options.start == "auto" and held_out)):
        try:
            starts["graph"] = trainer.embedding()
        except CovtoolsError as error:
            if not starts:
                raise
            warn(f"starting from LDA, since the graphs give no start: {error}")
    starts = {name: trainer.prepared(matrix) for name, matrix in starts.items()}
    scores = {name: held_out.score(matrix) for name, matrix in starts.items()} if held_out else {}
    start = max(starts, key=lambda name: scores[name].log_vote if scores else 0)

    steps = trainer.ascend(starts[start])
    best, checks = _follow(steps, held_out, whitener, _PATIENCE[options.scope])
    if (condition_number := whitener.condition_number(best.matrix)) > _ILL_CONDITIONED:
        warn(
            f"the projection has nearly lost rank (condition number {condition_number:.3g}); lower "
            "rho or the number of steps"
        )
    return ProjectionEstimate(
        best.matrix, trainer.rho, len(training), trainer.reports, start, scores, checks, best.number
    )
