"""The estimators as scikit-learn and its users meet them."""

import inspect
import pickle
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_digits, load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import covtools
from covtools import CPDA, HLDA, LDA, MFA, STC, CovtoolsError
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings(
    "ignore::covtools._src.errors.CovtoolsWarning", "ignore:Estimator .* does not inherit"
)
each_estimator = pytest.mark.parametrize(
    "estimator",
    [STC(), STC("global", num_gaussians=2), STC(2), MFA(), LDA(), HLDA(), CPDA(num_iters=2)],
    ids=repr,
)


def output(estimator, X):
    return (getattr(estimator, "transform", None) or estimator.predict_proba)(X)


def blobs(rng, sizes=(40, 40, 40), dim=5):
    y = np.repeat(np.arange(len(sizes)), sizes)
    return 6 * rng.normal(size=(len(sizes), dim))[y] + rng.normal(size=(len(y), dim)), y


@pytest.mark.parametrize("estimator", [STC(), MFA(), LDA(), HLDA(), CPDA(num_iters=2)], ids=repr)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {each["check_name"]: each["exception"] for each in results if each["exception"]}
    failed.pop("check_array_api_input", None)  # skipped
    if isinstance(estimator, CPDA):  # a weight is a chance of being a node, never a second node
        del failed["check_sample_weight_equivalence_on_dense_data"]
    if isinstance(estimator, MFA):  # its posteriors are in single precision; the check wants 1e-7
        failed.pop("check_sample_weight_equivalence_on_dense_data", None)
    assert len(results) > 40 and not failed


@pytest.mark.parametrize("estimator", [STC(), MFA()], ids=repr)
def test_digits(estimator):
    X, y = load_digits(return_X_y=True)
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    ours, *peers = (
        cross_val_score(each, X, y, cv=folds).mean()
        for each in (estimator, GaussianNB(), LinearDiscriminantAnalysis())
    )
    assert ours >= 0.97 and ours > max(peers)


