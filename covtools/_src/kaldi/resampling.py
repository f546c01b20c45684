"""Moving an alignment to another number of frames, and to a monophone model of any topology."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.kaldi.phones import phone_starts
from covtools._src.kaldi.transitions import HmmState, TransitionModel
from covtools._src.numerics.arrays import Ints

_LONGEST_SEARCH = 64


def is_about(count: int, expected: float) -> bool:
    """Whether two numbers of frames differ only as front ends do at the edges of an utterance."""
    return abs(count - expected) <= 4 + 0.03 * expected


@cache
def _evenest_path(topology: tuple[HmmState, ...], length: int) -> tuple[int, ...] | None:
    """The state at each of `length` frames, as near to equal shares as the arcs allow."""
    last = len(topology) - 1
    best: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
    for frame in range(length):
        wanted = (frame + 0.5) * last / length - 0.5
        reached: dict[int, tuple[float, tuple[int, ...]]] = {}
        for state, (cost, path) in best.items():
            candidate = cost + (state - wanted) ** 2, (*path, state)
            for to, _ in topology[state].arcs:
                reached[to] = min(reached.get(to, candidate), candidate)
        best = reached
    return best[last][1] if last in best else None


class Resampler:
    """Each phone keeps its share of the utterance, unless its new HMM needs more."""

    def __init__(self, old: TransitionModel, new: TransitionModel) -> None:
        if len(np.unique(new.tuples[:, :2], axis=0)) < len(new.tuples):
            raise CovtoolsError("the new model must be of monophones, as from gmm-init-mono")
        if lacking := sorted(old.topology_of_phone.keys() - new.topology_of_phone.keys()):
            raise CovtoolsError(f"the new model lacks phone {lacking[0]}")
        self._old, self._new = old, new
        arcs = zip(new.phone_of_id, new.state_of_id, new.destination_of_id, strict=True)
        self._id_of_arc = {arc: number for number, arc in enumerate(arcs)}
        self._ids_of = cache(self._make_ids)
        self._shortest = np.zeros(max(new.topology_of_phone) + 1, int)
        for phone in new.topology_of_phone:
            lengths = (
                n for n in range(1, _LONGEST_SEARCH) if _evenest_path(self._topology(phone), n)
            )
            self._shortest[phone] = next(lengths, _LONGEST_SEARCH)

    def _topology(self, phone: int) -> tuple[HmmState, ...]:
        return self._new.topologies[self._new.topology_of_phone[phone]]

    def _make_ids(self, phone: int, length: int) -> NDArray[np.int32]:
        """The transition-ids of one phone, with each state's self-loops last."""
        topology = self._topology(phone)
        if (path := _evenest_path(topology, length)) is None:
            raise Skip(f"the new model has no path of {length} frames through phone {phone}")
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        states = [path[at] for at in starts]
        ids = np.array([self._id_of_arc.get((phone, state, state), 0) for state in path], np.int32)
        arcs = zip(states, [*states[1:], len(topology) - 1], strict=True)
        ids[starts] = [self._id_of_arc[phone, state, to] for state, to in arcs]
        return ids

    def __call__(self, ids: Ints, num_frames: int) -> tuple[NDArray[np.int32], Ints]:
        """The new alignment, and the old transition-id that lies at each of its frames."""
        starts = phone_starts(self._old, ids)
        if not len(starts) or self._old.stays_in_phone[ids[starts[-1] :]].all():
            raise Skip("its alignment does not end with a whole phone")
        phones, ends = self._old.phone_of_id[ids[starts]], np.append(starts[1:], len(ids))
        least = np.cumsum(self._shortest[phones])
        if least[-1] > num_frames:
            raise Skip(f"its {len(phones)} phones need {least[-1]} frames, and it has {num_frames}")
        spare = np.rint(ends * (num_frames / len(ids))).astype(int) - least
        new_ends = least + np.maximum.accumulate(spare.clip(0, num_frames - least[-1]))
        lengths = np.diff(new_ends, prepend=0).tolist()
        aligned = np.concatenate(list(map(self._ids_of, phones.tolist(), lengths)))
        old_frames = np.interp(np.arange(num_frames) + 0.5, [0, *new_ends], [0, *ends])
        return aligned, ids[old_frames.astype(int)]
