"""A speaker's mean offsets, one for each region of a model's Gaussians."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from covtools.core._model import AcousticModel, Adaptation, ModelStats
from covtools.core.arrays import Floats, owners, pack, slices, sum_by_label, unpack
from covtools.core.kmeans import kmeans
from covtools.errors import CovtoolsError

M = TypeVar("M", bound=AcousticModel)

NUM_REGIONS = 400
TAU = 20.0
MIN_COUNT = 1500.0
_STAMPS = 10**6  # exact in float32, and in the seven digits that Kaldi prints


def with_adaptation(model: M, num_regions: int = NUM_REGIONS, tau: float = TAU) -> M:
    """The model, made adaptive. A region is a covariance, or a cluster of them if they are more."""
    count, groups = model.num_covariances, model.covariance_ids
    regions = np.arange(count)
    if count > num_regions:
        occupancies = np.diff(model.offsets)[owners(model.offsets)] * model.weights + 1e-10
        weights = np.bincount(groups, occupancies, count) + 1e-300
        means = sum_by_label(model.component_means(), occupancies, groups, count) / weights[:, None]
        root = np.linalg.cholesky(model.precisions(slice(0, None, count // 256 + 1)).mean(axis=0))
        points = (means - means.mean(axis=0)) @ root
        regions = kmeans(points, weights / weights.sum(), num_regions, np.random.default_rng(0))
    stamp = int(abs(model.signature.values.sum()) * 1e9) % _STAMPS
    return replace(model, adaptation=Adaptation(regions, tau, stamp))  # type: ignore[type-var]


def adaptation_of(model: AcousticModel) -> Adaptation:
    """Raise unless the model is adaptive."""
    if model.adaptation is None:
        raise CovtoolsError("this model has no speaker parameters; train it with --adapt true")
    return model.adaptation


def estimate_offsets(
    model: AcousticModel, stats: ModelStats, *, min_count: float = MIN_COUNT
) -> tuple[Floats, float]:
    """A speaker's (regions, D) offsets, and the gain in log-likelihood for each frame.

    Region r's is n_r / (n_r + τ) times the likeliest one. With under `min_count` frames in all,
    they are zero: so little speech would only confirm the errors of its own first pass.
    """
    adaptation = adaptation_of(model)
    offsets = np.zeros((adaptation.num_regions, model.dim))
    if stats.count < max(min_count, 1e-10):
        return offsets, 0.0
    groups, size = model.covariance_ids, model.num_covariances
    counts = np.bincount(groups, stats.counts, size)
    errors = stats.sums - stats.counts[:, None] * model.component_means()
    errors = np.column_stack([np.bincount(groups, column, size) for column in errors.T])
    seen = np.flatnonzero(counts > 1e-8)
    seen = seen[np.argsort(adaptation.regions[seen], kind="stable")]
    curvatures = np.zeros((len(offsets), model.dim * (model.dim + 1) // 2))
    pulls = np.zeros_like(offsets)
    for part in slices(len(seen), 1024):
        own = seen[part]
        precisions = model.precisions(own)
        regions, starts = np.unique(adaptation.regions[own], return_index=True)
        curvatures[regions] += np.add.reduceat(pack(precisions) * counts[own, None], starts)
        pulls[regions] += np.add.reduceat((precisions @ errors[own, :, None])[:, :, 0], starts)
    totals = np.bincount(adaptation.regions[seen], counts[seen], len(offsets))
    live = totals > 0
    shares = (totals[live] / (totals[live] + adaptation.tau))[:, None]
    offsets[live] = shares * np.linalg.solve(unpack(curvatures[live]), pulls[live, :, None])[..., 0]
    return offsets, float(((1 - shares / 2) * offsets[live] * pulls[live]).sum() / stats.count)


def stamped(model: AcousticModel, offsets: Floats) -> Floats:
    """A speaker's entry in a table: the offsets, then a row that says whose they are."""
    return np.vstack([offsets, np.full(model.dim, adaptation_of(model).stamp)])


def unstamped(model: AcousticModel, entry: Floats) -> Floats:
    """The offsets of an entry, which must be this model's."""
    adaptation = adaptation_of(model)
    fits = entry.shape == (adaptation.num_regions + 1, model.dim)
    if not fits or (entry[-1] != adaptation.stamp).any():
        raise CovtoolsError(
            "these are not speaker offsets of this model; estimate them again with est-offsets"
        )
    if not np.abs(entry).max() < 1e15:
        raise CovtoolsError("the offsets hold NaN, infinity or absurd values")
    return entry[:-1].astype(float)
