"""What the estimators compute: against the commands, and against independent mathematics."""

import pickle

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import covtools
from covtools import CPDA, HLDA, LDA, MFA, STC
from covtools._src.stc.estimate import METHODS
from tests.helpers import dense_scores, same_up_to_row_signs, write_posteriors

pytestmark = pytest.mark.filterwarnings("ignore::covtools._src.errors.CovtoolsWarning")


@pytest.fixture
def data(toy):
    ids = np.concatenate(list(toy.alignments.values()))
    return np.concatenate(list(toy.utterances.values())), covtools.load(toy.model).pdfs(ids)


@pytest.mark.parametrize(("ours", "theirs"), [("global", "global"), ("label", "state"), (2, "k")])
def test_stc_is_est_stc(run, toy, data, ours, theirs):
    run("acc-stc", *toy.inputs, "1.acc")
    options = [f"--classes={theirs}", "--tau=30", "--num-iters=20", f"--model={toy.model}"]
    if ours == 2:
        run("rsc-tie", "--num-classes=2", "--tau=30", "--write-rotations=u.mat", "k", "1.acc")
        options.append("--init=u.mat")
    run("est-stc", *options, "--write-model=1.mdl", "1.mat", "1.acc")
    written = covtools.load("1.mdl").model
    model = STC(ours, ridge=0, pooling=0, tau=30, gmm=covtools.load(toy.model)).fit(*data).model_
    assert model.classes.tolist() == written.classes.tolist()
    for name in ("weights", "means", "variances", "transforms"):
        np.testing.assert_allclose(getattr(model, name), getattr(written, name), 1e-3, 1e-4)


@pytest.mark.parametrize("families", [None, "phone"])
def test_mfa_is_train_mfa_am(run, toy, data, families):
    estimator = MFA(4, ridge=0, families=families, gmm=covtools.load(toy.model))
    defaults = {"num_background_iters": 2, "covariance_floor": 0.05, "covariance_tau": 10}
    options = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in (estimator.get_params() | defaults).items()
        if name not in ("ridge", "families", "priors", "gmm", "random_state")
    ]
    run("train-mfa-am", *options, f"--pool={bool(families)}", *toy.inputs, "mfa.mdl")
    model, written = estimator.fit(*data).model_, covtools.load("mfa.mdl").model
    assert model.analyzer_ids.tolist() == written.analyzer_ids.tolist()
    np.testing.assert_allclose(model.weights, written.weights, atol=1e-3)
    np.testing.assert_allclose(model.component_means(), written.component_means(), atol=1e-2)
    np.testing.assert_allclose(
        model.analyzers.covariances, written.analyzers.covariances, 1e-2, 1e-2
    )


@pytest.mark.parametrize("weighting", ["reference", "literal"])
def test_lda_is_est_slda(run, rng, toy, data, weighting):
    posteriors = rng.dirichlet(np.ones(6), len(data[1]))
    table = {
        key: [[(2 * pdf + 1, each) for pdf, each in enumerate(row)] for row in rows]
        for key, rows in zip(toy.utterances, np.split(posteriors, 12), strict=True)
    }
    options = f"--den-posts={write_posteriors('den.txt', table)}", f"--weighting={weighting}"
    run("acc-slda", *options, "--write-den-acc=den.acc", *toy.inputs, "num.acc")
    options = "--dim=3", "--alpha=0.1", "--remove-offset", "--den-acc=den.acc"
    run("est-slda", *options, "1.mat", "num.acc")
    lda = LDA(3, alpha=0.1, weighting=weighting, remove_offset=True)
    lda.fit(*data, denominator=posteriors)
    np.testing.assert_allclose(lda.matrix_, covtools.read_matrix("1.mat"), atol=1e-4)


def test_hlda_is_est_hlda(run, toy, data):
    run("acc-stc", *toy.inputs, "1.acc")
    run("est-hlda", "--dim=2", "1.mat", "1.acc")
    hlda = HLDA(2, tau=0, gmm=covtools.load(toy.model)).fit(*data)
    np.testing.assert_allclose(hlda.matrix_, covtools.read_matrix("1.mat"), atol=1e-4)


@pytest.mark.parametrize(("method", "normalize"), [("cpda", "output"), ("lpda", "none")])
def test_cpda_is_est_cpda_and_apply_cpda(run, toy, data, method, normalize):
    steps = {"num_iters": 3} if method == "cpda" else {}
    options = "--dim=3", f"--method={method}", "--k-intrinsic=20", "--k-penalty=20"
    run("est-cpda", *options, *["--num-iters=3"] * len(steps), *toy.inputs, "1.mat")
    run("apply-cpda", f"--normalize={normalize}", "1.mat", toy.feats, "ark:out.ark")
    cpda = CPDA(3, method=method, k_intrinsic=20, k_penalty=20, **steps)
    projected = cpda.fit_transform(*data, groups=np.repeat(list(toy.utterances), 400))
    written = np.concatenate([each for _, each in covtools.read_matrices("ark:out.ark")])
    np.testing.assert_allclose(projected, written, atol=1e-3)


def test_lda_is_scikit_learns(data):
    X, y = data[0].astype(float), data[1]
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(X, y).scalings_.T
    assert same_up_to_row_signs(LDA().fit(X, y).matrix_, theirs) < 1e-8


