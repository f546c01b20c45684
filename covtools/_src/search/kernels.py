"""Loops over a lattice's arcs. Arc a carries ``ids[id_starts[a]:id_starts[a] + lengths[a]]``."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled


@compiled
def order_arcs(
    sources: Ints, targets: Ints, lengths: Ints, start: int, num_states: int
) -> tuple[Ints, Ints]:
    """The arcs that `start` reaches, each after all that enter its source; and each state's frame.

    `sources` is sorted. No arcs are given if there is a cycle, or a state has two frames.
    """
    first = np.searchsorted(sources, np.arange(num_states + 1))
    times, waiting = np.full(num_states, -1), np.zeros(num_states, np.int64)
    queue, order = np.empty(num_states, np.int64), np.empty(len(sources), np.int64)
    queue[0], times[start], count, at, reached = start, 0, 1, 0, 0
    while at < count:
        for arc in range(first[queue[at]], first[queue[at] + 1]):
            target, time = targets[arc], times[queue[at]] + lengths[arc]
            waiting[target] += 1
            reached += 1
            if times[target] < 0:
                times[target], queue[count] = time, target
                count += 1
            elif times[target] != time or target == start:
                return order[:0], times
        at += 1
    count, at, done = 1, 0, 0
    while at < count:
        for arc in range(first[queue[at]], first[queue[at] + 1]):
            order[done] = arc
            done += 1
            waiting[targets[arc]] -= 1
            if waiting[targets[arc]] == 0:
                queue[count] = targets[arc]
                count += 1
        at += 1
    return order[: done if done == reached else 0], times


@compiled
def find_pairs(
    arcs: tuple[Ints, Ints, Ints, Ints], pdf_of_id: Ints, num_frames: int, width: int
) -> tuple[Ints, Ints, Ints]:
    """The distinct (frame, pdf) pairs, and which of them each id is, arc after arc.

    `arcs` is (ids, id_starts, lengths, first frames). The hash table has `width` slots a frame;
    if it fills, nothing is given.
    """
    ids, id_starts, lengths, times = arcs
    room = num_frames * width // 2
    slots = np.full(num_frames * width + room + 1, -1, np.int32)
    frames, pdfs = np.empty(room, np.int32), np.empty(room, np.int32)
    pairs, count, at = np.empty(lengths.sum(), np.int32), 0, 0
    for arc in range(len(lengths)):
        for step in range(lengths[arc]):
            frame, pdf = times[arc] + step, pdf_of_id[ids[id_starts[arc] + step]]
            slot = frame * width + (pdf * 40503 >> 4 & width - 1)
            while slots[slot] >= 0 and (pdfs[slots[slot]] != pdf or frames[slots[slot]] != frame):
                slot += 1
            if slots[slot] < 0:
                if count == room:
                    return frames[:0], pdfs[:0], pairs[:0]
                slots[slot], frames[count], pdfs[count] = count, frame, pdf
                count += 1
            pairs[at] = slots[slot]
            at += 1
    return frames[:count], pdfs[:count], pairs


@compiled
def check_ids(
    arcs: tuple[Ints, Ints, Ints, Ints], links: tuple[Ints, Ints, int], phones: Ints, states: Ints
) -> tuple[int, int, int]:
    """An id out of range, or 1; the changes of phone; and those that skip its first state.

    `links` is (sources, targets, the last state). An arc goes on from any one that enters its
    source, so a lattice with one id an arc is judged as a compact one is.
    """
    (ids, id_starts, lengths, _), (sources, targets, end) = arcs, links
    phone_into = np.zeros(end + 1, np.int64)
    changes = impossible = 0
    for arc in range(len(lengths)):
        phone = phone_into[sources[arc]]
        for at in range(id_starts[arc], id_starts[arc] + lengths[arc]):
            if not 0 < ids[at] < len(phones):
                return int(ids[at]), 0, 0
            if phone and phones[ids[at]] != phone:
                changes += 1
                impossible += states[ids[at]] != 0
            phone = phones[ids[at]]
        phone_into[targets[arc]] = phone
    return 1, changes, impossible


@compiled
def sum_along_arcs(values: Floats, pairs: Ints, lengths: Ints) -> Floats:
    """For each arc, the sum of its pairs' `values`."""
    sums, at = np.zeros(len(lengths)), 0
    for arc in range(len(lengths)):
        for _ in range(lengths[arc]):
            sums[arc] += values[pairs[at]]
            at += 1
    return sums


@compiled
def spread_over_pairs(values: Floats, pairs: Ints, lengths: Ints, num_pairs: int) -> Floats:
    """For each pair, the sum of its arcs' `values`."""
    sums, at = np.zeros(num_pairs), 0
    for arc in range(len(lengths)):
        for _ in range(lengths[arc]):
            sums[pairs[at]] += values[arc]
            at += 1
    return sums


@compiled
def count_errors(
    arcs: tuple[Ints, Ints, Ints, Ints], phone_of_id: Ints, error_of_id: Floats, reference: Ints
) -> Floats:
    """For each arc, the sum of `error_of_id` over the frames whose phone is not the reference."""
    ids, id_starts, lengths, times = arcs
    errors = np.zeros(len(lengths))
    for arc in range(len(lengths)):
        for step in range(lengths[arc]):
            own = ids[id_starts[arc] + step]
            if phone_of_id[own] != reference[times[arc] + step]:
                errors[arc] += error_of_id[own]
    return errors


@compiled
def _log_add(one: float, two: float) -> float:
    high, low = max(one, two), min(one, two)
    return high + np.log1p(np.exp(low - high)) if low > high - 36 else high


@compiled
def forward_backward(
    sources: Ints, targets: Ints, scores: Floats, start: int, end: int
) -> tuple[Floats, float]:
    """Each arc's posterior, and the log of the sum over all paths. The arcs are in order."""
    forward, backward = np.full(end + 1, -np.inf), np.full(end + 1, -np.inf)
    forward[start] = backward[end] = 0.0
    for arc in range(len(scores)):
        forward[targets[arc]] = _log_add(forward[targets[arc]], forward[sources[arc]] + scores[arc])
    posteriors = np.empty(len(scores))
    for arc in range(len(scores) - 1, -1, -1):
        onward = scores[arc] + backward[targets[arc]]
        backward[sources[arc]] = _log_add(backward[sources[arc]], onward)
        posteriors[arc] = np.exp(forward[sources[arc]] + onward - forward[end])
    return posteriors, forward[end]


@compiled
def best_arcs(sources: Ints, targets: Ints, scores: Floats, start: int, end: int) -> Ints:
    """The arcs of the path with the highest sum of `scores`. The arcs are in order."""
    best, entered = np.full(end + 1, -np.inf), np.full(end + 1, -1)
    best[start] = 0.0
    for arc in range(len(scores)):
        score = best[sources[arc]] + scores[arc]
        if score > best[targets[arc]]:
            best[targets[arc]], entered[targets[arc]] = score, arc
    path, at, state = np.empty(len(scores), np.int64), len(scores), end
    while entered[state] >= 0:
        at -= 1
        path[at], state = entered[state], sources[entered[state]]
    return path[at:]
