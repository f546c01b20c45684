"""Stray values so large that, in a sum of squares, the rest of their column would round away."""

import numpy as np

from covtools._src.api.ranges import Ranges
from covtools._src.errors import warn
from covtools._src.numerics.arrays import Floats, Ints

_GAP = 1e6
"""A stray value is this many times further from its column's median than any sound one."""
_GAP_TO_OTHER_COLUMNS = 1e3
"""It also dwarfs every column's spread. A rare flag among rounding errors does not."""
_FEWEST_ROWS = 20
_ROWS_PER_STRAY = 100


def _strays(column: Floats, most: int, known_range: float) -> Ints:
    """The places of at most `most` values that lie beyond a gap of `_GAP`.

    Sound values are taken to reach as far as `known_range` at least.
    """
    distances = np.abs(column - np.median(column))
    furthest = np.argsort(distances)[-most - 1 :]
    ladder = np.maximum(distances[furthest], known_range)
    gaps = np.flatnonzero(ladder[1:] > _GAP * ladder[:-1])
    return furthest[gaps[0] + 1 :] if len(gaps) else furthest[:0]


def without_stray_rows(
    feats: Floats, pdfs: Ints, weights: Floats, earlier: Ranges | None
) -> Floats:
    """`weights`, with zero and a warning for the rows that hold a stray value.

    A distant value is sound if its column is otherwise constant, or if half of its label's weight
    lies as far. `earlier` are the ranges of the batches before this one.
    """
    rows = np.flatnonzero(weights)
    if len(rows) < _FEWEST_ROWS:
        return weights
    used, most = feats if len(rows) == len(feats) else feats[rows], len(rows) // _ROWS_PER_STRAY + 1
    # Any rows, once their `most` extremes at each end are set aside, span no more than sound ones.
    some = np.sort(used[: max(4 * most, _FEWEST_ROWS)], axis=0)
    suspects = np.flatnonzero(np.ptp(used, axis=0) > _GAP / 2 * (some[-most - 1] - some[most]))
    if not len(suspects):
        return weights
    low, high = np.partition(used, [most, -most - 1], axis=0)[[most, -most - 1]]
    known = np.full(len(low), (high - low).max() * _GAP_TO_OTHER_COLUMNS / _GAP)
    if earlier:
        known = np.maximum(known, earlier.highs - earlier.lows)
    totals = np.bincount(pdfs, weights)
    strays: dict[int, int] = {}
    for column in map(int, suspects):
        values = used[:, column]
        if np.count_nonzero(values != np.median(values)) <= 2 * most:
            continue
        found = rows[_strays(values, most, known[column])]
        is_minority = 2 * np.bincount(pdfs[found], weights[found], len(totals)) < totals
        strays |= dict.fromkeys(found[is_minority[pdfs[found]]].tolist(), column)
    if not strays:
        return weights
    row, column = min(strays.items())
    warn(
        f"X contains {feats[row, column]:g} at row {row}, column {column}, over a million times "
        f"further out than the rest of that column; rows with such values ({len(strays)}) are left "
        "out"
    )
    kept = weights.copy()
    kept[list(strays)] = 0
    return kept
