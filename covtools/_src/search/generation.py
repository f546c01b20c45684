"""A search through a decoding graph that leaves a lattice of words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covtools._src.errors import Skip
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.search import generation_kernels as kernels
from covtools._src.search.generation_kernels import ARC, FRAME, SLACK, SOURCE, STEP, TARGET
from covtools._src.search.lattices import IdMap, Lattice

_FIRST_LINKS = 1 << 19


@dataclass(frozen=True)
class Beams:
    """The limits of a search, with the names and the meanings of Kaldi's."""

    acoustic_scale: float = 1 / 12
    beam: float = 13.0
    lattice_beam: float = 6.0
    max_active: int = 7000


@dataclass(frozen=True, eq=False)
class WordLattice:
    """A lattice, with the word id (or 0), the graph cost and the log-likelihood of each arc."""

    lattice: Lattice
    words: Ints
    graph_costs: Floats
    scores: Floats
    is_complete: bool = True
    """False if no path reached a final state, so that its paths end anywhere."""


class _Links(NamedTuple):
    rows: Ints
    costs: Floats
    hashes: Ints

    @classmethod
    def with_room(cls, size: int) -> "_Links":
        shapes = ((size, 4), np.int32), ((size, 2), np.float32), (size, np.int64)
        return cls(*(np.empty(*each) for each in shapes))

    def select(self, which: Ints | slice) -> "_Links":
        return _Links(*(each[which] for each in self))


