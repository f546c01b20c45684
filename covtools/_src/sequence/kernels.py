"""The compiled loops of lattice-free MMI. Every path spends the first frame entering the space."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled

_IMPOSSIBLE = -1e30
_NEGLIGIBLE_GAP = 17.0
_NEGLIGIBLE_CHANCE = 1e-9


@compiled
def transcript_posteriors(
    scores: Floats, phones: Ints, sources: Ints, targets: Ints, weights: Floats, out: Floats
) -> float:
    """Give the log of the sum over a transcript's paths, and add its pdfs' posteriors to `out`.

    Paths lead from the first node to the last, along arcs that have these log `weights`.
    """
    length, count = len(scores), len(phones)
    forward = np.full((length, count), _IMPOSSIBLE)
    forward[0, 0] = 0
    for t in range(1, length):
        before, now = forward[t - 1], forward[t]
        for node in range(count):
            now[node] = before[node] + scores[t, 2 * phones[node] + 1]
        for arc in range(len(sources)):
            node = targets[arc]
            moved = before[sources[arc]] + weights[arc] + scores[t, 2 * phones[node]]
            gap, best = abs(moved - now[node]), max(moved, now[node])
            if gap < _NEGLIGIBLE_GAP and best > _IMPOSSIBLE / 2:
                best += np.log(np.float32(1) + np.exp(np.float32(-gap)))
            now[node] = best
    # Going back, each node hands its posterior to the nodes that it was reached from.
    chances, earlier = np.zeros(count), np.zeros(count)
    chances[-1] = 1
    for t in range(length - 1, 0, -1):
        before, now = forward[t - 1], forward[t]
        earlier[:] = 0
        for node in range(count):
            if chances[node] > _NEGLIGIBLE_CHANCE:
                pdf = 2 * phones[node] + 1
                share = chances[node] * np.exp(before[node] + scores[t, pdf] - now[node])
                out[t, pdf] += share
                earlier[node] += share
        for arc in range(len(sources)):
            node, source = targets[arc], sources[arc]
            if chances[node] > _NEGLIGIBLE_CHANCE:
                pdf = 2 * phones[node]
                moved = before[source] + weights[arc] + scores[t, pdf]
                share = chances[node] * np.exp(moved - now[node])
                out[t, pdf] += share
                earlier[source] += share
        chances, earlier = earlier, chances
    return forward[-1, -1]


@compiled
def bigram_posteriors(likelihoods: Floats, bigram: Floats, out: Floats) -> float:
    """Give the log of the sum over all strings of phones, and add its pdfs' posteriors to `out`.

    ``bigram[p, q]`` is the chance of the phone q after p. The last phone is the space.
    """
    length, size = len(likelihoods), len(bigram)
    forward, entered = np.zeros((length, size)), np.zeros((length, size))
    scales, total = np.ones(length), 0.0
    forward[0, 0] = 1
    for t in range(1, length):
        for p in range(size):
            chance = forward[t - 1, p]
            for q in range(size):
                entered[t, q] += chance * bigram[p, q]
        for q in range(size):
            entered[t, q] *= likelihoods[t, 2 * q]
            forward[t, q] = entered[t, q] + forward[t - 1, q] * likelihoods[t, 2 * q + 1]
        scales[t] = forward[t].sum()
        forward[t] /= scales[t]
        total += np.log(scales[t])
    backward, onward = np.zeros(size), np.zeros(size)
    backward[0] = 1 / forward[-1, 0]
    for t in range(length - 1, 0, -1):
        backward /= scales[t]
        for q in range(size):
            onward[q] = backward[q] * likelihoods[t, 2 * q]
            out[t, 2 * q] += entered[t, q] * backward[q]
            backward[q] *= likelihoods[t, 2 * q + 1]
            out[t, 2 * q + 1] += forward[t - 1, q] * backward[q]
        for p in range(size):
            moved = 0.0
            for q in range(size):
                moved += bigram[p, q] * onward[q]
            backward[p] += moved
    return total + np.log(forward[-1, 0])


@compiled
def add_rows(out: Floats, places: Ints, rows: Floats) -> None:
    """Add each of `rows` to the row of `out` that `places` names."""
    for row in range(len(places)):
        target, source = out[places[row]], rows[row]
        for column in range(len(target)):
            target[column] += source[column]


@compiled
def add_cyclically(out: Floats, rows: Floats, start: int, weight: float) -> None:
    """Add `rows` times `weight` to `out`, from the row `start` on and then from the first again."""
    factor = np.float32(weight)
    for row in range(len(out)):
        target, source = out[row], rows[(start + row) % len(rows)]
        for column in range(len(target)):
            target[column] += factor * source[column]


@compiled
def adam_step(
    values: Floats,
    gradient: Floats,
    moments: Floats,
    scale: float,
    rate: float,
    correction: float,
    kept: float,
) -> None:
    """Take one step of AdamW (Loshchilov and Hutter, 2019) against `scale` times the gradient.

    `correction` undoes the bias of the second moment, and weight decay leaves the share `kept`.
    """
    first, second = moments[0], moments[1]
    for at in range(len(values)):
        slope = scale * gradient[at]
        first[at] += np.float32(0.1) * (slope + np.float32(1e-20) - first[at])
        second[at] += np.float32(0.001) * (slope * slope + np.float32(1e-20) - second[at])
        spread = np.sqrt(second[at] * correction) + np.float32(1e-8)
        values[at] = kept * values[at] - rate * first[at] / spread
