"""MMI without lattices (Povey and others, 2016; Hadian and others, 2018).

The numerator sums over the alignments of a transcript, and the denominator over all strings of
phones under a bigram. The gradient of a pdf's score is the difference of its two posteriors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.sequence import kernels

SPACE = 0
_BIGRAM_SMOOTHING = 3.0
_SURPRISE_MARGIN = 2
"""A few more phones are counted, since one slip weighs much in a very short transcript."""
_LOWEST_SCORE = -60.0
"""A score is floored this far below the best of its frame, where single precision still holds."""


@dataclass(frozen=True, eq=False)
class TranscriptPaths:
    """The ways to say a transcript: a phone for each node, and arcs from the first to the last."""

    phones: Ints
    sources: Ints
    targets: Ints
    fewest_frames: int

    @classmethod
    def of_words(
        cls, words: Iterable[Sequence[Sequence[int]]], *, always_pauses: bool = True
    ) -> "TranscriptPaths":
        """Chain words, each of which has one or more pronunciations, with spaces around them.

        Unless `always_pauses`, a path may skip the space between two words.
        """
        phones, arcs, fewest, starts = [SPACE], list[tuple[int, int]](), 1, [0]
        for pronunciations in words:
            ends = []
            for each in pronunciations:
                arcs += [(start, len(phones)) for start in starts]
                arcs += pairwise(range(len(phones), len(phones) + len(each)))
                phones += each
                ends.append(len(phones) - 1)
            arcs += [(end, len(phones)) for end in ends]
            fewest += min(map(len, pronunciations)) + (len(starts) == 1)
            starts = [len(phones), *([] if always_pauses else ends)]
            phones.append(SPACE)
        sources, targets = np.array(arcs, np.int32).reshape(-1, 2).T.copy()
        return cls(np.array(phones, np.int32), sources, targets, fewest)

    @property
    def has_words(self) -> bool:
        """Whether there is more than a pause."""
        return len(self.phones) > 1

    def log_chances(self, bigram: Floats) -> Floats:
        """Give the logarithm of each arc's chance under a bigram."""
        return np.log(bigram[self.phones[self.sources], self.phones[self.targets]])

    def surprise(self, bigram: Floats) -> float:
        """Estimate the loss of a model that is deaf: minus the log chance of the phones."""
        cost = -self.log_chances(bigram).mean() if len(self.sources) else 0.0
        return float(max(cost, 1) * (self.fewest_frames + _SURPRISE_MARGIN))


def phone_bigram(transcripts: Iterable[TranscriptPaths], num_phones: int) -> Floats:
    """Estimate the chance of each phone after each, counting a repeated transcript once."""
    counts = np.zeros((num_phones, num_phones))
    for each in {each.phones.tobytes(): each for each in transcripts}.values():
        np.add.at(counts, (each.phones[each.sources], each.phones[each.targets]), 1)
    unigram = counts.sum(axis=0) + 0.01
    counts += _BIGRAM_SMOOTHING * unigram / unigram.sum()
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def transcript_posteriors(
    scores: Floats, paths: TranscriptPaths, weights: Floats
) -> tuple[float, Floats]:
    """Sum over paths whose arcs have these log `weights`. Gives the log, and the posteriors."""
    own = np.zeros_like(scores)
    arcs = paths.sources, paths.targets, weights
    return kernels.transcript_posteriors(scores, paths.phones, *arcs, own), own


def mmi_loss(
    scores: Floats,
    paths: TranscriptPaths,
    bigram: Floats,
    frame_weight: float = 0.0,
    guide: Floats | float = 0.0,
) -> tuple[float, Floats]:
    """Give minus the log posterior of a transcript, and its gradient for the (T, pdfs) `scores`.

    The gradient also has that of a cross-entropy for each frame, times `frame_weight`, whose
    targets are the transcript's posteriors. `guide` is added to the scores in the numerator alone.
    """
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), _LOWEST_SCORE)
    numerator, own = transcript_posteriors(scores + guide, paths, paths.log_chances(bigram))
    likelihoods, rivals = np.exp(scores), np.zeros_like(scores)
    denominator = kernels.bigram_posteriors(likelihoods, bigram, rivals)
    if frame_weight:
        likelihoods *= frame_weight / likelihoods.sum(axis=1, keepdims=True)
        rivals[1:] += likelihoods[1:]
    return denominator - numerator, rivals - (1 + frame_weight) * own
