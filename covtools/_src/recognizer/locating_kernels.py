"""The compiled loops that find a transcript in audio.

`scores` has a row for each frame, and ``columns[s]`` says which of its columns state s takes in
its first frame and which in its others. State 0 is the pause.
"""

from typing import Any

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled

NEVER = -1e30
_PLACE_BITS = 28
_MATCH, _MISMATCH, _SLIP, _GAP = 4, -2, -4, -24
"""These score a heard phone against a written one, a phone that one side lacks, and a gap."""
_ROWS_BETWEEN_LEAPS = 8
_WORD_BEAM = 5.0
"""The end of a word is forgotten if a path that comes out of a gap there is this much better."""


@compiled
def likeliest_phones(
    scores: Floats, columns: Ints, first_states: Ints, costs: Floats
) -> tuple[Ints, Ints, Floats]:
    """Find the best string of any phones, each of which has its cost.

    For each frame, give its phone, whether that starts there, and its part of the path's score.
    """
    length, lasts, size = len(scores), first_states[1:] - 1, first_states[-1]
    phone_of = np.searchsorted(first_states, np.arange(size), side="right") - 1
    best, sources = np.full(size, NEVER), np.full((length, size), -1, np.int32)
    best[0] = 0.0
    for frame in range(length):
        old, row = best.copy(), scores[frame]
        leader = lasts[old[lasts].argmax()]
        for state in range(size):
            phone, source, entry = phone_of[state], state - 1, old[state - 1]
            if state == first_states[phone]:
                source, entry = leader, old[leader] - costs[phone]
            entry += row[columns[state, 0]]
            best[state] = old[state] + row[columns[state, 1]]
            if entry > best[state]:
                best[state], sources[frame, state] = entry, source

    phones, is_start = np.empty(length, np.int32), np.zeros(length, np.bool_)
    own, state, end = np.empty(length, np.float32), int(best.argmax()), length
    for frame in range(length - 1, -1, -1):
        source, phone = sources[frame, state], phone_of[state]
        phones[frame], own[frame] = phone, scores[frame, columns[state, 0 if source >= 0 else 1]]
        if source >= 0 and state == first_states[phone]:
            shared_by = min(end - frame, 3 * (first_states[phone + 1] - state))
            own[frame : frame + shared_by] -= costs[phone] / shared_by
            is_start[frame], end = True, frame
        state = source if source >= 0 else state
    return phones, is_start, own


