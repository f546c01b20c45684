"""Rescoring one speaker's lattices with several models on one tree, adapted without supervision.

A model that adapts to its own guesses mostly confirms them. So each model learns from the other
models' posteriors, and scores an utterance as adapted to the speaker's other utterances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.adaptation import MIN_COUNT, adapted, estimate_offsets
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.numerics.arrays import Floats
from covtools._src.search.lattices import Lattice

_LEAST_POSTERIOR = 0.01


@dataclass(frozen=True, eq=False)
class EnsembleInput:
    """A lattice, with the costs of its arcs, and the features that each model scores."""

    lattice: Lattice
    graph_costs: Floats
    acoustic_costs: Floats
    feats: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """An arc's score is the mean, over the models, of `scales` times its log-likelihood."""

    scorers: Sequence[PairScorer]
    scales: Sequence[float]
    num_rounds: int = 1
    """How often each model that has speaker parameters is adapted."""
    num_folds: int = 6
    """A speaker's utterances are dealt into this many sets. With one, all adapt each."""
    acoustic_scale: float = 1 / 12
    min_count: float = MIN_COUNT

    def _posteriors(self, utterance: EnsembleInput, scores: Floats) -> Labels:
        arcs = self.acoustic_scale * scores - utterance.graph_costs
        labels = utterance.lattice.posteriors(arcs)[0]
        return labels.select(np.flatnonzero(labels.weights > _LEAST_POSTERIOR))

    def _score(self, member: int, scorer: PairScorer, utterance: EnsembleInput) -> Floats:
        lattice = utterance.lattice
        pairs = scorer(utterance.feats[member], lattice.frames, lattice.pdfs)
        return self.scales[member] * lattice.arc_scores(pairs)

    def _adapted_scores(
        self, member: int, utterances: Sequence[EnsembleInput], guides: Sequence[Floats]
    ) -> list[Floats]:
        """One model's scores, once it has adapted to the posteriors that `guides` give."""
        canonical, step = self.scorers[member], min(self.num_folds, len(utterances))
        folds = [range(first, len(utterances), step) for first in range(step)]

        def statistics(fold: range) -> ModelStats:
            accumulator = Accumulator(canonical.model, scatters=False)
            for at in fold:
                labels = self._posteriors(utterances[at], guides[at])
                accumulator.add(utterances[at].feats[member], labels, scorer=canonical)
            stats: ModelStats = accumulator.stats()
            return stats

        parts = list(map(statistics, folds))
        total = reduce(lambda one, other: one + other, parts)
        if total.count - max(part.count for part in parts) < max(self.min_count, 1):
            sources = [(range(len(utterances)), total)]  # too little speech to hold any out
        else:
            sources = [(fold, _less(total, part)) for fold, part in zip(folds, parts, strict=True)]

        found: dict[int, Floats] = {}
        for fold, stats in sources:
            matrix = estimate_offsets(canonical, stats, min_count=self.min_count)[0]
            scorer = adapted(canonical, matrix)
            found |= {at: self._score(member, scorer, utterances[at]) for at in fold}
        return [found[at] for at in range(len(utterances))]

    def __call__(self, utterances: Sequence[EnsembleInput]) -> list[Floats]:
        """The score of each arc of each of one speaker's utterances."""
        adaptive = [m for m, each in enumerate(self.scorers) if each.model.adaptation]
        adaptive = adaptive if self.num_rounds else []
        scores = {
            member: [self._score(member, scorer, each) for each in utterances]
            for member, scorer in enumerate(self.scorers)
            if member not in adaptive
        }
        first_pass = [-each.acoustic_costs for each in utterances]
        for member in adaptive * self.num_rounds:
            others = [each for other, each in scores.items() if other != member]
            guides = _means(others) if others else scores.get(member, first_pass)
            scores[member] = self._adapted_scores(member, utterances, guides)
        return _means(list(scores.values()))


def _less(total: ModelStats, part: ModelStats) -> ModelStats:
    counts, sums = np.maximum(total.counts - part.counts, 0), total.sums - part.sums
    return replace(total, counts=counts, sums=sums)  # type: ignore[type-var]


def _means(by_model: Sequence[Sequence[Floats]]) -> list[Floats]:
    return [np.mean(each, axis=0) for each in zip(*by_model, strict=True)]
