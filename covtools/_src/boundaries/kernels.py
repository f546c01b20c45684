"""The compiled loops of the fine pass.

A *link* is one state in the row that a stretch passes through. Link i may have the frames from
``firsts[i]`` on, and it has a *cell* for each such frame:
``first_cells[i]:first_cells[i + 1]``.
"""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled

IMPOSSIBLE = -1e30
_NEGLIGIBLE = 12.0


@compiled
def _log_sum(a: float, b: float) -> float:
    gap = abs(a - b)
    if gap > _NEGLIGIBLE or a <= IMPOSSIBLE:
        return max(a, b)
    return max(a, b) + np.log1p(np.exp(-gap))


@compiled
def cell_scores(
    points: Floats, means: Floats, precisions: Floats, states: Ints, firsts: Ints, first_cells: Ints
) -> Floats:
    """Give -½ Σ_d (x_d - μ_d)² / σ²_d for each cell."""
    scores = np.empty(first_cells[-1])
    for link, state in enumerate(states):
        mean, precision = means[state], precisions[state]
        for cell in range(first_cells[link], first_cells[link + 1]):
            point, total = points[firsts[link] + cell - first_cells[link]], np.float32(0)
            for d in range(len(point)):
                total += (point[d] - mean[d]) ** 2 * precision[d]
            scores[cell] = -0.5 * total
    return scores


@compiled
def _cell(firsts: Ints, first_cells: Ints, link: int, frame: int) -> int:
    """Find the cell of a link at a frame, or give -1."""
    if link < 0 or not 0 <= frame - firsts[link] < first_cells[link + 1] - first_cells[link]:
        return -1
    return first_cells[link] + frame - firsts[link]


@compiled
def cell_posteriors(
    scores: Floats,
    firsts: Ints,
    first_cells: Ints,
    bypassed: Ints,
    stay_scores: Floats,
    entry_scores: Floats,
    is_boundary: Ints,
    boundary_scores: Floats,
    openers: Ints,
    closers: Ints,
) -> Floats:
    """Give each cell's posterior by the forward-backward algorithm, or none if no path exists.

    A link is entered from the one before it, or from the link `bypassed` if that is not -1. That
    earns its entry score, and the frame's boundary score if the link `is_boundary`. A path starts
    in one of the links `openers` at the first frame, and ends in one of `closers` at the last.
    """
    forward, backward = np.full(len(scores), IMPOSSIBLE), np.full(len(scores), IMPOSSIBLE)
    for link in openers:
        if firsts[link] == 0:
            forward[first_cells[link]] = 0.0
    for link in range(len(firsts)):
        for cell in range(first_cells[link], first_cells[link + 1]):
            frame, total = firsts[link] + cell - first_cells[link], forward[cell]
            entry = entry_scores[link] + is_boundary[link] * boundary_scores[frame]
            for earlier in (link - 1, bypassed[link]):
                source = _cell(firsts, first_cells, earlier, frame - 1)
                if source >= 0:
                    total = _log_sum(total, forward[source] + entry)
            if cell > first_cells[link]:
                total = _log_sum(total, forward[cell - 1] + stay_scores[link])
            forward[cell] = total + scores[cell]

    whole = IMPOSSIBLE
    for link in closers:
        cell = _cell(firsts, first_cells, link, len(boundary_scores) - 1)
        if cell >= 0:
            backward[cell], whole = 0.0, _log_sum(whole, forward[cell])
    if whole < IMPOSSIBLE / 2:
        return np.zeros(0)
    for link in range(len(firsts) - 1, -1, -1):
        for cell in range(first_cells[link + 1] - 1, first_cells[link] - 1, -1):
            frame, rest = firsts[link] + cell - first_cells[link], backward[cell] + scores[cell]
            log_posterior = forward[cell] + backward[cell] - whole
            forward[cell] = 0.0
            if log_posterior < -2 * _NEGLIGIBLE:  # no path that matters leads through this cell
                continue
            forward[cell] = np.exp(log_posterior)
            entry = entry_scores[link] + is_boundary[link] * boundary_scores[frame]
            for earlier in (link - 1, bypassed[link]):
                source = _cell(firsts, first_cells, earlier, frame - 1)
                if source >= 0:
                    backward[source] = _log_sum(backward[source], rest + entry)
            if cell > first_cells[link]:
                backward[cell - 1] = _log_sum(backward[cell - 1], rest + stay_scores[link])
    return forward
