"""MMI without lattices or transcripts: both sums run over a bigram of the alignments' pdfs.

The denominator has every path. The numerator has those whose phones stay close to the alignment's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.compiled import compiled

_LOWEST_SCORE = -40.0
_NEGLIGIBLE = 1e-10
"""A smaller posterior is set to zero, since products of subnormal numbers are very slow."""
_LEAK = 1e-20
"""The weight with which a path may start afresh at any frame, so that no sum is empty."""


@dataclass(frozen=True, eq=False)
class StateBigram:
    """The arcs ``starts[j]`` to ``starts[j + 1]`` lead from pdf j to `targets`, with `chances`."""

    starts: Ints
    targets: Ints
    chances: Floats
    unigram: Floats
    phones: Ints
    """The phone of each pdf, counted from zero."""

    @classmethod
    def of(cls, alignments: Sequence[Ints], phones: Ints) -> "StateBigram":
        """Count the pairs of pdfs that follow each other."""
        size = len(phones)
        pairs = np.concatenate([pdfs[:-1].astype(int) * size + pdfs[1:] for pdfs in alignments])
        codes, counts = np.unique(pairs, return_counts=True)
        sources, targets = np.divmod(codes, size)
        chances = counts / np.bincount(sources, counts, size)[sources]
        frames = np.bincount(np.concatenate(alignments), minlength=size)
        starts = np.searchsorted(sources, np.arange(size + 1))
        return cls(starts, targets.astype(np.uint32), chances, frames / frames.sum(), phones)

    def posteriors(self, likelihoods: Floats) -> tuple[float, Floats]:
        """Give the log of the sum over all paths, and the (T, pdfs) posteriors."""
        out = np.zeros_like(likelihoods)
        arcs = self.starts, self.targets, self.chances
        return _forward_backward(likelihoods, *arcs, self.unigram, out), out

    def mmi_loss(
        self, scores: Floats, alignment: Ints, tolerance: int, boost: float
    ) -> tuple[float, Floats]:
        """Give minus the log posterior of the numerator, and its gradient for the (T, pdfs) scores.

        The numerator allows, at each frame, the phones that are aligned within `tolerance` frames.
        The aligned phone's scores lose `boost` in both sums, which asks for a margin.
        """
        frames, aligned = np.arange(len(alignment)), self.phones[alignment]
        allowed = np.zeros((len(frames), self.phones.max() + 1), bool)
        reach = min(tolerance, len(frames))
        for shift in range(-reach, reach + 1):
            allowed[frames, aligned.take(frames + shift, mode="clip")] = True
        scores = scores - np.float32(boost) * (aligned[:, None] == self.phones)
        scores -= scores.max(axis=1, keepdims=True)
        likelihoods = np.exp(np.maximum(scores, _LOWEST_SCORE))
        denominator, rivals = self.posteriors(likelihoods)
        numerator, own = self.posteriors(likelihoods * allowed.take(self.phones, axis=1))
        return denominator - numerator, rivals - own


@compiled
def _forward_backward(
    likelihoods: Floats, starts: Ints, targets: Ints, chances: Floats, unigram: Floats, out: Floats
) -> float:
    length, size = likelihoods.shape
    forward, scales = np.empty((length, size)), np.empty(length)
    for t in range(length):
        now, total = forward[t], 0.0
        for pdf in range(size):
            now[pdf] = unigram[pdf] * (_LEAK if t else 1)
        for source in range(size if t else 0):
            share = forward[t - 1, source]
            if share > 0:
                for arc in range(starts[source], starts[source + 1]):
                    now[targets[arc]] += share * chances[arc]
        for pdf in range(size):
            now[pdf] *= likelihoods[t, pdf]
            total += now[pdf]
        scales[t] = 1 / total
        now *= scales[t]
    backward, onward = np.ones(size), np.empty(size)
    for t in range(length - 1, -1, -1):
        leaked = 0.0
        for pdf in range(size):
            posterior = forward[t, pdf] * backward[pdf]
            out[t, pdf] = posterior if posterior > _NEGLIGIBLE else 0
            onward[pdf] = backward[pdf] * likelihoods[t, pdf] * scales[t]
            leaked += _LEAK * unigram[pdf] * onward[pdf]
        for source in range(size if t else 0):
            total = leaked
            if forward[t - 1, source] > 0:
                for arc in range(starts[source], starts[source + 1]):
                    total += chances[arc] * onward[targets[arc]]
            backward[source] = total
    return float(-np.log(scales).sum())
