"""A lattice's (frame, pdf) pairs, its costs under a new model, and its posteriors."""

from dataclasses import dataclass

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.search import kernels

_CHANGES_TO_JUDGE = 8
_LARGEST_SCORE = 1e11


@dataclass(frozen=True, eq=False)
class IdMap:
    """What each transition-id stands for. Index 0 is unused."""

    pdfs: Ints
    phones: Ints
    states: Ints
    """The HMM state, within its phone."""


class Lattice:
    """The live arcs of a lattice in topological order. Final weights are arcs to `num_states`.

    Arc a carries the transition-ids ``ids[id_starts[a]:id_starts[a] + lengths[a]]``, and
    `sources` is sorted.
    """

    def __init__(
        self,
        id_map: IdMap,
        *,
        start: int,
        num_states: int,
        sources: Ints,
        targets: Ints,
        ids: Ints,
        id_starts: Ints,
        lengths: Ints,
    ) -> None:
        self._id_map, self._start, self._end = id_map, start, num_states
        self.arcs, times = kernels.order_arcs(sources, targets, lengths, start, num_states + 1)
        """Where each of our arcs stands among those given."""
        self.num_frames = int(times[num_states])
        self._sources, self._targets = sources[self.arcs], targets[self.arcs]
        self._lengths = lengths[self.arcs]
        self._spans = ids, id_starts[self.arcs], self._lengths, times[self._sources]
        if not len(self.arcs) and (sources == start).any():
            raise Skip("the lattice has a cycle, or paths of different lengths")
        if self.num_frames < 0:
            raise Skip("no path through the lattice reaches a final state")
        if times.max() != self.num_frames:
            raise Skip("the lattice has paths of different lengths")
        if not self.num_frames:
            raise Skip("the lattice has no transition-ids, as after lattice-rmali")
        self._check_ids()
        width = 16
        while True:
            self.frames, self.pdfs, self._pairs = kernels.find_pairs(
                self._spans, id_map.pdfs, self.num_frames, width
            )
            if len(self.frames):
                break
            width *= 4

    def _check_ids(self) -> None:
        stray, changes, impossible = kernels.check_ids(
            self._spans,
            (self._sources, self._targets, self._end),
            self._id_map.phones,
            self._id_map.states,
        )
        if stray != 1:
            raise CovtoolsError(
                f"the lattice is from another tree: it has transition-id {stray}, and the model "
                f"has 1 to {len(self._id_map.pdfs) - 1}"
            )
        if changes >= _CHANGES_TO_JUDGE and impossible > changes / 5:
            raise CovtoolsError(
                "the lattice is from another tree: its paths do not follow this model's HMMs"
            )

    def arc_scores(self, pair_scores: Floats) -> Floats:
        """Each arc's log-likelihood, given that of each of (`frames`, `pdfs`)."""
        return np.asarray(kernels.sum_along_arcs(pair_scores, self._pairs, self._lengths))

    def arc_errors(self, reference: Ints, error_of_id: Floats) -> Floats:
        """Each arc's frames in another phone than the ids `reference`, weighed by `error_of_id`."""
        phones = self._id_map.phones
        return np.asarray(kernels.count_errors(self._spans, phones, error_of_id, phones[reference]))

    @property
    def arc_frames(self) -> Ints:
        """The frame at which each arc starts."""
        return np.asarray(self._spans[3])

    def single_id_arcs(self) -> tuple[Ints, Ints, Ints]:
        """Give each arc's source, its transition-id or 0, and its target. None may have two ids."""
        ids, id_starts, lengths, _ = self._spans
        return self._sources, ids[id_starts] * lengths, self._targets

    def best_path(self, arc_scores: Floats) -> tuple[Ints, Ints]:
        """The arcs of the path with the highest score, and its transition-id at each frame."""
        arcs = kernels.best_arcs(
            self._sources, self._targets, arc_scores.astype(float), self._start, self._end
        )
        ids, id_starts, lengths, frames = self._spans
        places = np.repeat(id_starts[arcs] - frames[arcs], lengths[arcs])
        return arcs, ids[places + np.arange(len(places))]

    def arc_posteriors(self, arc_scores: Floats) -> tuple[Floats, float]:
        """The posterior of each arc, and the log of the sum over all paths of exp(score)."""
        if not np.abs(arc_scores).max() < _LARGEST_SCORE:
            raise Skip("the lattice has an absurd cost, beside which the others round away")
        of_arcs, total = kernels.forward_backward(
            self._sources, self._targets, arc_scores.astype(float), self._start, self._end
        )
        return of_arcs, float(total)

    def posteriors(self, arc_scores: Floats) -> tuple[Labels, float]:
        """The posterior of each pair, and the log of the sum over all paths of exp(score)."""
        of_arcs, total = self.arc_posteriors(arc_scores)
        weights = kernels.spread_over_pairs(of_arcs, self._pairs, self._lengths, len(self.frames))
        return Labels(self.frames, self.pdfs, weights), total