class WordGraph:
    """``HCLG.fst``, from its final costs and its arcs' (sources, ids, words, targets, costs).

    Its ids must be those of `id_map`, and no cycle of arcs without input may have a negative cost.
    """

    def __init__(
        self,
        id_map: IdMap,
        start: int,
        finals: Floats,
        arcs: tuple[Ints, Ints, Ints, Ints, Floats],
    ) -> None:
        self._id_map, self._start, self._finals = id_map, start, finals
        keys = 2 * arcs[0] + (arcs[1] == 0)
        order = np.argsort(keys, kind="stable")
        self._ids, self._words, targets = (each[order].astype(np.int32) for each in arcs[1:4])
        self._costs = arcs[4][order].astype(np.float32)
        self._pdfs = np.where(self._ids > 0, id_map.pdfs[self._ids], -1).astype(np.int32)
        bounds = np.append(0, np.cumsum(np.bincount(keys, minlength=2 * len(finals))))
        first, first_free = bounds[::2].astype(np.int32), bounds[1::2].astype(np.int32)
        self._arrays = first, first_free, self._pdfs, self._costs, targets, self._words

    def _pruned(self, links: _Links, last_excess: Floats, beam: float) -> _Links:
        room = len(self._finals) + 1
        return links.select(kernels.within_beam(*links[:2], self._pdfs, last_excess, room, beam))

    def _search(
        self, blocks: Iterable[Floats], beams: Beams, thin: bool
    ) -> tuple[_Links, Ints, Floats]:
        """Give the links, and the state and the cost of each token of the last frame."""
        shape, links = (2, len(self._finals) + 1), _Links.with_room(_FIRST_LINKS)
        tokens = states, costs, _ = tuple(np.empty(shape, t) for t in (np.int32, float, np.int64))
        states[0, 0], costs[0, 0], counts = self._start, 0, np.array([1, 0])
        places, frame = np.full(len(self._finals), -1, np.int32), -1
        limits = float(beams.beam), float(beams.lattice_beam), int(beams.max_active), thin

        def advance(scores: Floats) -> None:
            nonlocal frame, links
            while len(scores):
                done = kernels.advance(
                    self._arrays, scores, frame, limits, tokens, places, tuple(links), counts
                )
                frame, scores = frame + done, scores[done:]
                if not counts[0]:
                    raise Skip(f"no path through the graph is longer than {frame} frames")
                if len(scores):
                    kept = self._pruned(
                        links.select(slice(counts[1])), np.zeros(counts[0]), limits[1]
                    )
                    counts[1] = len(kept.rows)
                    if 3 * counts[1] > len(links.rows) or not done:
                        links = _Links.with_room(2 * len(links.rows))
                    for whole, part in zip(links, kept, strict=True):
                        whole[: len(part)] = part

        advance(np.zeros((1, 1), np.float32))
        for block in blocks:
            if not block.max() < np.inf:
                raise Skip("the model's scores are not finite")
            advance(np.ascontiguousarray(np.float32(beams.acoustic_scale) * block, np.float32))
        return links.select(slice(counts[1])), states[0, : counts[0]], costs[0, : counts[0]]

    def _nodes(self, links: _Links) -> tuple[Ints, Ints, Ints]:
        """Number the tokens that are left, from the first one at 0.

        Gives each link's source and target, and the number that each node has within its frame.
        """
        rows, room = links.rows, len(self._finals) + 1
        frames = rows[:, FRAME].astype(np.int64) + 1
        sources = (frames - (self._pdfs[rows[:, ARC]] >= 0)) * room + rows[:, SOURCE]
        codes, nodes = np.unique([sources, frames * room + rows[:, TARGET]], return_inverse=True)
        sources, targets = nodes.reshape(2, -1)
        return sources, targets, codes % room

    def _without_repeats(self, links: _Links) -> _Links:
        """Where the same words join one stretch of a path at several frames, keep the best."""
        sources, targets, tokens = self._nodes(links)
        slacks = links.costs[:, SLACK]
        is_only_way = (np.bincount(sources)[sources] == 1) & (slacks == 0)
        joined = kernels.stretches(sources, targets, is_only_way, len(tokens))[targets]
        others = np.flatnonzero(slacks)
        others = others[np.lexsort((slacks[others], links.hashes[others], joined[others]))]
        is_repeat = (np.diff(joined[others]) == 0) & (np.diff(links.hashes[others]) == 0)
        return links.select(np.delete(np.arange(len(slacks)), others[1:][is_repeat]))

    def lattice(
        self,
        log_likelihoods: Iterable[Floats],
        beams: Beams,
        *,
        allow_partial: bool = True,
        thin: bool = True,
    ) -> WordLattice:
        """Search blocks of (frames, pdfs).

        If no path reaches a final state, any may end, provided that `allow_partial`. A `thin`
        lattice has few alignments of each sequence of words, and may lack a rival's best one.
        """
        links, states, costs = self._search(log_likelihoods, beams, thin)
        finals = self._finals[states]
        is_complete = bool(np.isfinite(finals).any())
        if not is_complete:
            if not allow_partial:
                raise Skip("no path within the beam reaches a final state")
            finals = np.zeros(len(states))
        excess = costs + finals - (costs + finals).min()
        links = self._pruned(links, excess, beams.lattice_beam)
        for _ in range(2 if thin else 0):
            links = self._pruned(self._without_repeats(links), excess, beams.lattice_beam)
        sources, targets, tokens = self._nodes(links)
        last = np.unique(targets[links.rows[:, FRAME] == links.rows[-1, FRAME]])
        last = last[excess[tokens[last]] <= beams.lattice_beam]

        arcs, nothing = links.rows[:, ARC], np.zeros(len(last), np.int32)
        sources = np.append(sources, last)
        order = np.argsort(sources, kind="stable")
        ids = np.append(self._ids[arcs], nothing)[order]
        lattice = Lattice(
            self._id_map,
            start=0,
            num_states=len(tokens),
            sources=sources[order],
            targets=np.append(targets, nothing + len(tokens))[order],
            ids=ids,
            id_starts=np.arange(len(ids)),
            lengths=(ids > 0).astype(np.intp),
        )
        order = order[lattice.arcs]
        scores = (self._costs[arcs] - links.costs[:, STEP]) / beams.acoustic_scale
        return WordLattice(
            lattice,
            np.append(self._words[arcs], nothing)[order],
            np.append(self._costs[arcs], finals[tokens[last]])[order].astype(np.float32),
            np.append(scores, nothing)[order],
            is_complete,
        )
