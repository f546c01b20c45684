"""The boosted MMI criterion on lattices, and the statistics of its two sides."""

from dataclasses import dataclass

import numpy as np

from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.mmi import MmiStats
from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.search.lattices import IdMap, Lattice

_LEAST_WEIGHT = 1e-5


@dataclass(frozen=True)
class Criterion:
    """Which variant of MMI is meant."""

    acoustic_scale: float = 0.1
    boost: float = 0.1
    """Added to a path's score for each frame in the wrong phone."""
    silence_phones: tuple[int, ...] = ()
    """A frame in one of these counts as no error."""
    cancel: bool = True
    """Remove what both sides have of a (frame, pdf). It changes the step, not the gradient."""
    drop_frames: bool = True
    """Leave out frames whose reference pdf the lattice lacks."""


class MmiAccumulator:
    """Builds `MmiStats` an utterance at a time."""

    def __init__(self, model: MixtureModel, id_map: IdMap, criterion: Criterion) -> None:
        self._id_map, self._settings = id_map, criterion
        self._sides = Accumulator(model), Accumulator(model)
        self._errors = 1.0 - np.isin(id_map.phones, criterion.silence_phones)
        self._criterion = self._frames = 0.0
        self.dropped_frames = 0

    def add(
        self,
        scorer: PairScorer,
        feats: Floats,
        numerator_path: tuple[Ints, float],
        competitors: tuple[Lattice, Floats],
    ) -> None:
        """Add an utterance: its transition-ids and its lattice, each with its graph costs."""
        (reference, reference_cost), (lattice, graph_costs) = numerator_path, competitors
        settings, num_frames = self._settings, len(feats)
        right = Labels.from_alignment(self._id_map.pdfs[reference])
        agrees = lattice.pdfs == right.pdfs[lattice.frames]
        # Where the lattice has only the reference's pdf, all paths gain alike and the two sides are
        # equal. If they cancel, such a frame needs no score.
        matters = np.bincount(lattice.frames[~agrees], minlength=num_frames) > 0
        matters |= not settings.cancel
        rows, feats = np.cumsum(matters) - 1, feats[matters]
        pdfs = np.append(right.pdfs[matters], lattice.pdfs[~agrees])
        scorer = scorer.holding(feats, np.tile(pdfs, 2))  # to score, and then to accumulate
        scores = scorer(feats, np.append(rows[matters], rows[lattice.frames[~agrees]]), pdfs)
        right_scores = np.zeros(num_frames)
        right_scores[matters] = scores[: len(feats)]
        pair_scores = right_scores[lattice.frames]
        pair_scores[~agrees] = scores[len(feats) :]

        arcs = settings.acoustic_scale * lattice.arc_scores(pair_scores) - graph_costs
        if settings.boost:
            arcs += settings.boost * lattice.arc_errors(reference, self._errors)
        rivals, total = lattice.posteriors(arcs)
        own = settings.acoustic_scale * right_scores.sum() - reference_cost
        self._criterion += own - total
        self._frames += num_frames

        numerator, denominator = np.ones(num_frames), rivals.weights.copy()
        if settings.cancel:
            numerator[rivals.frames[agrees]] -= denominator[agrees]
            denominator[agrees] = 0
        if settings.drop_frames:
            covered = np.bincount(rivals.frames[agrees], minlength=num_frames) > 0
            numerator *= covered
            denominator *= covered[rivals.frames]
            self.dropped_frames += num_frames - int(covered.sum())
        for side, labels, weights in zip(
            self._sides, (right, rivals), (numerator, denominator), strict=True
        ):
            kept = np.flatnonzero((weights > _LEAST_WEIGHT) & matters[labels.frames])
            own_labels = Labels(rows[labels.frames], labels.pdfs, weights).select(kept)
            side.add(feats, own_labels, scorer=scorer)

    def stats(self) -> MmiStats:
        """The statistics, which share this accumulator's memory: add nothing afterwards."""
        numerator, denominator = (side.stats() for side in self._sides)
        return MmiStats(numerator, denominator, self._criterion, self._frames)
