"""What makes a well-formed FST unfit to decode with, and an alignment unfit for a model.

Arc a leads from the state ``sources[a]`` to ``targets[a]``, and reads ``labels[a]``: a
transition-id, or 0 for epsilon.
"""

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.transitions import TransitionModel

_Ints = NDArray[np.integer]

_MOST_MISFITS = 0.01
"""The share of arcs that may break the HMMs' order. A graph of ``mkgraph.sh`` has none."""
_LONGEST_EPSILON_PATH = 1000
_MOST_PATH_MISFITS = 0.35
_FEWEST_PATH_MISFITS = 3
_FEWEST_REPEATS = 0.2


def _count_misfits(first: _Ints, second: _Ints, transitions: TransitionModel) -> int:
    """How many of the transitions `second` cannot come next after those of `first`."""
    phones, leaves = transitions.phone_of_id, transitions.state_of_id
    enters, goes_on = transitions.destination_of_id, transitions.stays_in_phone
    follows = (phones[second] == phones[first]) & (leaves[second] == enters[first])
    return int(np.count_nonzero(~np.where(goes_on[first], follows, leaves[second] == 0)))


def is_of_another_tree(ids: _Ints, transitions: TransitionModel) -> bool:
    """Whether transition-ids, which are in range, plainly do not follow the model's HMMs.

    Pieces of alignments may be joined, with a misfit at each join. Ids that seldom repeat are not
    frames in their order, and are let pass.
    """
    if np.count_nonzero(ids[1:] == ids[:-1]) < _FEWEST_REPEATS * len(ids):
        return False
    moves = ids[transitions.moves_on[ids]]
    misfits = _count_misfits(moves[:-1], moves[1:], transitions)
    return misfits >= _FEWEST_PATH_MISFITS and misfits > _MOST_PATH_MISFITS * (len(moves) - 1)


def check_graph_fits(
    sources: _Ints, labels: _Ints, targets: _Ints, transitions: TransitionModel
) -> None:
    """Raise unless the arcs, read as transition-ids of `transitions`, are paths through its HMMs.

    The ids of another tree can all be in range. But leaving self-loops aside, which a graph may
    put before or after a transition, each transition must start where the one before it ended:
    in the same phone, or else in the first state of a new one.
    """
    if labels.max(initial=0) > transitions.num_transition_ids:
        raise CovtoolsError(
            f"transition-id {labels.max()} is out of range: the model has "
            f"{transitions.num_transition_ids}; is the graph from another tree?"
        )
    moves = np.flatnonzero(transitions.moves_on[labels])
    into_state = np.zeros(max(sources.max(initial=0), targets.max(initial=0)) + 1, labels.dtype)
    into_state[targets[moves]] = labels[moves]  # any one of a state's incoming transitions
    first, second = into_state[sources[moves]], labels[moves]
    first, second = first[first > 0], second[first > 0]
    misfits = _count_misfits(first, second, transitions)
    if misfits > _MOST_MISFITS * len(first):
        raise CovtoolsError(
            f"{misfits} of {len(first)} transitions do not follow the model's HMMs: the graph is "
            "from another tree, or is no HCLG.fst; run utils/mkgraph.sh for this model"
        )


def check_costs(sources: _Ints, labels: _Ints, targets: _Ints, costs: NDArray[np.floating]) -> None:
    """Raise if a search would never end, because a cycle of epsilons has a negative cost.

    This is Bellman and Ford's test: without such a cycle, the cheapest paths stop improving.
    """
    free = np.flatnonzero(labels == 0)
    states, ends = np.unique(np.append(sources[free], targets[free]), return_inverse=True)
    sources, targets, costs = ends[: len(free)], ends[len(free) :], costs[free]
    cheapest, changed = np.zeros(len(states)), np.ones(len(states), bool)
    for _ in range(min(len(states), _LONGEST_EPSILON_PATH) + 1):
        arcs = np.flatnonzero(changed[sources])
        reached = cheapest[sources[arcs]] + costs[arcs]
        better = reached < cheapest[targets[arcs]] - 1e-9
        if not better.any():
            return
        np.minimum.at(cheapest, targets[arcs[better]], reached[better])
        changed[:] = False
        changed[targets[arcs[better]]] = True
    raise CovtoolsError(
        "the graph has a cycle of epsilon arcs with a negative cost, which a search would never "
        f"leave; it leads to state {states[changed][0]}. Check the weights of G.fst and L.fst"
    )