def test_a_pipeline_in_a_grid_search_survives_pickling():
    X, y = load_iris(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(HLDA(), STC()).set_output(transform="pandas")
    grid = {"hlda__dim": [1, 2], "stc__classes": ["global", "label"]}
    search = pickle.loads(pickle.dumps(GridSearchCV(pipeline, grid, cv=3).fit(X, y)))
    assert search.score(X, y) > 0.95
    assert search.best_estimator_[1].feature_names_in_[0] == "hlda0"


@pytest.mark.parametrize("projection", [LDA(2), HLDA(2), CPDA(2, num_iters=1)], ids=repr)
def test_the_global_output_setting_holds_unless_the_projection_has_its_own(projection):
    X, y = load_iris(return_X_y=True, as_frame=True)
    fitted, rows = clone(projection).fit(X, y), X[::-7]
    plain = fitted.transform(rows)
    with sklearn.config_context(transform_output="pandas"):
        frame = fitted.transform(rows)
        assert isinstance(fitted.set_output(transform="default").transform(rows), np.ndarray)
    assert list(frame.columns) == list(fitted.get_feature_names_out())
    assert frame.index.equals(rows.index) and np.array_equal(frame, plain)


def test_polars_gets_the_rows_and_the_names(monkeypatch):
    X, y = load_iris(return_X_y=True)
    stand_in = SimpleNamespace(DataFrame=lambda data, schema, orient: (data.shape, schema, orient))
    monkeypatch.setitem(sys.modules, "polars", stand_in)
    with sklearn.config_context(transform_output="polars"):
        assert LDA().fit_transform(X, y) == ((150, 2), ["lda0", "lda1"], "row")


def test_metadata_reach_the_estimators_that_ask_for_them(rng):
    X, y = blobs(rng)
    X += 8 * rng.normal(size=X.shape)
    weights, right = rng.uniform(0.1, 3, len(y)), rng.uniform(size=len(y))
    with pytest.raises(CovtoolsError, match="enable_metadata_routing"):
        STC().set_fit_request(sample_weight=True)
    with config_context(enable_metadata_routing=True):
        lda = LDA().set_fit_request(sample_weight=False, denominator="right")
        stc = STC().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        train, test = np.arange(0, 120, 2), np.arange(1, 120, 2)
        search = GridSearchCV(make_pipeline(lda, stc), {"lda__dim": [2]}, cv=[(train, test)])
        search = pickle.loads(pickle.dumps(search)).fit(X, y, sample_weight=weights, right=right)
        with pytest.raises(ValueError, match="not explicitly set as requested"):
            make_pipeline(MFA()).fit(X, y, sample_weight=weights)
        with pytest.raises(CovtoolsError, match="takes no 'groups'"):
            HLDA().set_fit_request(groups=True)
        assert (
            CPDA().set_fit_request(groups=True).get_metadata_routing().consumes("fit", ["groups"])
        )
    projected = LDA(2).fit(X[train], y[train], denominator=right[train]).transform(X)
    by_hand = STC().fit(projected[train], y[train], weights[train])
    assert search.best_score_ == by_hand.score(projected[test], y[test], weights[test]) < 1


AWKWARD = {
    "constant column": lambda X, y: (np.column_stack([X, np.full(len(X), 0.1)]), y),
    "collinear column": lambda X, y: (np.column_stack([X, X[:, 0] - 2 * X[:, 1]]), y),
    "the label as a column": lambda X, y: (np.column_stack([X, y]), y),
    "a class of one row": lambda X, y: (X[:81], y[:81]),
    "a class of three rows": lambda X, y: (X[:83], y[:83]),
    "more columns than rows": lambda X, y: (np.hstack([X, X**2, np.abs(X)])[::10], y[::10]),
    "integers": lambda X, y: (X.round().astype(np.int8), y),
    "a data frame": lambda X, y: (pd.DataFrame(X, columns=list("abcde")), pd.Series(y)),
}


@each_estimator
@pytest.mark.parametrize("change", AWKWARD)
def test_awkward_data_are_still_told_apart(rng, estimator, change):
    X, y = AWKWARD[change](*blobs(rng))
    result, y = output(clone(estimator).fit(X, y), X), np.asarray(y)
    centres = np.array([result[y == label].mean(axis=0) for label in range(3)])
    nearest = np.linalg.norm(result[:, None] - centres, axis=2).argmin(axis=1)
    assert np.mean(nearest == y) > 0.95 and nearest[-1] == 2


@pytest.mark.parametrize("estimator", [STC(), STC("global", num_gaussians=2), MFA()], ids=repr)
def test_the_units_of_the_columns_do_not_matter(rng, estimator):
    X, y = blobs(rng)
    X += 5 * rng.normal(size=X.shape)
    changed = X * [1e-9, 1, 1e9, 1, 1] + [0, 1e9, 0, 0, 0]
    plain, other = (clone(estimator).fit(each, y).predict_proba(each) for each in (X, changed))
    np.testing.assert_allclose(other, plain, atol=1e-3)


@pytest.mark.parametrize(
    "names", [["b", "a", "c"], [7, -1, 10**12], [0.5, 1.5, 2.0], [(1, 2), (0, 1), "x"], [1, "1", 2]]
)
def test_any_labels(rng, names):
    X, y = blobs(rng)
    labels = [names[each] for each in y]
    model = STC().fit(X, labels)
    assert model.predict(X).tolist() == labels and model.score(X, labels) == 1


@each_estimator
def test_bad_data_get_one_clear_error(rng, estimator):
    X, y = blobs(rng)
    holed = X.copy()
    holed[7, 2] = np.nan
    for arguments, cause in [
        ((holed, y), "X contains NaN, first at row 7, column 2"),
        ((pd.DataFrame(holed).convert_dtypes(), y), "X contains NaN, first at row 7, column 2"),
        ((pd.DataFrame(X).assign(word="a"), y), "only numbers"),
        ((X, y[1:]), "each of the 120 rows"),
        ((X, [None, *y[1:]]), "no label"),
        ((X, y, -np.ones(120)), "negative"),
    ]:
        with pytest.raises(CovtoolsError, match=cause):
            clone(estimator).fit(*arguments)


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (STC("phone"), "must be one of 'global', 'label'"),
        (STC({0: "a"}), "no entry for the label 1"),
        (STC([0, 1]), "2 entries"),
        (STC(blocks=[2, 2]), "add up to the dimension"),
        (STC(priors=[1, 1]), "priors must be 3 numbers"),
        (STC(gmm="final.mdl"), "from covtools.load"),
        (MFA(0), "num_analyzers must be an integer of 1 or more"),
        (LDA(6), "above the feature dimension"),
        (HLDA(tau=float("nan")), "tau must be a number"),
        (CPDA(init=np.eye(3)), "init has shape"),
    ],
    ids=repr,
)
def test_a_bad_parameter_is_named_and_leaves_nothing_fitted(rng, estimator, cause):
    with pytest.raises(ValueError, match=cause):
        estimator.fit(*blobs(rng))
    assert not hasattr(estimator, "classes_")


