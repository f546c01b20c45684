"""Weighted k-means."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints, slices, sum_by_label

_NUM_ITERS = 20


def _seeds(points: Floats, weights: Floats, count: int, rng: "np.random.Generator") -> list[int]:
    """k-means++: draw each seed by its weight times its squared distance from the others.

    Each point has a random waiting time, and the first to arrive is drawn. So a slight change to
    the weights, as another processor's rounding makes in an alignment, seldom changes a seed. One
    draw from the cumulative weights would move to a neighbouring point, and later seeds with it.
    """
    norms = np.einsum("nd,nd->n", points, points).astype(float)
    nearest = np.full(len(points), np.inf)
    chances = weights
    seeds: list[int] = []
    for _ in range(count):
        seed = int(np.argmax(chances / rng.standard_exponential(len(points))))
        seeds.append(seed)
        nearest = np.minimum(nearest, norms + norms[seed] - 2 * (points @ points[seed]))
        chances = weights * np.maximum(nearest, 1e-12)
        chances[seeds] = 0
    return seeds


def kmeans(points: Floats, weights: Floats, count: int, rng: "np.random.Generator") -> Ints:
    """A label for each of (N, D) points, which have positive weights. No cluster is empty."""
    seeds = _seeds(points, weights, count, rng)
    centres, labels = points[seeds], np.full(len(points), -1)
    for _ in range(_NUM_ITERS):
        halves = 0.5 * np.square(centres).sum(axis=1)
        moved = np.concatenate(
            [
                (points[part] @ centres.T - halves).argmax(axis=1)
                for part in slices(len(points), 8192)
            ]
        )
        if not np.bincount(moved, minlength=count).all():
            moved[seeds] = np.arange(count)
        if np.array_equal(moved, labels):
            break
        labels = moved
        sums = sum_by_label(points, weights, labels, count)
        centres = (sums / np.bincount(labels, weights)[:, None]).astype(points.dtype)
    return labels
