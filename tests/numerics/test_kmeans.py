"""Weighted k-means and its random start."""

import numpy as np
from scipy.stats import chisquare

from covtools._src.numerics.kmeans import _seeds, kmeans


def test_a_seed_is_drawn_by_its_weight_and_its_squared_distance(rng):
    points, weights = np.array([[0.0], [1.0], [3.0]]), np.array([0.5, 0.3, 0.2])
    chances = weights * np.square(points - points.T)
    chances *= weights[:, None] / chances.sum(axis=1, keepdims=True)
    counts = np.zeros((3, 3))
    for _ in range(2000):
        counts[tuple(_seeds(points, weights, 2, rng))] += 1
    assert chisquare(counts[chances > 0], 2000 * chances[chances > 0]).pvalue > 1e-3


def test_a_few_frames_in_other_states_leave_the_clusters_as_they_were(rng):
    """Another processor's rounding moves a few frames of an alignment, and so the counts."""
    points = rng.normal(size=(3000, 20))
    counts = rng.integers(200, 600, 3000).astype(float)
    labels = kmeans(points, counts, 200, np.random.default_rng(0))
    for _ in range(4):
        moved = counts + (rng.random(3000) < 0.1) * rng.choice([-1, 1], 3000)
        assert np.mean(kmeans(points, moved, 200, np.random.default_rng(0)) == labels) > 0.9
