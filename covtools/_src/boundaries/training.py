"""Training a model of boundaries by expectation-maximisation, from rough places alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from covtools._src.boundaries.model import PAUSE_STATES, BoundaryModel, Stretch, num_states
from covtools._src.boundaries.placing import Trellis
from covtools._src.numerics.arrays import (
    Floats,
    members_by_label,
    pack,
    packed_outer,
    packed_size,
    unpack,
)
from covtools._src.numerics.parallel import ordered_map
from covtools._src.stc.likelihood import class_variances, fit_transforms

_ROUNDS = 8
_LEAST_POSTERIOR = 0.05
_TAU = 300.0
"""A state's covariance is smoothed with this many frames of the pooled one."""
_PRIOR_FRAMES = 3.0
"""A state starts with this many frames of all speech, so that a rare phone fits any sound."""
_PRIOR_VISITS, _PRIOR_DURATION, _LEAST_DURATION = 5.0, 4.0, 1.2
_VARIANCE_FLOOR = 1e-3
_STC_ITERS = 10


def _statistics(model: BoundaryModel | None, count: int, stretch: Stretch) -> Floats:
    """For each state, give its visits and then the packed Σ_t γ_t [1 x_t]ᵀ [1 x_t]."""
    trellis = Trellis(stretch)
    posteriors = trellis.posteriors(model) if model else trellis.rough_posteriors()
    points = np.pad(stretch.features(), ((0, 0), (1, 0)), constant_values=1)
    stats = np.zeros((count, 1 + packed_size(points.shape[1])))
    if not len(posteriors):
        return stats
    visits = np.minimum(np.bincount(trellis.cell_links, posteriors), 1)
    stats[:, 0] = np.bincount(trellis.states, visits, count)
    cells = np.flatnonzero(posteriors > _LEAST_POSTERIOR)
    weighted = points[trellis.cell_frames[cells]] * np.sqrt(posteriors[cells, None])
    groups = members_by_label(trellis.states[trellis.cell_links[cells]], count)
    stats[:, 1:] = pack(np.array([weighted[each].T @ weighted[each] for each in groups]))
    return stats


def _estimate(stats: Floats) -> BoundaryModel:
    visits, moments = stats[:, 0], unpack(stats[:, 1:])
    speech = moments[PAUSE_STATES:].sum(axis=0)
    durations = (moments[:, 0, 0] + _PRIOR_VISITS * _PRIOR_DURATION) / (visits + _PRIOR_VISITS)
    seen = moments[:, 0, 0].copy()
    moments += _PRIOR_FRAMES * speech / max(speech[0, 0], 1)
    counts = np.maximum(moments[:, 0, 0], _PRIOR_FRAMES)[:, None]
    means, dim = moments[:, 0, 1:] / counts, moments.shape[1] - 1
    own = (
        pack(moments[:, 1:, 1:]) / counts
        - packed_outer(means)
        + _VARIANCE_FLOOR * pack(np.eye(dim))
    )
    pooled = np.average(own[PAUSE_STATES:], axis=0, weights=counts[PAUSE_STATES:, 0])
    share = np.where(seen[:, None] > 0, counts / (counts + _TAU), 1)
    covariances = share * own + (1 - share) * pooled
    start, classes = np.linalg.inv(np.linalg.cholesky(unpack(pooled))), np.zeros(len(own), np.intp)
    weights = np.minimum(counts[:, 0], counts[PAUSE_STATES:].max())  # silence must not rule
    transforms = fit_transforms(
        weights, covariances, classes, start[None], num_iters=_STC_ITERS
    ).transforms
    variances = class_variances(covariances, transforms, classes)
    return BoundaryModel(
        transforms[0], means @ transforms[0].T, variances, np.maximum(durations, _LEAST_DURATION)
    )


def _evenly_spaced(stretch: Stretch) -> Stretch:
    """Share each word's time evenly among its phones, whose rough places may mean nothing."""
    words = np.split(stretch.spans, np.flatnonzero(stretch.starts_word)[1:])
    edges = [np.linspace(word[0, 0], word[-1, 1], len(word) + 1) for word in words]
    return replace(stretch, spans=np.concatenate([np.column_stack([e[:-1], e[1:]]) for e in edges]))


def train_boundaries(stretches: Sequence[Stretch], num_phones: int) -> BoundaryModel:
    """Train on some stretches, whose phones are numbered below `num_phones`.

    A phone that never occurs gets the Gaussian of all speech.
    """
    count = num_states(num_phones)
    model = _estimate(
        reduce(np.add, (_statistics(None, count, _evenly_spaced(each)) for each in stretches))
    )
    for _ in range(_ROUNDS):
        model = _estimate(
            reduce(np.add, ordered_map(partial(_statistics, model, count), stretches))
        )
    return model
