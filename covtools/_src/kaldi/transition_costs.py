"""The transition costs that Kaldi's aligners add to a training graph."""

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.transitions import TransitionModel


def scaled_costs(
    model: TransitionModel, transition_scale: float, self_loop_scale: float
) -> NDArray[np.float64]:
    """The cost of each transition-id; zero at index 0.

    `self_loop_scale` applies to the choice between staying and leaving, and `transition_scale`
    to the choice of where to go.
    """
    states = model.tuple_of_id + 1
    loops = ~model.moves_on & (states > 0)
    log_probs = model.log_probs.astype(float)
    staying = np.bincount(states, np.exp(log_probs) * loops)[states]
    leaving = np.log(np.maximum(1 - staying, 1e-10))
    moves = self_loop_scale * leaving + transition_scale * (log_probs - leaving)
    costs = -np.where(loops, self_loop_scale * log_probs, moves)
    costs[0] = 0
    return costs
