"""An estimate is a function of the data: rounding and the order of the rows do not choose it."""

import numpy as np
import pytest
from scipy.linalg import eigh, null_space
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from covtools import CPDA, HLDA, LDA, MFA, STC, CovtoolsWarning
from tests.helpers import same_up_to_row_signs

pytestmark = pytest.mark.filterwarnings("ignore::covtools._src.errors.CovtoolsWarning")


def three_classes(rng, size=200, dim=8):
    """LDA ranks two directions here, and each class has a covariance of its own."""
    y = np.arange(3 * size) % 3
    mixing = np.eye(dim) + 0.3 * rng.normal(size=(3, dim, dim))
    X = np.einsum("td,tde->te", rng.normal(size=(len(y), dim)), mixing[y])
    return X + 2 * rng.normal(size=(3, dim))[y], y


def jittered(rng, X):
    return X * (1 + 1e-14 * rng.normal(size=X.shape))


def outputs(estimator, X, y, rows):
    fitted = clone(estimator).fit(X, y)
    return getattr(fitted, "transform", getattr(fitted, "predict_proba", None))(rows)


@pytest.mark.parametrize("distance", [0, 1e3])
@pytest.mark.parametrize(
    "estimator",
    [LDA(5), HLDA(5), HLDA(5, smoothing=1), HLDA(6, num_gaussians=2), STC(2), MFA(2)],
    ids=repr,
)
def test_the_order_of_the_rows_and_their_last_digits_change_nothing(rng, estimator, distance):
    X, y = three_classes(rng)
    X[y == 2, 0] += distance
    expected, order = outputs(estimator, X, y, X), rng.permutation(len(y))
    found = outputs(estimator, jittered(rng, X)[order], y[order], X)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_cpda_starts_from_the_same_rows_beyond_those_that_lda_ranks(rng):
    X, y = three_classes(rng)
    estimator, moved = CPDA(5, init="lda", num_iters=2), X * (1 + 1e-7 * rng.normal(size=X.shape))
    found, expected = outputs(estimator, moved, y, X), outputs(estimator, X, y, X)
    np.testing.assert_allclose(found, expected, atol=1e-2)


def test_a_classifier_of_the_digits_after_hlda_does_not_follow_the_order(rng):
    X, y = load_digits(return_X_y=True)
    pipeline, order = make_pipeline(HLDA(20), STC()), 2 * rng.permutation(899)
    expected = outputs(pipeline, X[::2], y[::2], X[1::2])
    np.testing.assert_allclose(outputs(pipeline, X[order], y[order], X[1::2]), expected, atol=1e-5)


def test_ldas_unranked_rows_are_principal_axes_of_the_standardised_columns(rng):
    X, y = three_classes(rng)
    X /= X.std(axis=0)
    means = np.array([X[y == label].mean(axis=0) for label in range(3)])
    level = null_space(means[1:] - means[0])
    values, vectors = eigh(np.cov((X @ level).T, bias=True))
    axes = (level @ vectors / np.sqrt(values)).T[::-1]
    assert same_up_to_row_signs(LDA(8).fit(X, y).matrix_[2:], axes) < 0.1


def test_hlda_finds_the_one_direction_in_which_only_the_variances_differ(rng):
    y = np.arange(6000) % 2
    X = rng.normal(size=(len(y), 10))
    X[:, 0] += 4 * y
    X[:, 1] *= 1 + 2 * y
    mixing = rng.normal(size=(10, 10))
    found = HLDA(2, num_iters=0).fit(X @ mixing, y).transform(X @ mixing)
    assert abs(np.corrcoef(found[:, 1], X[:, 1])[0, 1]) > 0.99


def in_a_line(rng, size=300):
    y = np.arange(3 * size) % 3
    return rng.normal(size=(len(y), 4)) + np.outer(8 * y, [1, 0, 0, 0]), y


@pytest.mark.parametrize(("value", "column"), [(1e9, 0), (1e9, 1), (-1e15, 0), (1e90, 3)])
@pytest.mark.parametrize(
    "estimator",
    [STC(num_gaussians=2), STC("global"), MFA(), LDA(), HLDA(), CPDA(2, method="lpda")],
    ids=repr,
)
def test_a_row_with_an_absurd_value_is_named_and_left_out(rng, estimator, value, column):
    (X, y), (rows, truth) = in_a_line(rng), in_a_line(rng, 50)
    X[7, column] = value
    if hasattr(estimator, "transform"):
        estimator = make_pipeline(estimator, KNeighborsClassifier())
    with pytest.warns(CovtoolsWarning, match=f"at row 7, column {column}, .* left out"):
        assert clone(estimator).fit(X, y).score(rows, truth) > 0.98


def test_several_absurd_values_give_the_estimate_of_the_other_rows(rng):
    X, y = in_a_line(rng)
    expected = LDA().fit(X[3:], y[3:]).matrix_
    X[0, 0], X[1, 0], X[2, 2] = 1e30, -1e10, 1e10
    with pytest.warns(CovtoolsWarning, match=r"such values \(3\)"):
        np.testing.assert_allclose(LDA().fit(X, y).matrix_, expected)


@pytest.mark.parametrize(
    "kind", ["a rare flag", "a flag among rounding", "a small label", "a heavy tail"]
)
def test_a_distant_value_may_be_sound(rng, kind):
    X, y = in_a_line(rng)
    if kind == "a rare flag":
        X[:, 1] = 1e9 * (np.arange(len(y)) == 7)
    elif kind == "a flag among rounding":
        X[:, 1] = 30 * (np.arange(len(y)) == 7) + 1e-15 * X[:, 1]
    elif kind == "a small label":
        X[:2, 1], y[:2] = 1e9, 3
    else:
        X[:, 1] = np.exp(8 * X[:, 1])
    np.testing.assert_allclose(LDA().fit(X, y)._seen.counts, np.bincount(y))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("estimator", [STC(), STC(num_gaussians=2), MFA()], ids=repr)
def test_a_narrow_label_far_from_many_rows_keeps_a_covariance(estimator, seed):
    rng = np.random.default_rng(seed)
    X, y = in_a_line(rng, 3000)
    X[:3, 1:3], y[:3] = 1e9 * rng.uniform(1, 2, 2), 3
    predicted = clone(estimator).fit(X, y).predict(X)
    assert (predicted[:3] == 3).all() and np.mean(predicted == y) > 0.98


def test_hlda_keeps_more_of_the_digits_once_their_rare_pixels_have_a_ridge():
    X, y = load_digits(return_X_y=True)
    default, without = (
        make_pipeline(HLDA(20, ridge=ridge), STC()).fit(X[::2], y[::2]).score(X[1::2], y[1::2])
        for ridge in (None, 0)
    )
    assert default > without + 0.01