def test_a_denominator_lowers_the_weights_of_rows(rng, data):
    right, weights = rng.uniform(size=(2, len(data[1])))
    sequential = LDA(alpha=0.7).fit(*data, weights, denominator=right)
    weighted = LDA().fit(*data, weights * (1 - 0.7 * right))
    np.testing.assert_allclose(sequential.matrix_, weighted.matrix_, atol=1e-9)


def test_hlda_finds_a_direction_that_differs_only_in_variance(rng):
    y = np.arange(2000) % 2
    X = rng.normal(size=(2000, 4))
    X[:, 2] *= 1 + 4 * y
    (row,) = HLDA(1).fit(X, y).matrix_
    assert abs(row[2]) > 0.95 * np.linalg.norm(row)


def test_the_ridge_and_the_pooling_follow_their_formulas(data):
    X, y = data[0][:90].astype(float), data[1][:90]
    counts = np.bincount(y)[:, None, None]
    own = np.array([np.cov(X[y == label].T, bias=True) for label in range(6)])
    pooled = (counts * own + 7 * (counts * own).sum(axis=0) / 90) / (counts + 7)
    expected = pooled + np.diag(0.5 * 4 / (15 + 4) * np.ptp(X, axis=0) ** 2 / 12)
    model = STC(method="full", ridge=0.5, pooling=7).fit(X, y).model_
    np.testing.assert_allclose(model.covariances(), expected, atol=1e-9)


def test_given_classes_share_transforms(data):
    model = STC(dict(enumerate("xyxyzz"))).fit(*data).model_
    assert model.classes.tolist() == [0, 1, 0, 1, 2, 2] and len(model.transforms) == 3


def test_mixtures_find_planted_clusters(rng):
    centres = np.array([[-9.0, 0], [0, 9], [9, 0], [0, -9], [9, 9], [-9, -9]])
    X = np.repeat(centres, 100, axis=0) + rng.normal(size=(600, 2))
    model = STC(num_gaussians=3).fit(X, np.arange(600) // 300).model_
    assert np.linalg.norm(model.means[:, None] - centres, axis=2).min(axis=0).max() < 0.5


@pytest.mark.parametrize("method", [*METHODS, "mfa"])
def test_probabilities_are_bayes_rule_over_scipys_densities(data, method):
    X, priors = data[0][:50].astype(float), np.arange(1, 7)
    estimator = MFA(4) if method == "mfa" else STC(num_gaussians=2, method=method)
    model = estimator.set_params(priors=priors).fit(*data).model_
    if method == "mfa":
        parts = model.component_means(), model.analyzers.covariances[model.analyzer_ids]
    else:
        parts = model.means, model.covariances()
    expected = dense_scores(model.offsets, model.weights, *parts, X)
    np.testing.assert_allclose(estimator.log_likelihoods(X), expected, 1e-9)
    joint = np.exp(expected) * priors
    np.testing.assert_allclose(estimator.predict_proba(X), joint / joint.sum(1)[:, None], 0, 1e-9)
    np.testing.assert_allclose(estimator.score_samples(X), np.log(joint.sum(1) / 21), 1e-9)


def test_a_loaded_model_scores_as_compute_loglikes_also_after_pickling(run, toy):
    run("compute-loglikes", toy.model, toy.feats, "ark:out.ark")
    model, feats = covtools.load(toy.model), toy.utterances["utt00"]
    expected = dict(covtools.read_matrices("ark:out.ark"))["utt00"]
    for _ in range(2):
        np.testing.assert_allclose(model.log_likelihoods(feats), expected, 1e-4, 1e-3)
        model = pickle.loads(pickle.dumps(model))
    with pytest.raises(ValueError, match=r"not \(frames, 4\)"):
        model.log_likelihoods(feats[:, :3])
    with pytest.raises(ValueError, match="from 1 to 12"):
        model.pdfs([0])


def test_a_label_with_few_rows_learns_its_shape_from_its_family(rng):
    """Each family has two distant clusters, and each label shifts both a little."""
    centres, shifts = 6 * rng.normal(size=(4, 2, 5)), 1.5 * rng.normal(size=(40, 5))

    def draw(labels, clusters):
        return centres[labels % 4, clusters] + shifts[labels] + rng.normal(size=(len(labels), 5))

    y = np.repeat(np.arange(40), 12)
    X, unseen = draw(y, y // 4 % 2), draw(y, 1 - y // 4 % 2)
    pooled = MFA(8, families={label: label % 4 for label in range(40)}).fit(X, y)
    alone = MFA(8).fit(X, y)
    own = [each.log_likelihoods(unseen)[np.arange(len(y)), y].mean() for each in (pooled, alone)]
    assert own[0] > own[1] + 2


@pytest.mark.parametrize(
    ("families", "cause"),
    [("phone", "needs gmm="), ("state", "families"), ({0: 1}, "no entry"), ([0], "1 entries")],
)
def test_families_that_do_not_fit_the_labels_are_refused(data, families, cause):
    with pytest.raises(covtools.CovtoolsError, match=cause):
        MFA(families=families).fit(*data)
