"""Semi-tied covariances of fewer rows than columns, whose sweeps would take time as D⁴."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covtools._src.numerics.arrays import pack, packed_outer, unpack
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.moments import within_gaussian_covariance
from covtools._src.stc.stats import GaussianStats


def in_span(
    stats: GaussianStats, estimate: Callable[[GaussianStats], SemiTiedModel]
) -> SemiTiedModel:
    """`estimate`, in the directions alone in which the rows vary within their Gaussians.

    `stats` are in the units of their ridge, so in all others every covariance is the identity.
    """
    values, vectors = np.linalg.eigh(within_gaussian_covariance(stats))
    rank = max(int(np.count_nonzero(values > 1 + 1e-6)), 1)
    idle, basis = np.split(vectors.T, [stats.dim - rank])
    counts = stats.counts[:, None]
    means = stats.sums / np.where(counts > 0, counts, 1)
    centred = pack(basis @ unpack(stats.scatters - counts * packed_outer(means)) @ basis.T)
    scatters = centred + counts * packed_outer(means @ basis.T)
    model = estimate(replace(stats, sums=stats.sums @ basis.T, scatters=scatters))
    return replace(
        model,
        means=model.means @ basis + means @ idle.T @ idle,
        variances=np.pad(model.variances, ((0, 0), (0, len(idle))), constant_values=1),
        transforms=np.array([np.vstack([each @ basis, idle]) for each in model.transforms]),
    )
