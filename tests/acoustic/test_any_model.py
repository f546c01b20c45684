"""What every kind of model does through the one interface."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from covtools._src.acoustic import dense as dense_module
from covtools._src.acoustic.accumulate import Accumulator, accumulate
from covtools._src.acoustic.adaptation import adapted, estimate_offsets, mean_moves, with_adaptation
from covtools._src.acoustic.dense import DenseScorer
from covtools._src.acoustic.fmllr import FmllrProblem, estimate_fmllr
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import owners, packed_outer
from tests.fsts import KINDS, covariances_of, model_of_kind
from tests.helpers import dense_component_scores, dense_scores

pytestmark = pytest.mark.parametrize("kind", KINDS)
FAMILIES = np.arange(6) // 2


def gaussians(model):
    return model.weights, model.component_means(), covariances_of(model)


def draw(rng, model, size, moves=None):
    """Frames and their labels."""
    own = rng.choice(len(model.weights), size, p=model.weights / model.weights.sum())
    noise = np.linalg.cholesky(covariances_of(model))[own] @ rng.normal(size=(size, model.dim, 1))
    feats = model.component_means()[own] + noise[:, :, 0]
    if moves is not None:
        feats += moves[own]
    return feats, Labels.from_alignment(owners(model.offsets)[own])


@pytest.mark.parametrize("num_pairs", [0, 7, 400])
def test_pair_scores_are_the_dense_ones_and_scipys(rng, kind, num_pairs):
    model = model_of_kind(kind, rng)
    feats, _ = draw(rng, model, 50)
    frames, pdfs = rng.integers(50, size=num_pairs), rng.integers(6, size=num_pairs)
    pairs = PairScorer(model)(feats, frames, pdfs)
    for dense in (
        DenseScorer(model)(feats),
        dense_scores(model.offsets, *gaussians(model), feats),
    ):
        np.testing.assert_allclose(pairs, dense[frames, pdfs], rtol=2e-5, atol=1e-4)


def test_the_compiled_dense_path_agrees_with_scipy(rng, kind, monkeypatch):
    monkeypatch.setattr(dense_module, "_COMPILED_FROM", 0)
    monkeypatch.setattr(dense_module, "_RUN_COMPONENTS", 5)
    model = model_of_kind(kind, rng)
    feats, _ = draw(rng, model, 50)
    expected = dense_scores(model.offsets, *gaussians(model), feats)
    np.testing.assert_allclose(DenseScorer(model)(feats), expected, rtol=2e-5, atol=1e-4)


def test_pairs_out_of_range_are_refused(rng, kind):
    model = model_of_kind(kind, rng)
    for frames, pdfs in [([3], [0]), ([0], [6]), ([0], [-1]), ([0, 1], [0]), ([0.5], [0])]:
        with pytest.raises(CovtoolsError):
            PairScorer(model)(np.zeros((3, 4)), np.array(frames), np.array(pdfs))


@pytest.mark.parametrize("by_kernel", [False, True])
def test_statistics_agree_with_scipy(rng, kind, by_kernel):
    model = model_of_kind(kind, rng)
    feats, labels = draw(rng, model, 3000)
    feats += 0.3
    labels = replace(labels, weights=rng.uniform(0.5, 2, len(feats)))
    scores = dense_component_scores(*gaussians(model), feats)
    own = owners(model.offsets) == labels.pdfs[:, None]
    shares = softmax(np.where(own, scores, -np.inf), axis=1) * labels.weights[:, None]
    accumulator = Accumulator(model)
    accumulator.add(feats, labels, scorer=PairScorer(model) if by_kernel else None)
    stats = accumulator.stats()
    np.testing.assert_allclose(stats.counts, shares.sum(axis=0), rtol=2e-4)
    np.testing.assert_allclose(stats.sums, shares.T @ feats, rtol=1e-3, atol=0.05)
    of_covariance = shares @ np.eye(model.num_covariances)[model.covariance_ids]
    np.testing.assert_allclose(stats.scatters, of_covariance.T @ packed_outer(feats), 1e-3, 0.3)


@pytest.mark.parametrize("planted", ["regions", "families", "transforms"])
def test_planted_offsets_are_recovered(rng, kind, planted):
    taus = dict.fromkeys(["tau", "family_tau", "transform_tau"], 1e12)
    taus[{"regions": "tau", "families": "family_tau", "transforms": "transform_tau"}[planted]] = 1
    model = model_of_kind(kind, rng, spread=12)
    model = with_adaptation(model, FAMILIES, num_regions=3, num_transforms=2, **taus)
    scorer, regions = PairScorer(model), model.adaptation.regions[model.covariance_ids]
    matrices = 0.02 * rng.normal(size=(2, 4, 4))[model.adaptation.groups[regions]]
    moves = {
        "regions": 0.4 * rng.normal(size=(3, 4))[regions],
        "families": 0.4 * rng.normal(size=(3, 4))[FAMILIES[owners(model.offsets)]],
        "transforms": (matrices @ scorer.means[:, :, None])[:, :, 0] + 0.2,
    }[planted]
    feats, labels = draw(rng, model, 60000, moves)
    stats = accumulate(model, feats, labels)
    offsets, gain = estimate_offsets(scorer, stats)
    left = mean_moves(model, scorer.means, offsets) - moves
    assert np.linalg.norm(left) < 0.1 * np.linalg.norm(moves)

    accumulator = Accumulator(model)
    accumulator.add(feats, labels, scorer=adapted(scorer, offsets))
    canonical = accumulator.stats()
    assert (canonical.log_likelihood - stats.log_likelihood) / len(feats) >= gain - 1e-4 > 0
    assert estimate_offsets(scorer, canonical)[1] < 0.01 * gain
    assert not estimate_offsets(scorer, stats, regions_only=True)[0][3:].any()


def test_offsets_by_region_alone_score_as_the_moved_means_do(rng, kind):
    model = with_adaptation(model_of_kind(kind, rng), FAMILIES, num_regions=3)
    scorer, (feats, labels) = PairScorer(model), draw(rng, model, 3000)
    offsets = estimate_offsets(scorer, accumulate(model, feats + 1, labels), regions_only=True)[0]
    moves = mean_moves(model, scorer.means, offsets)
    quick, general = adapted(scorer, offsets), scorer.shifted(moves)
    assert np.abs(moves).max() > 0.3
    np.testing.assert_array_equal(quick.shifts, moves)
    pairs = feats, labels.frames, labels.pdfs
    np.testing.assert_allclose(quick(*pairs), general(*pairs), atol=1e-3)


def test_little_speech_adapts_nothing(rng, kind):
    model = with_adaptation(model_of_kind(kind, rng), FAMILIES)
    stats = accumulate(model, *draw(rng, model, 300))
    assert not estimate_offsets(PairScorer(model), stats)[0].any()
    np.testing.assert_array_equal(estimate_fmllr(model, stats)[0], np.eye(4, 5))


def test_a_planted_transform_is_recovered(rng, kind):
    model = model_of_kind(kind, rng, spread=6)
    clean, labels = draw(rng, model, 20000)
    planted = np.eye(4, 5) + 0.03 * rng.normal(size=(4, 5))
    planted[:, -1] += 0.5
    feats = np.linalg.solve(planted[:, :-1], (clean - planted[:, -1]).T).T
    transform, gain = estimate_fmllr(model, accumulate(model, feats, labels), num_sweeps=200)
    assert gain > 0
    np.testing.assert_allclose(transform[:, :-1], planted[:, :-1], atol=0.012)
    np.testing.assert_allclose(transform[:, -1], planted[:, -1], atol=0.08)


def test_fmllr_never_falls_and_reaches_scipys_optimum(rng, kind):
    model = model_of_kind(kind, rng)
    feats, labels = draw(rng, model, 2000)
    problem = FmllrProblem.of(model, accumulate(model, 1.2 * feats + 0.3, labels))
    values = [problem.objective(problem.solve(sweeps)) for sweeps in [0, 1, 2, 3, 5, 300]]
    assert np.diff(values).min() > -1e-10
    best = minimize(lambda flat: -problem.objective(flat.reshape(4, 5)), np.eye(4, 5).ravel())
    assert values[-1] == pytest.approx(-best.fun, abs=1e-6)
