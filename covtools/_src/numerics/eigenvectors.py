"""Eigenvectors that the data decide, where equal eigenvalues would leave the choice to rounding."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints, with_positive_peaks

_LEAST_GAP = 1e-10
_ROUNDING = 1e-13
"""The error of an eigenvalue, as a fraction of the largest one."""


def tied_groups(values: Floats) -> list[Ints]:
    """The indices of each run of two or more sorted `values` that differ only by rounding."""
    tolerance = _LEAST_GAP + _ROUNDING * np.abs(values).max(initial=0)
    ends = np.flatnonzero(np.abs(np.diff(values)) > tolerance) + 1
    return [group for group in np.split(np.arange(len(values)), ends) if len(group) > 1]


def principal_axes(rows: Floats, variances: Floats) -> Floats:
    """Rotate (N, D) whitening rows, in their span, to the standardised features' principal axes.

    `variances` are those of the D features. The axis of most variance comes first. Each feature
    weighs a little less than the one before it, which decides among uncorrelated features.
    """
    scaled = rows * np.sqrt(np.maximum(variances, 0)) * np.linspace(1, 1.01, len(variances))
    return np.asarray(np.linalg.svd(scaled, full_matrices=False)[0].T[::-1] @ rows)


def ranked_directions(
    whitener: Floats, matrix: Floats, variances: Floats, rank: int | None = None
) -> tuple[Floats, Floats]:
    """The eigenvalues of `matrix` in the space of `whitener`, largest first, and their rows.

    Rows of equal eigenvalues are `principal_axes`. If `matrix` can have no more than `rank`, its
    other eigenvalues are exactly zero.
    """
    values, vectors = np.linalg.eigh(whitener @ matrix @ whitener.T)
    values, rows = values[::-1].copy(), vectors.T[::-1] @ whitener
    if rank is not None:
        values[np.argsort(-np.abs(values))[rank:]] = 0
    for group in tied_groups(values):
        rows[group] = principal_axes(rows[group], variances)
    return values, with_positive_peaks(rows)
