"""The loops of a beam search that leaves a lattice.

A *token* is a state of the graph at a frame, and has a number among those of its frame. A *link*
leads into a token by an arc of the graph. Each token has a link for its best path. Another path
gets one if it is within the lattice beam; in a *thin* search, only if its words differ too.

`graph` is (first arc of each state, its first arc without input, pdfs, costs, targets, words).
`links` is (rows, costs, hashes of the words so far), with the columns that are named below. A
link's *step* is its own cost, and its *slack* is how much dearer it is than the token's best.
"""

from typing import Any

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled

Limits = tuple[float, float, int, bool]
"""The beam, the lattice beam, the most active tokens, and whether the search is thin."""
SOURCE, TARGET, ARC, FRAME = range(4)
STEP, SLACK = range(2)
_BEAM_DELTA = 0.5
_LEAST_ACTIVE = 200
_HASH_FACTOR = 1000003
_BINS = 512


@compiled
def _cutoff(costs: Floats, beam: float, max_active: int) -> tuple[float, float]:
    """Give the cost at which tokens end, and the beam for the next frame."""
    if len(costs) <= _LEAST_ACTIVE:
        return np.inf, 4 * beam
    best, within = costs.min(), 0
    for cost in costs:
        within += cost <= best + beam
    if _LEAST_ACTIVE <= within <= max_active:
        return best + beam, beam
    counts, width = np.zeros(_BINS + 1, np.int64), 4 * beam / _BINS
    for cost in costs:
        counts[int(min((cost - best) / width, _BINS))] += 1
    wanted, place = min(max(within, _LEAST_ACTIVE), max_active), 0
    while wanted > 0:
        wanted, place = wanted - counts[place], place + 1
    return best + place * width, place * width + _BEAM_DELTA


@compiled
def _settle(
    graph: Any, tokens: Any, best_links: Ints, links: Any, span: tuple[int, int], limits: Limits
) -> int:
    """Give a frame's links their slack, and close up those that stay. Gives their new end."""
    (_, _, pdfs, _, _, words), (_, costs, hashes) = graph, tokens
    (rows, link_costs, link_hashes), (_, beam, _, is_thin) = links, limits
    kept = span[0]
    for link in range(span[0], span[1]):
        source, target, arc = rows[link, SOURCE], rows[link, TARGET], rows[link, ARC]
        slack, own = 0.0, hashes[1, target]
        if link != best_links[target]:
            side = int(pdfs[arc] < 0)
            slack = max(costs[side, source] + link_costs[link, STEP] - costs[1, target], 1e-6)
            own = hashes[side, source]
            own = own * _HASH_FACTOR + words[arc] if words[arc] else own
            if slack > beam or (is_thin and own == hashes[1, target]):
                continue
        rows[kept, SOURCE], rows[kept, TARGET], rows[kept, ARC] = source, target, arc
        link_costs[kept, STEP], link_costs[kept, SLACK] = link_costs[link, STEP], slack
        link_hashes[kept], kept = own, kept + 1
    return kept