@compiled
def rough_places(heard: Ints, written: Ints, step: int) -> tuple[Ints, Ints]:
    """Align two long strings of phones, either of which may lack long parts of the other.

    Give the place in `written` at every `step`-th phone of `heard` and at its end, and whether the
    two are matching there. An entry of the table holds its score in its high bits, and in its low
    ones where its path was at the last such phone, so that only those rows need be kept. `inside`
    is for paths that are matching.
    """
    size, mask = len(written) + 1, (1 << _PLACE_BITS) - 1
    match, mismatch = _MATCH << _PLACE_BITS, _MISMATCH << _PLACE_BITS
    slip, gap = _SLIP << _PLACE_BITS, _GAP << _PLACE_BITS
    inside, outside = np.zeros(size, np.int64), np.zeros(size, np.int64)
    fresh = np.zeros(size, np.int64)
    origins = np.zeros((len(heard) // step + 1, size, 2), np.int32)
    for row in range(len(heard) + 1):
        if row % _ROWS_BETWEEN_LEAPS == 0 or row == len(heard):
            for at in range(1, size):
                outside[at] = max(outside[at], outside[at - 1], inside[at] + gap)
        if row == len(heard):
            break
        if row % step == 0:
            for at in range(size):
                origins[row // step, at, 0] = inside[at] & mask
                origins[row // step, at, 1] = outside[at] & mask
                inside[at] = inside[at] & ~mask | 2 * at
                outside[at] = outside[at] & ~mask | 2 * at + 1
        phone = heard[row]
        fresh[:2] = outside[:2]
        two_back, one_back, same = inside[:-2], inside[1:-1], inside[2:]
        away, texts, new = outside[1:-1], written[1:], fresh[2:]
        for at in range(size - 2):
            before = max(one_back[at], two_back[at] + slip, away[at])
            new[at] = max(before + (match if texts[at] == phone else mismatch), same[at] + slip)
        inside, fresh = fresh, inside

    places = np.full((len(heard) + step - 1) // step + 1, size - 1)
    origin, is_matching = outside[-1] & mask, np.ones(len(places), np.bool_)
    for at in range(len(places) - 2, -1, -1):
        places[at], is_matching[at] = origin // 2, origin % 2 == 0
        origin = origins[at, origin // 2, origin % 2]
    return places, is_matching


@compiled
def place_words(
    scores: Floats,
    text: Any,
    band: tuple[Ints, Ints],
    edge_costs: Floats,
    skip_costs: Floats,
    needs_pauses: bool,
) -> Ints:
    """Find the best path through a transcript, which may leave out any frames and any words.

    `text` is (the first pronunciation of each word, the first state of each pronunciation, the
    columns of those states, the columns of the pause). `band` has the first word that each frame
    may hold, and the one after the last. Before each word lie a pause and a *gap*. Frames in a gap
    score 0, going into or out of one costs the frame's `edge_costs`, and a path in a gap passes
    over a word for its `skip_costs`. Gives a row (pronunciation, start, end) for each placed word.
    """
    first_ways, first_states, columns, pause_columns = text
    count, size = len(first_ways) - 1, first_states[-1]
    best, links, starts = np.full(size, NEVER), np.full(size, -1), np.zeros(size, np.int64)
    pauses, pause_links = np.full(count + 1, NEVER), np.full(count + 1, -1)
    gaps, gap_links = np.full(count + 1, NEVER), np.full(count + 1, -1)
    trail = [(0, 0, 0, -1)]  # a word that has ended, and the entry of the word before it
    pauses[0], gaps[0], final, final_link = 0.0, -edge_costs[0], NEVER, -1
    for frame in range(len(scores) + 1):
        at = min(frame, len(scores) - 1)
        row, low, high, edge = scores[at], band[0][at], band[1][at], edge_costs[frame]
        for word in range(low, high):
            if gaps[word] - skip_costs[word] > gaps[word + 1]:
                gaps[word + 1], gap_links[word + 1] = gaps[word] - skip_costs[word], gap_links[word]
        for word in range(high, low - 1, -1):  # backwards, so that earlier states are still old
            ended, link = NEVER, -1
            if word > low:
                way = first_ways[word - 1]
                for other in range(way + 1, first_ways[word]):
                    if best[first_states[other + 1] - 1] > best[first_states[way + 1] - 1]:
                        way = other
                last = first_states[way + 1] - 1
                if best[last] > max(gaps[word] - edge - _WORD_BEAM, NEVER / 2):
                    ended, link = best[last], len(trail)
                    trail.append((way, starts[last], frame, links[last]))

            ready, ready_link = pauses[word], pause_links[word]
            if ended > ready and (not needs_pauses or frame == len(scores)):
                ready, ready_link = ended, link
            leaving, leaving_link = (ended, link) if ended > ready else (ready, ready_link)
            if gaps[word] - edge > ready:
                ready, ready_link = gaps[word] - edge, gap_links[word]
            if frame == len(scores):
                if word == count:
                    final, final_link = ready, ready_link
                break
            if leaving - edge > gaps[word]:
                gaps[word], gap_links[word] = leaving - edge, leaving_link
            pauses[word] += row[pause_columns[1]]
            if ended + row[pause_columns[0]] > pauses[word]:
                pauses[word], pause_links[word] = ended + row[pause_columns[0]], link

            for way in range(first_ways[word], first_ways[min(word + 1, high)]):
                for state in range(first_states[way + 1] - 1, first_states[way] - 1, -1):
                    is_first = state == first_states[way]
                    entry = (ready if is_first else best[state - 1]) + row[columns[state, 0]]
                    best[state] += row[columns[state, 1]]
                    if entry > best[state]:
                        best[state] = entry
                        links[state] = ready_link if is_first else links[state - 1]
                        starts[state] = frame if is_first else starts[state - 1]

    found = np.empty((count, 3), np.int64)
    while final > NEVER / 2 and final_link >= 0:
        count -= 1
        found[count, 0], found[count, 1], found[count, 2], final_link = trail[final_link]
    return found[count:]


@compiled
def place_states(scores: Floats, columns: Ints) -> tuple[Ints, Floats]:
    """Pass through a row of states in all the frames: give their first frames, and each's score."""
    best, entered = np.full(len(columns), NEVER), np.zeros((len(scores), len(columns)), np.bool_)
    for frame, row in enumerate(scores):
        for state in range(len(columns) - 1, -1, -1):
            entry = best[state - 1] if state else NEVER if frame else 0.0
            entry += row[columns[state, 0]]
            best[state] += row[columns[state, 1]]
            if entry > best[state]:
                best[state], entered[frame, state] = entry, True
    firsts, own, state = np.zeros(len(columns), np.int64), np.zeros(len(columns)), len(columns) - 1
    for frame in range(len(scores) - 1, -1, -1):
        own[state] += scores[frame, columns[state, 0 if entered[frame, state] else 1]]
        if entered[frame, state]:
            firsts[state], state = frame, state - 1
    return firsts, own