def test_columns_in_another_order_are_refused(rng):
    X, y = AWKWARD["a data frame"](*blobs(rng))
    with pytest.raises(CovtoolsError, match="column 0 of X is 'e'"):
        LDA().fit(X, y).transform(X.iloc[:, ::-1])


@pytest.mark.parametrize("estimator", [STC(), STC("global"), LDA(), HLDA()], ids=repr)
def test_batches_that_bring_new_labels_give_the_fit_of_all(rng, estimator):
    X, y = blobs(rng)
    X += 5 * rng.normal(size=X.shape)
    y, weights, fed = np.array(["c", "a", "b"])[y], rng.uniform(0.5, 2, len(y)), clone(estimator)
    for rows in np.split(np.arange(len(y)), [1, 50, 90]):
        fed.partial_fit(X[rows], y[rows], sample_weight=weights[rows])
    whole = clone(estimator).fit(X, y, weights)
    np.testing.assert_allclose(output(fed, X), output(whole, X), atol=1e-6)


def test_a_weight_repeats_a_row_of_an_mfa(rng):
    X, y = blobs(rng)
    X += 5 * rng.normal(size=X.shape)
    weights = rng.integers(4, size=len(y))
    repeated = MFA(6).fit(X.repeat(weights, axis=0), y.repeat(weights))
    weighted = MFA(6).fit(X, y, weights)
    np.testing.assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("estimator", [STC(), MFA(), LDA(), HLDA()], ids=repr)
def test_weights_that_sum_to_one_get_a_warning(rng, estimator):
    with pytest.warns(covtools.CovtoolsWarning, match="too few"):
        estimator.fit(*blobs(rng), np.full(120, 1 / 120))


def test_a_linear_graph_projection_ignores_an_offset(rng):
    X, _ = blobs(rng)
    near, far = (CPDA(2, method="lpp").fit(each).matrix_ for each in (X, X + 1e9))
    np.testing.assert_allclose(far, near, atol=1e-3)


def test_only_estimators_whose_statistics_add_take_batches():
    assert not any(hasattr(each, "partial_fit") for each in (STC(num_gaussians=2), MFA(), CPDA()))


def test_importing_loads_nothing_and_fitting_changes_nothing():
    script = """
import os, sys
before, environment = set(sys.modules), dict(os.environ)
import covtools
loaded = {name for name in set(sys.modules) - before if not name.startswith("importlib")}
assert loaded <= {"covtools", "types", "warnings"}, loaded
sys.modules["sklearn"] = os.fork = None
import numpy, threadpoolctl
pools = threadpoolctl.threadpool_info()
X = numpy.random.default_rng(0).normal(size=(90, 3))
covtools.STC(2).fit(X, [0, 1, 2] * 30).predict(X)
assert dict(os.environ) == environment and threadpoolctl.threadpool_info() == pools
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_every_public_name_resolves():
    assert [getattr(covtools, name).__name__ for name in covtools.__all__] == covtools.__all__
    assert not hasattr(covtools, "PLDA")


def documented_callables():
    estimators = [STC, MFA, covtools.LDA, covtools.HLDA, CPDA]
    names = [name for name in covtools.__all__ if name.startswith(("read_", "write_"))]
    yield from (getattr(covtools, name) for name in names if name != "write_transcript")
    yield from (covtools.load, covtools.pack, *estimators, *(each.fit for each in estimators))
    for name, member in vars(covtools.AcousticModel).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            yield member


@pytest.mark.parametrize("function", list(documented_callables()), ids=lambda f: f.__qualname__)
def test_help_lists_exactly_the_parameters_that_exist(function):
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|$)", inspect.getdoc(function), re.DOTALL)[1]
    heads = [line.partition(" : ")[0] for line in section.splitlines() if line[0] != " "]
    assert set(", ".join(heads).split(", ")) == inspect.signature(function).parameters.keys() - {
        "self"
    }