@compiled
def advance(
    graph: Any,
    scores: Floats,
    frame: int,
    limits: Limits,
    tokens: Any,
    places: Ints,
    links: Any,
    counts: Ints,
) -> int:
    """Search the rows of `scores`, from `frame` on. Gives how many were done before room ran out.

    `tokens` holds (states, costs, hashes of the words) for the last frame in row 0, and has room
    for the next in row 1. `places` is -1 for each state. `counts` holds the numbers of tokens and
    of links. Frame -1 only follows the arcs without input from the first token.
    """
    first, first_free, pdfs, arc_costs, targets, words = graph
    (beam, lattice_beam, max_active, is_thin), (states, costs, hashes) = limits, tokens
    rows, link_costs, _ = links
    old_states, old_costs, old_hashes = states[0], costs[0], hashes[0]
    new_states, new_costs, new_hashes = states[1], costs[1], hashes[1]
    room = len(new_states)
    best_links, waiting = np.empty(room, np.int64), np.empty(room, np.int64)
    is_waiting = np.zeros(room, np.bool_)
    for row in range(len(scores)):
        num_old, used, count, is_full = counts[0], counts[1], 0, False
        cutoff, next_beam = _cutoff(old_costs[:num_old], beam, max_active)
        next_cutoff, best, likelihoods = np.inf, np.argmin(old_costs[:num_old]), scores[row]
        turn = head = tail = 0
        if frame + row < 0:
            new_states[0], new_costs[0], new_hashes[0], best_links[0] = old_states[0], 0.0, 0, -1
            places[old_states[0]], waiting[0], count, tail, turn = 0, 0, 1, 1, num_old
        else:
            for arc in range(first[old_states[best]], first_free[old_states[best]]):
                cost = old_costs[best] + arc_costs[arc] - likelihoods[pdfs[arc]]
                next_cutoff = min(next_cutoff, cost + next_beam)

        # The old tokens take the arcs that read a frame; then the new ones take the others.
        while not is_full and (turn < num_old or head != tail):
            reads = turn < num_old
            if reads:
                source, turn = turn, turn + 1
                state, before, history = old_states[source], old_costs[source], old_hashes[source]
                if before > cutoff:
                    continue
                low, high = first[state], first_free[state]
            else:
                source, head = waiting[head], head + 1 if head + 1 < room else 0
                state, before, history = new_states[source], new_costs[source], new_hashes[source]
                low, high, is_waiting[source] = first_free[state], first[state + 1], False
            for arc in range(low, high):
                step = arc_costs[arc] - likelihoods[pdfs[arc]] if reads else arc_costs[arc]
                cost = before + step
                if not cost < next_cutoff:
                    continue
                if used == len(rows):
                    is_full = True
                    break
                target = targets[arc]
                own = history * _HASH_FACTOR + words[arc] if words[arc] else history
                place, link = places[target], used
                if place < 0:
                    place = places[target] = count
                    new_states[place], new_costs[place], count = target, np.inf, count + 1
                elif is_thin and own == new_hashes[place]:
                    if cost >= new_costs[place] - 1e-4 or best_links[place] < 0:
                        continue
                    link = best_links[place]
                elif cost > new_costs[place] + lattice_beam:
                    continue
                rows[link, SOURCE], rows[link, TARGET], rows[link, ARC] = source, place, arc
                rows[link, FRAME], link_costs[link, STEP] = frame + row, step
                used += link == used
                if cost < new_costs[place]:
                    new_costs[place], new_hashes[place], best_links[place] = cost, own, link
                    next_cutoff = min(next_cutoff, cost + next_beam) if reads else next_cutoff
                    if first_free[target] < first[target + 1] and not is_waiting[place]:
                        waiting[tail], is_waiting[place] = place, True
                        tail = tail + 1 if tail + 1 < room else 0

        for at in range(count):
            places[new_states[at]] = -1
        if is_full or not count:
            counts[0] *= is_full
            return row
        counts[1] = _settle(graph, tokens, best_links, links, (counts[1], used), limits)
        counts[0] = count
        for at in range(count):
            old_states[at], old_costs[at] = new_states[at], new_costs[at]
            old_hashes[at] = new_hashes[at]
    return len(scores)


@compiled
def within_beam(
    rows: Ints, link_costs: Floats, pdfs: Ints, last_excess: Floats, room: int, beam: float
) -> Ints:
    """List the links on a path that is at most `beam` dearer than the best.

    `last_excess` is how much dearer it is to end in each token of the last frame.
    """
    excess, earlier = np.full(room, np.inf), np.full(room, np.inf)
    for at in range(len(last_excess)):
        excess[at] = last_excess[at]
    is_kept, end = np.zeros(len(rows), np.bool_), len(rows)
    while end:
        start, is_changing = end - 1, True
        while start and rows[start - 1, FRAME] == rows[end - 1, FRAME]:
            start -= 1
        while is_changing:  # links without input are not always in order
            is_changing = False
            for link in range(end - 1, start - 1, -1):
                own = excess[rows[link, TARGET]] + link_costs[link, SLACK]
                if own <= beam:
                    source, is_kept[link] = rows[link, SOURCE], True
                    if pdfs[rows[link, ARC]] >= 0:
                        earlier[source] = min(earlier[source], own)
                    elif own < excess[source]:
                        excess[source], is_changing = own, True
        for link in range(start, end):
            excess[rows[link, TARGET]] = np.inf
        excess, earlier, end = earlier, excess, start
    return np.flatnonzero(is_kept)


@compiled
def stretches(sources: Ints, targets: Ints, may_join: Ints, num_nodes: int) -> Ints:
    """For each node, give the last one that it reaches by links that `may_join`, one by one."""
    ends = np.arange(num_nodes)
    for link in range(len(sources) - 1, -1, -1):
        if may_join[link]:
            ends[sources[link]] = ends[targets[link]]
    return ends
