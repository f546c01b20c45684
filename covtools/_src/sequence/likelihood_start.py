"""A small model by maximum likelihood, which shows the first epochs of MMI where the phones are.

From a flat start, MMI spends epochs on finding the alignments, and sometimes never finds them. EM
finds them in a few passes, with one Gaussian for each phone and one covariance for all.
"""

from collections.abc import Callable, Sequence

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map
from covtools._src.sequence.criterion import TranscriptPaths, transcript_posteriors

_DIM, _NUM_ITERATIONS = 64, 10
_ACOUSTIC_SCALE = 0.5
_PRIOR_FRAMES = 5.0


def phone_scorer(
    reads: Sequence[Callable[[], Floats]], transcripts: Sequence[TranscriptPaths], num_phones: int
) -> Floats:
    """Train on the leading principal components of some utterances, whose mean is about zero.

    Gives the affine map from a frame to its phones' scores, with the biases in its last row.
    """
    scatter = sum(frames.T @ frames for frames in (read() for read in reads))
    directions = np.linalg.eigh(np.asarray(scatter, float))[1][:, -_DIM:].astype(np.float32)
    utterances = [read() @ directions for read in reads]
    count = sum(map(len, utterances))
    total = directions.T @ scatter @ directions / count
    total += 1e-4 * np.trace(total) / len(total) * np.eye(len(total))
    slopes = np.zeros((len(total), num_phones), np.float32)
    biases = np.zeros(num_phones, np.float32)

    def statistics(at: int) -> Floats:
        scores = np.repeat(utterances[at] @ slopes + biases, 2, axis=1)
        weights = np.zeros(len(transcripts[at].sources))
        chances = transcript_posteriors(scores, transcripts[at], weights)[1]
        chances = chances[:, ::2] + chances[:, 1::2]
        return np.column_stack([chances.T @ utterances[at], chances.sum(axis=0)])

    for _ in range(_NUM_ITERATIONS):
        sums = np.sum(list(ordered_map(statistics, range(len(utterances)))), axis=0, dtype=float)
        means = sums[:, :-1] / (sums[:, -1:] + _PRIOR_FRAMES)
        within = total - means.T @ sums[:, :-1] / count
        slopes[:] = _ACOUSTIC_SCALE * np.linalg.solve(within, means.T)
        biases[:] = -0.5 * (means.T * slopes).sum(axis=0)
    return np.vstack([directions @ slopes, biases])
