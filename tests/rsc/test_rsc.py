from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.optimize import minimize

from covtools._src.acoustic.accumulate import accumulate
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import pack
from covtools._src.rsc.clustering import cluster_rotations
from covtools._src.rsc.cross_validation import affordable_sizes
from covtools._src.rsc.subspaces import fit_rotation, log_covariances, squared_distances
from covtools._src.rsc.tying import RscOptions, tie_rotations
from covtools._src.stc.estimate import StcOptions, estimate_stc
from tests.helpers import planted_model, sample


def planted_covariances(rng, sizes, dim, num_frames=None):
    classes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    rotations = np.linalg.qr(rng.normal(size=(len(sizes), dim, dim)))[0]
    factors = rotations[classes] * np.exp(rng.uniform(-1, 1, (len(classes), 1, dim)))
    if num_frames:
        factors = factors @ rng.normal(size=(len(classes), dim, num_frames)) / np.sqrt(num_frames)
    return factors @ factors.transpose(0, 2, 1), classes


def purity(found, planted):
    """The lower of the two directions, so that neither merging nor splitting passes."""
    table = np.zeros((found.max() + 1, planted.max() + 1))
    np.add.at(table, (found, planted), 1)
    return min(table.max(axis=0).sum(), table.max(axis=1).sum()) / len(found)


def test_the_distance_agrees_with_a_direct_minimisation(rng):
    covariances, _ = planted_covariances(rng, [2, 2], 4)
    rotation = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    found = squared_distances(log_covariances(pack(covariances)), rotation[None])[:, 0]
    for distance, covariance in zip(found, covariances, strict=True):
        target = logm(covariance)
        direct = minimize(
            lambda d, target=target: np.square(target - rotation.T @ np.diag(d) @ rotation).sum(),
            np.zeros(4),
        )
        assert distance == pytest.approx(direct.fun, rel=1e-6)


def test_the_update_reaches_a_numerical_optimum(rng):
    logs = log_covariances(pack(planted_covariances(rng, [12], 4, num_frames=15)[0]))
    weights = rng.uniform(1, 3, 12)

    def distortion(angles):
        skew = np.zeros((4, 4))
        skew[np.triu_indices(4, 1)] = angles
        return weights @ squared_distances(logs, expm(skew - skew.T)[None])[:, 0]

    rotation = fit_rotation(logs, weights, np.eye(4), num_steps=500, tolerance=0)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(4), atol=1e-12)
    best = min(minimize(distortion, rng.normal(size=6)).fun for _ in range(5))
    assert weights @ squared_distances(logs, rotation[None])[:, 0] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("dim", "num_frames"), [(6, None), (12, 400)])
def test_planted_rotations_of_very_unequal_size_are_recovered(seed, dim, num_frames):
    covariances, planted = planted_covariances(
        np.random.default_rng(seed), [400, 120, 30, 10, 4], dim, num_frames
    )
    result = cluster_rotations(log_covariances(pack(covariances)), 5, seed=seed)
    assert purity(result.classes, planted) >= 0.99
    assert (np.diff(result.distortions) <= 1e-5).all()


@pytest.mark.parametrize("start", ["random", "spread", "split"])
def test_no_class_is_empty_even_among_identical_covariances(start):
    logs = log_covariances(np.tile(pack(np.diag([1.0, 2, 3])), (6, 1)))
    assert sorted(cluster_rotations(logs, 6, start=start).classes) == list(range(6))


@pytest.fixture
def planted(rng):
    truth = planted_model(rng, sizes=[1] * 30, dim=6, num_classes=3)
    truth = replace(truth, transforms=np.linalg.qr(truth.transforms)[0])
    return truth, accumulate(truth, *sample(rng, truth, 30000))


def test_classes_are_found_from_statistics(planted):
    truth, stats = planted
    tying = tie_rotations(stats, 3, RscOptions(tau=0))
    assert purity(tying.model.classes, truth.classes) == 1
    assert (np.diff(tying.objectives) >= -1e-12).all()
    np.testing.assert_allclose(
        tying.rotations @ tying.rotations.transpose(0, 2, 1), [np.eye(6)] * 3, atol=1e-9
    )


def test_reassignment_beats_the_clustering_where_transforms_are_not_rotations(rng):
    truth = planted_model(rng, sizes=[1] * 60, dim=6, num_classes=3)
    stats = accumulate(truth, *sample(rng, truth, 30000))
    tyings = [tie_rotations(stats, 3, RscOptions(tau=0, reassign_rounds=n)) for n in (0, 5)]
    alone, reassigned = (
        estimate_stc(
            stats, each.model.classes, StcOptions(tau=0), initial=each.rotations
        ).objectives[-1]
        for each in tyings
    )
    assert reassigned > alone + 0.01


def test_empty_and_rank_deficient_gaussians_get_a_class_and_do_no_harm(planted):
    truth, stats = planted
    counts, sums, scatters = stats.counts.copy(), stats.sums.copy(), stats.scatters.copy()
    counts[:2], sums[:2], scatters[:2] = [0, 500], 0, [0 * scatters[0], pack(500 * np.ones((6, 6)))]
    tying = tie_rotations(replace(stats, counts=counts, sums=sums, scatters=scatters), 3)
    assert purity(tying.model.classes[2:], truth.classes[2:]) == 1
    assert tying.num_unusable == 1 and set(tying.model.classes[:2]) <= {0, 1, 2}


def test_more_classes_than_usable_gaussians(planted):
    with pytest.raises(CovtoolsError, match=r"more classes \(31\) than usable Gaussians: 30"):
        tie_rotations(planted[1], 31)


def test_decorrelated_classes_do_not_depend_on_how_the_features_are_mixed(rng):
    truth = planted_model(rng, sizes=[1] * 60, dim=6, num_classes=3)
    feats, labels = sample(rng, truth, 60000)
    mixing = np.diag(10.0 ** np.linspace(-2, 2, 6)) @ rng.normal(size=(6, 6))
    options = RscOptions(tau=0, decorrelate=True)
    mixed = accumulate(truth, feats @ mixing.T, labels, feats)
    plain, other = (
        tie_rotations(each, 3, options) for each in (accumulate(truth, feats, labels), mixed)
    )
    assert purity(other.model.classes, truth.classes) == 1
    assert other.distortions[-1] == pytest.approx(plain.distortions[-1], rel=0.05)
    raw = tie_rotations(mixed, 3, RscOptions(tau=0, reassign_rounds=0))
    assert purity(raw.model.classes, truth.classes) < 0.9

    # What is written for est-stc makes the planted covariances diagonal.
    transforms = other.rotations[other.model.classes] @ mixing
    covariances = transforms @ truth.covariances() @ transforms.transpose(0, 2, 1)
    deviations = np.sqrt(np.einsum("gdd->gd", covariances))
    correlations = covariances / deviations[:, :, None] / deviations[:, None]
    assert np.abs(correlations - np.eye(6)).max() < 0.1


def test_the_sizes_on_offer_at_most_double_the_cost_of_scoring(rng):
    truth = planted_model(rng, sizes=[1] * 60, dim=6)
    stats = accumulate(truth, *sample(rng, truth, 6000))
    assert affordable_sizes(stats, RscOptions()) == [2, 5, 10, 20]  # 21 * 36 < 60 * 13 < 22 * 36
