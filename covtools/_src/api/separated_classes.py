"""Projections of classes that lie hundreds of deviations apart.

The core whitens all the rows, and would take the spread within such classes for rounding.
"""

from dataclasses import replace

import numpy as np

from covtools._src.api.smoothing import within_basis
from covtools._src.lda.linear import LdaSolution, LdaStats, class_covariances
from covtools._src.numerics.arrays import pack, packed_outer, unpack, with_positive_peaks
from covtools._src.numerics.eigenvectors import ranked_directions
from covtools._src.stc.stats import GaussianStats

_FAR = 1e4
"""A ratio of the variances between and within the classes."""


def lda_of_separated_classes(stats: LdaStats) -> LdaSolution | None:
    """LDA by whitening within the classes, if some are far apart."""
    (mean, between, within), (basis, idle) = class_covariances(stats), within_basis(stats)
    num_classes = int(np.count_nonzero(stats.counts))
    ratios, rows = ranked_directions(basis, between, within.diagonal(), num_classes - 1)
    if ratios.max(initial=0) <= _FAR:
        return None
    rows = with_positive_peaks(np.vstack([rows, idle]))
    ratios = np.append(ratios, np.zeros(len(idle)))
    return LdaSolution(rows, ratios, mean, len(basis), num_classes)


def drawn_together(stats: GaussianStats, lda: LdaSolution) -> GaussianStats:
    """Move `stats` to the axes of `lda`, and draw the means together where they are far apart."""
    rows, counts = lda.rows[: lda.rank], stats.counts[:, None]
    excess = np.maximum(lda.eigenvalues[: lda.rank] / _FAR, 1)
    means = stats.sums / np.where(counts > 0, counts, 1)
    scatters = pack(rows @ unpack(stats.scatters - counts * packed_outer(means)) @ rows.T)
    means = (means - lda.mean) @ rows.T * np.sqrt((1 + np.log(excess)) / excess)
    return replace(stats, sums=counts * means, scatters=scatters + counts * packed_outer(means))
