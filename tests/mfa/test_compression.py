"""Fitting an MFA into a budget of parameters."""

from dataclasses import replace

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.mfa.compression import compressed
from covtools._src.numerics.arrays import owners
from tests.mfa.test_mfa import DIM, RANK, components, planted_mfa, sample, train

COUNTS = np.linspace(500, 2000, 12)


def with_idle_directions(rng, model):
    """The same densities, written with as many latent dimensions as features."""
    rotation = np.linalg.qr(rng.normal(size=(DIM, DIM)))[0][:RANK]
    analyzers = replace(
        model.analyzers,
        loadings=model.analyzers.loadings @ rotation,
        latent_dims=np.full(model.num_analyzers, DIM),
    )
    return replace(model, analyzers=analyzers, coordinates=model.coordinates @ rotation)


def moments(model, analyzer):
    """The mean and covariance of all the frames that the analyzer's components draw."""
    weights, means, covariances = components(model)
    own = model.analyzer_ids == analyzer
    counts = ((COUNTS + 1)[owners(model.offsets)] * weights)[own]
    spread = np.cov(means[own].T, aweights=counts, bias=True)
    return np.average(means[own], 0, counts), covariances[own][0] + spread


def test_planted_latent_spaces_are_found_again(rng):
    planted = planted_mfa(rng)
    small = compressed(with_idle_directions(rng, planted), COUNTS, planted.num_parameters)
    assert small.analyzers.latent_dims.tolist() == [RANK] * 4
    for found, expected in zip(components(small), components(planted), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_what_the_means_lose_goes_to_the_covariance(rng):
    model = planted_mfa(rng)
    small = compressed(model, COUNTS, model.num_parameters - 15)
    assert len(small.weights) == len(model.weights) and small.analyzers.latent_dims.min() < RANK
    for analyzer in range(4):
        for found, expected in zip(moments(small, analyzer), moments(model, analyzer), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-8)


def test_every_budget_is_met_or_refused(rng):
    model = planted_mfa(rng)
    least = 4 * (DIM + 10 + DIM) + 12 * 2  # one direction an analyzer, and one component a state
    for budget in range(least, model.num_parameters, 3):
        small = compressed(model, COUNTS, budget)
        assert small.num_parameters <= budget
        np.testing.assert_allclose(np.bincount(owners(small.offsets), small.weights), np.ones(12))
    assert compressed(model, COUNTS, model.num_parameters) is model
    refusal = f"at least {least} parameters, but --max-parameters allows {least - 1}$"
    with pytest.raises(CovtoolsError, match=refusal):
        compressed(model, COUNTS, least - 1)


def test_training_goes_on_from_a_compressed_model(rng):
    planted = planted_mfa(rng)
    feats, labels = sample(rng, planted, 6000)
    start = with_idle_directions(rng, planted)
    model = train(start, feats, labels, 3, max_parameters=planted.num_parameters)
    assert model.num_parameters <= planted.num_parameters < start.num_parameters
    np.testing.assert_allclose(components(model)[1], components(planted)[1], atol=0.15)
