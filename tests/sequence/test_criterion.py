"""Lattice-free MMI against sums over every path, finite differences and scipy's densities."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from covtools._src.numerics.features import splice
from covtools._src.sequence.criterion import TranscriptPaths, mmi_loss, phone_bigram
from covtools._src.sequence.parameters import Masks, Parameters, Sizes

PATHS = TranscriptPaths.of_words([[(1,), (2, 1)], [(2,)]])
BIGRAM = phone_bigram([PATHS, TranscriptPaths.of_words([[(1, 1, 2)]])], 3)
SIZES = Sizes(input_dim=5, num_phones=3, reduced_dim=4, context=1, dim=3, num_analyzers=2, rank=2)


def finite_differences(function, values):
    steps = 1e-5 * np.eye(values.size).reshape(-1, *values.shape)
    slopes = [(function(values + step) - function(values - step)) / 2e-5 for step in steps]
    return np.reshape(slopes, values.shape)


def loss_by_enumeration(scores):
    """After the first frame, each frame stays in its phone (None) or enters one."""
    own, everything = [], []
    for moves in itertools.product([None, 0, 1, 2], repeat=len(scores) - 1):
        phones, total = [0], 0.0
        for row, move in zip(scores[1:], moves, strict=True):
            if move is None:
                total += row[2 * phones[-1] + 1]
            else:
                total += row[2 * move] + np.log(BIGRAM[phones[-1], move])
                phones.append(move)
        everything += [total] * (phones[-1] == 0)
        own += [total] * (phones in ([0, 1, 0, 2, 0], [0, 2, 1, 0, 2, 0]))
    return logsumexp(everything) - logsumexp(own)


@pytest.mark.parametrize("length", [5, 7])
def test_the_loss_is_that_of_summing_every_path(length):
    scores = 2 * np.random.default_rng(length).standard_normal((length, 6))
    assert PATHS.fewest_frames == 5
    assert mmi_loss(scores, PATHS, BIGRAM)[0] == pytest.approx(loss_by_enumeration(scores), 1e-6)


def test_the_gradient_of_the_scores():
    scores = np.random.default_rng(0).standard_normal((6, 6))
    expected = finite_differences(loss_by_enumeration, scores)
    np.testing.assert_allclose(mmi_loss(scores, PATHS, BIGRAM)[1], expected, atol=1e-5)


def test_a_long_transcript_that_does_not_fit_keeps_finite_posteriors():
    rng = np.random.default_rng(0)
    paths = TranscriptPaths.of_words([[tuple(rng.integers(1, 3, 4))] for _ in range(200)])
    loss, slopes = mmi_loss(30 * rng.standard_normal((3000, 6), np.float32), paths, BIGRAM)
    assert 1e4 < loss < 1e6
    np.testing.assert_allclose(slopes.sum(axis=1), 0, atol=1e-3)


def test_the_gradient_of_all_parameters():
    rng = np.random.default_rng(0)
    values = 3 * Parameters.random(SIZES, rng).values.astype(np.float64)
    frames, slopes = rng.standard_normal((9, 5)), rng.standard_normal((9, 6))
    masks = Masks(rng.integers(0, 3, (9, 4)), rng.integers(0, 3, (9, 3)))

    def scores(values):
        return Parameters(SIZES, values).scores(frames, [4, 1, 4], masks)

    expected = finite_differences(lambda each: (scores(each)[0] * slopes).sum(), values)
    np.testing.assert_allclose(scores(values)[1](slopes), expected, atol=1e-5)


def test_the_mfa_has_the_trained_scores():
    rng = np.random.default_rng(1)
    trained = Parameters(SIZES, 3 * Parameters.random(SIZES, rng).values.astype(np.float64))
    frames, (reduction, projection, _) = rng.standard_normal((7, 5)), trained.matrices
    points = splice(frames @ reduction[:-1] + reduction[-1], 1, 1) @ projection[:-1]
    model = trained.as_mfa()
    densities = [
        multivariate_normal(mean, model.analyzers.covariances[own]).logpdf(points + projection[-1])
        for mean, own in zip(model.component_means(), model.analyzer_ids, strict=True)
    ]
    found = logsumexp((np.transpose(densities) + np.log(model.weights)).reshape(7, 6, 2), axis=2)
    gaps = found - trained.scores(frames, [7], Masks())[0]
    np.testing.assert_allclose(gaps - gaps[:, :1], 0, atol=1e-8)
