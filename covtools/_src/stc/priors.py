"""Smoothing a Gaussian's covariance towards those of its state."""

import numpy as np

from covtools._src.numerics.arrays import (
    Floats,
    owners,
    packed_diagonal,
    packed_outer,
    slices,
    sum_by_label,
)
from covtools._src.stc.classes import phone_classes
from covtools._src.stc.stats import GaussianStats

_PHONE_TAU = 500.0
"""Frames' worth of its phone's covariance that a state's is smoothed with."""
_VARIANCE_TAU = 5.0


def state_covariances(stats: GaussianStats, overall: Floats) -> Floats:
    """The average covariance of each pdf's Gaussians, packed. `overall` is that of all."""
    pdfs, num_pdfs = owners(stats.offsets), len(stats.offsets) - 1
    counts = np.maximum(stats.counts, 0)
    scatters = np.zeros((num_pdfs, len(overall)))
    for part in slices(len(pdfs), 2048):
        own = counts[part, None]
        centred = stats.scatters[part] - packed_outer(stats.sums[part]) / np.maximum(own, 1e-10)
        labels, starts = np.unique(pdfs[part], return_index=True)
        scatters[labels] += np.add.reduceat(centred * (own > 1e-10), starts)
    totals = np.bincount(pdfs, counts)
    phones = phone_classes(stats.phone_pdf_pairs, num_pdfs)
    of_phones = sum_by_label(scatters, np.ones(num_pdfs), phones, int(phones.max()) + 1)
    phone_totals = np.bincount(phones, totals)[:, None]
    of_phones = (of_phones + _PHONE_TAU * overall) / (phone_totals + _PHONE_TAU)
    return np.asarray((scatters + _PHONE_TAU * of_phones[phones]) / (totals[:, None] + _PHONE_TAU))


def smoothed(covariances: Floats, counts: Floats, priors: Floats, tau: float) -> Floats:
    """Packed covariances whose correlations are c / (c + τ) their own, and else their prior's."""
    own, other = np.maximum(packed_diagonal(covariances), 0), packed_diagonal(priors)
    variances = (counts * own + _VARIANCE_TAU * other) / (counts + _VARIANCE_TAU)
    mine = covariances * packed_outer(np.maximum(own, 1e-6 * other) ** -0.5)
    correlations = (counts * mine + tau * priors * packed_outer(other**-0.5)) / (counts + tau)
    return np.asarray(correlations * packed_outer(np.sqrt(variances)))
