"""Several Gaussians for each very frequent pdf, in the model under which sLDA climbs MMI.

These are above all the pdfs of silence. One Gaussian fits their many noises so badly that the
gradient would go to mending errors which the GMM that is trained next never makes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.kmeans import kmeans

NUM_GAUSSIANS = 8
_LEAST_SHARE, _FEWEST_FRAMES = 0.02, 2000


@dataclass(frozen=True, eq=False)
class FrequentPdfs:
    """Gaussian j is that of pdf j. After those come `NUM_GAUSSIANS` for each of `pdfs`."""

    pdfs: Ints
    num_pdfs: int

    @classmethod
    def of(cls, counts: Floats) -> "FrequentPdfs":
        """Choose them by each pdf's number of frames."""
        least = max(_LEAST_SHARE * counts.sum(), _FEWEST_FRAMES)
        return cls(np.flatnonzero(counts >= least), len(counts))

    @property
    def num_gaussians(self) -> int:
        """This includes those that the mixtures replace, which get no frames."""
        return self.num_pdfs + NUM_GAUSSIANS * len(self.pdfs)

    def gaussians_of(self, points: Floats, pdfs: Ints, rng: np.random.Generator) -> Ints:
        """Give each frame a Gaussian of its pdf, by clustering the frames as (T, m) `points`."""
        gaussians = pdfs.astype(int)
        for number, pdf in enumerate(self.pdfs):
            rows = np.flatnonzero(pdfs == pdf)
            clusters = kmeans(points[rows], np.ones(len(rows)), NUM_GAUSSIANS, rng)
            gaussians[rows] = self.num_pdfs + NUM_GAUSSIANS * number + clusters
        return gaussians

    def log_weights(self, counts: Floats) -> Floats:
        """Give the logarithm of each Gaussian's share of its pdf, from the Gaussians' counts."""
        own = counts[self.num_pdfs :].reshape(-1, NUM_GAUSSIANS)
        return np.append(np.zeros(self.num_pdfs), np.log(own / own.sum(axis=1, keepdims=True)))

    def pdf_scores(self, scores: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Give each pdf the best of its Gaussians' (T, Gaussians) `scores`, which are overwritten.

        The function that is also returned turns a gradient for the result into one for `scores`.
        """
        own, mixtures = np.split(scores, [self.num_pdfs], axis=1)
        mixtures = mixtures.reshape(len(scores), len(self.pdfs), NUM_GAUSSIANS)
        own[:, self.pdfs] = mixtures.max(axis=2)
        frames, first = np.arange(len(scores))[:, None], NUM_GAUSSIANS * np.arange(len(self.pdfs))
        best = self.num_pdfs + first + mixtures.argmax(axis=2)

        def gradient_of(slopes: Floats) -> Floats:
            gradient = np.pad(slopes, [(0, 0), (0, self.num_gaussians - self.num_pdfs)])
            gradient[frames, best], gradient[:, self.pdfs] = slopes[:, self.pdfs], 0
            return gradient

        return own, gradient_of
