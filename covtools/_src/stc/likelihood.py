"""Maximum-likelihood transforms: row sweeps that alternate with new variances, and reassignment."""

from dataclasses import dataclass

import numpy as np

from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import (
    Floats,
    Ints,
    log_abs_det,
    members_by_label,
    quadratic_forms,
    slices,
    unpack,
)
from covtools._src.numerics.workers import forked_map
from covtools._src.stc.rows import sweep_rows
from covtools._src.stc.stats import gaussian_log_likelihood

NUM_ITERS = 200
_SWEEPS = 5  # a sweep costs far less than inverting the G_i that it uses
_BATCH_NUMBERS = 1 << 19
_BATCH_GAUSSIANS = 8192


@dataclass(frozen=True, eq=False)
class TransformFit:
    """The transforms, each Gaussian's class, and the objective's history."""

    transforms: Floats
    """(K, D, D)"""
    classes: Ints
    """(G,)"""
    objectives: Floats
    """Log-likelihood for each frame at the start, and after each iteration. It never falls."""


def class_variances(covariances: Floats, transforms: Floats, classes: Ints) -> Floats:
    """diag(A W_m Aᵀ), the likeliest variances of each Gaussian under its transform: (G, D)."""
    variances = np.empty((len(classes), transforms.shape[1]))
    for transform, members in zip(
        transforms, members_by_label(classes, len(transforms)), strict=True
    ):
        for part in slices(len(members), _BATCH_GAUSSIANS):
            variances[members[part]] = quadratic_forms(covariances[members[part]], transform)
    return variances


def tying_objective(counts: Floats, variances: Floats, transforms: Floats, classes: Ints) -> float:
    """Gales's auxiliary function with the variances at their best, as a log-likelihood a frame."""
    volumes = 0.5 * np.log(variances).sum(axis=1) - log_abs_det(transforms)[classes]
    return gaussian_log_likelihood(float(counts @ volumes / counts.sum()), variances.shape[1])


def _fit_batch(
    groups: list[tuple[Floats, Floats]], transforms: Floats, num_iters: int, tolerance: float
) -> tuple[Floats, Floats]:
    """Fit a few classes, each given as (shares of its count, packed covariances).

    Returns their transforms, and their mean ½ log|Σ| at each iteration: (num_iters + 1, K).
    """
    transforms = transforms.copy()
    volumes = np.zeros((num_iters + 1, len(groups)))
    active = np.arange(len(groups))
    for iteration in range(num_iters + 1):
        variances = {k: quadratic_forms(groups[k][1], transforms[k]) for k in active}
        spread = [groups[k][0] @ np.log(variances[k]).sum(axis=1) for k in active]
        volumes[iteration:, active] = 0.5 * np.array(spread) - log_abs_det(transforms[active])
        if iteration:
            active = active[(volumes[iteration - 1] - volumes[iteration])[active] > tolerance]
        if iteration == num_iters or not len(active):
            break
        scatters = np.array([(groups[k][0] / variances[k].T) @ groups[k][1] for k in active])
        transforms[active] = sweep_rows(
            transforms[active], np.linalg.inv(unpack(scatters)), _SWEEPS
        )
    return transforms, volumes


def fit_transforms(
    counts: Floats,
    covariances: Floats,
    classes: Ints,
    initial: Floats,
    *,
    num_iters: int = NUM_ITERS,
    tolerance: float | None = None,
    frozen: Ints | None = None,
) -> TransformFit:
    """Maximise Σ_m c_m (log|det A| - ½ log|diag(A W_m Aᵀ)|) over each class's A.

    `counts` is (G,), `covariances` packed (G, D(D+1)/2), `initial` (K, D, D). An iteration
    re-estimates the variances, forms G_i = Σ_m c_m W_m / σ²_mi, and sweeps the rows. A class
    stops when it gains less than `tolerance` a frame: by default 2e-7·D², or a hundredth of that
    for a lone class, which is cheap. Classes that are `frozen`, or have no frames, keep their
    initial transform.
    """
    num_classes, dim, _ = initial.shape
    least_gain = dim**2 * (2e-7 if num_classes > 1 else 2e-9) if tolerance is None else tolerance
    members = members_by_label(classes, num_classes)
    totals = np.bincount(classes, counts, num_classes)
    free = totals > 0
    if frozen is not None:
        free[frozen] = False
    size = max(1, min(_BATCH_NUMBERS // dim**3, _BATCH_GAUSSIANS * num_classes // len(classes)))
    batches = [
        (labels[part], iterations)
        for labels, iterations in [
            (np.flatnonzero(free), num_iters),
            (np.flatnonzero(~free & (totals > 0)), 0),
        ]
        for part in slices(len(labels), size)
    ]

    def fit(batch: tuple[Ints, int]) -> tuple[Floats, Floats]:
        labels, iterations = batch
        groups = [
            (
                counts[members[k]] / totals[k],
                covariances[members[k]] if num_classes > 1 else covariances,
            )
            for k in labels
        ]
        return _fit_batch(groups, initial[labels], iterations, least_gain)

    transforms = np.array(initial, float)
    volumes = np.zeros(num_iters + 1)
    for (labels, _), (fitted, history) in zip(batches, forked_map(fit, batches), strict=True):
        transforms[labels] = fitted
        volumes += (history * totals[labels]).sum(axis=1) / totals.sum()
    last_change = np.flatnonzero(np.diff(volumes, prepend=np.inf))[-1]
    objectives = [gaussian_log_likelihood(volume, dim) for volume in volumes[: last_change + 1]]
    return TransformFit(transforms, classes, np.array(objectives))


def likeliest_classes(covariances: Floats, transforms: Floats) -> Ints:
    """For each Gaussian, the transform under which its own frames are likeliest: (G,)."""
    num_classes, dim, _ = transforms.shape
    determinants = log_abs_det(transforms)

    def volumes(labels: slice) -> Floats:
        variances = quadratic_forms(covariances, transforms[labels].reshape(-1, dim))
        spread = np.log(variances, out=variances).reshape(len(covariances), -1, dim).sum(axis=2)
        return np.asarray(0.5 * spread - determinants[labels])

    size = min(16, (1 << 23) // (len(covariances) * dim))
    return np.hstack(list(parallel.ordered_map(volumes, slices(num_classes, size)))).argmin(axis=1)


def reassign(
    counts: Floats,
    covariances: Floats,
    fit: TransformFit,
    *,
    num_rounds: int,
    num_iters: int = NUM_ITERS,
    min_class_count: float = 0.0,
) -> TransformFit:
    """Move each Gaussian to its likeliest transform, then refit, until none moves.

    A class left with fewer than `min_class_count` frames keeps its transform as it is. One that
    everybody would leave keeps its Gaussians, so the number of classes holds.
    """
    for _ in range(num_rounds):
        classes = likeliest_classes(covariances, fit.transforms)
        while (deserted := ~np.isin(fit.classes, classes)).any():
            classes[deserted] = fit.classes[deserted]
        if np.array_equal(classes, fit.classes):
            break
        starved = np.flatnonzero(
            np.bincount(classes, counts, len(fit.transforms)) < min_class_count
        )
        refit = fit_transforms(
            counts, covariances, classes, fit.transforms, num_iters=num_iters, frozen=starved
        )
        fit = TransformFit(refit.transforms, classes, np.append(fit.objectives, refit.objectives))
    return fit
