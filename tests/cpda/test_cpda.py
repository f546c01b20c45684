"""The objective, the closed forms and the ascent, against the paper's formulas written out."""

import numpy as np
import pytest
import scipy.linalg
from scipy.spatial.distance import cdist

from covtools._src.cpda import linear, objective
from covtools._src.cpda.estimate import estimate_projection
from covtools._src.cpda.exact import ExactSearch
from covtools._src.cpda.graph import NeighbourGraph, apply_kernel, balance
from covtools._src.cpda.neighbours import exact_graph
from covtools._src.cpda.nodes import Nodes
from covtools._src.cpda.objective import objective_and_gradient, project, unit_length
from covtools._src.cpda.options import CpdaOptions
from covtools._src.cpda.validation import HeldOut
from covtools._src.errors import CovtoolsError, CovtoolsWarning
from covtools._src.numerics import parallel


def as_nodes(feats, classes, on_sphere=True):
    feats = unit_length(feats) if on_sphere else feats
    return Nodes(feats.astype(np.float32), classes, np.arange(len(classes)) % 20)


def blobs(rng, size=80, dim=6, num_classes=5):
    classes = np.repeat(np.arange(num_classes), size)
    feats = rng.normal(size=(num_classes, dim))[classes] + rng.normal(size=(len(classes), dim))
    return feats @ (np.eye(dim) + 0.2 * rng.normal(size=(dim, dim))), classes


def spokes(rng, size=600):
    """Each class is a line through zero in the first two dimensions. LDA sees equal means."""
    classes = np.repeat(np.arange(4), size)
    along = 2 * rng.choice([-1, 1], len(classes))
    feats = rng.normal(size=(len(classes), 6))
    feats[:, :2] *= 0.1
    feats[:, 0] += along * np.cos(classes * np.pi / 4)
    feats[:, 1] += along * np.sin(classes * np.pi / 4)
    return as_nodes(feats, classes)


def largest_angle(rows, other_rows):
    return scipy.linalg.subspace_angles(rows.T, other_rows.T).max()


def differences(function, matrix, step=1e-6):
    units = np.eye(matrix.size).reshape(-1, *matrix.shape) * step
    slopes = [function(matrix + unit) - function(matrix - unit) for unit in units]
    return np.reshape(slopes, matrix.shape) / (2 * step)


def dense(graph):
    weights = np.zeros((len(graph.values),) * 2)
    np.add.at(weights, (np.arange(len(weights))[:, None], graph.neighbours), graph.values)
    return weights


def dense_graph(feats, allowed, k, rho):
    distances = np.where(allowed, cdist(feats, feats, "sqeuclidean") / 2, np.inf)
    np.fill_diagonal(distances, np.inf)
    weights = np.exp(-distances / rho) * (distances <= np.sort(distances)[:, [k - 1]])
    return (weights + weights.T) / 2


@pytest.fixture
def problem(rng, monkeypatch):
    monkeypatch.setattr(objective, "_ROWS_AT_ONCE", 7)
    graphs = [
        NeighbourGraph(rng.integers(30, size=(30, k), dtype="i4"), rng.random((30, k)))
        for k in (3, 5)
    ]
    return rng.normal(size=(3, 5)), unit_length(rng.normal(size=(30, 5))), graphs


def test_objective_and_gradient_match_equation_4_and_its_differences(problem):
    matrix, feats, (intrinsic, penalty) = problem

    def scatter_difference(matrix):
        outputs = feats @ matrix.T
        outputs /= np.linalg.norm(outputs, axis=1, keepdims=True)
        return (cdist(outputs, outputs, "sqeuclidean") * (dense(penalty) - dense(intrinsic))).sum()

    value, gradient = objective_and_gradient(matrix, feats, intrinsic, penalty)
    assert value == pytest.approx(scatter_difference(matrix))
    np.testing.assert_allclose(gradient, differences(scatter_difference, matrix), atol=1e-6)


def test_gradient_is_equation_8_as_printed(problem):
    matrix, feats, (intrinsic, penalty) = problem
    products, total = feats @ matrix.T @ matrix @ feats.T, np.zeros((5, 5))
    f = np.sqrt(products.diagonal())
    for (i, j), weight in np.ndenumerate(dense(penalty) - dense(intrinsic)):
        x, y = feats[i], feats[j]
        total += weight * (
            products[i, j] * np.outer(x, x) / (f[i] ** 3 * f[j])
            + products[i, j] * np.outer(y, y) / (f[i] * f[j] ** 3)
            - (np.outer(x, y) + np.outer(y, x)) / (f[i] * f[j])
        )
    gradient = objective_and_gradient(matrix, feats, intrinsic, penalty)[1]
    np.testing.assert_allclose(gradient.T, 2 * total @ matrix.T, atol=1e-9)


def test_balanced_weights_give_the_gradient_of_the_log_vote(rng):
    feats, classes = blobs(rng, size=8)
    matrix, rho = rng.normal(size=(3, 6)), 0.4

    def log_vote(matrix):
        outputs = project(feats, matrix)
        kernel = np.exp(outputs @ outputs.T / rho) * (1 - np.eye(len(feats)))
        return np.log((kernel * (classes[:, None] == classes)).sum(1) / kernel.sum(1)).sum()

    search = ExactSearch(project(feats, matrix), classes)
    graphs = [exact_graph(search, 100, same_class=same) for same in (True, False)]
    for graph in graphs:
        apply_kernel(graph, rho)
    balance(*graphs)
    gradient = objective_and_gradient(matrix, feats, *graphs)[1]
    np.testing.assert_allclose(gradient, 2 * rho * differences(log_vote, matrix), atol=1e-3)


def test_a_frame_that_projects_to_zero_stays_zero_and_harmless(problem):
    matrix, feats, graphs = problem
    matrix[:, 0], feats[0], feats[1] = 0, 0, np.eye(5)[0]
    assert not project(feats, matrix)[:2].any()
    assert np.isfinite(objective_and_gradient(matrix, feats, *graphs)[1]).all()


@pytest.mark.parametrize("method", ["cpda", "lpda", "lpp"])
def test_closed_forms_match_scipy_on_dense_graphs(rng, monkeypatch, method):
    monkeypatch.setattr(linear, "_ROWS_AT_ONCE", 64)
    nodes = as_nodes(*blobs(rng), on_sphere=method == "cpda")
    feats, same = nodes.feats - nodes.feats.mean(0), nodes.classes[:, None] == nodes.classes

    def laplacian_scatter(weights):
        return feats.T @ (np.diag(weights.sum(1)) - weights) @ feats

    near = dense_graph(feats, same | (method == "lpp"), 6, 2.0)
    wanted = (
        (feats.T * near.sum(1)) @ feats
        if method == "lpp"
        else laplacian_scatter(dense_graph(feats, ~same, 9, 2.0))
    )
    expected = scipy.linalg.eigh(wanted, laplacian_scatter(near))[1].T[::-1][:3]
    options = CpdaOptions(method, 3, "whole", 6, 9, 2.0, start="graph", num_iters=0, held_out=0)
    matrix = estimate_projection(nodes, options).matrix
    expected *= np.sign((expected * matrix).sum(1, keepdims=True))
    np.testing.assert_allclose(
        matrix / np.linalg.norm(matrix), expected / np.linalg.norm(expected), atol=1e-4
    )


@pytest.mark.parametrize(("size", "k"), [(100, 10), (500, 20)])
def test_a_whole_graph_joins_a_node_to_a_small_share_of_its_class(rng, size, k):
    nodes = as_nodes(rng.normal(size=(3 * size, 4)), np.repeat(range(3), size), False)
    default, given = (
        estimate_projection(nodes, CpdaOptions("lpda", 2, k_intrinsic=each)) for each in (None, k)
    )
    assert np.array_equal(default.matrix, given.matrix)


def test_the_lda_start_is_lda(rng):
    nodes = as_nodes(*blobs(rng))
    means = np.array([nodes.feats[nodes.classes == each].mean(0) for each in range(5)])
    expected = scipy.linalg.eigh(np.cov(means.T), np.cov((nodes.feats - means[nodes.classes]).T))[1]
    options = CpdaOptions(dim=3, start="lda", num_iters=0, held_out=0)
    assert largest_angle(estimate_projection(nodes, options).matrix, expected.T[-3:]) < 1e-3


def test_published_ascent_raises_the_objective_at_every_step(rng):
    options = CpdaOptions(dim=3, graph="whole", k_intrinsic=10, k_penalty=10, held_out=0)
    result = estimate_projection(as_nodes(*blobs(rng)), options)
    assert result.chosen_step == 10
    assert (np.diff([check.objective for check in result.checks]) > 0).all()


@pytest.mark.parametrize("graph", ["batch", "whole"])
def test_held_out_frames_prefer_the_graphs_where_lda_is_blind(rng, graph):
    options = CpdaOptions(dim=2, graph=graph, k_intrinsic=20, k_penalty=20, num_iters=2)
    result = estimate_projection(spokes(rng), options)
    assert result.start == "graph"
    assert result.start_scores["graph"].accuracy > 0.95 > result.start_scores["lda"].accuracy


def test_batch_ascent_finds_the_plane_of_the_classes_and_keeps_outputs_white(rng):
    nodes, start = spokes(rng), np.eye(2, 6) + np.eye(2, 6, 2)
    options = CpdaOptions(dim=2, batch_size=200, num_iters=50, held_out=0)
    matrix = estimate_projection(nodes, options, initial=start).matrix
    assert largest_angle(matrix, np.eye(2, 6)) < 0.1 < largest_angle(start, np.eye(2, 6))
    outputs = nodes.feats @ matrix.T
    np.testing.assert_allclose(outputs.T @ outputs / len(outputs), np.eye(2), atol=1e-4)


def test_an_ascent_that_hurts_held_out_frames_is_undone(rng):
    options = CpdaOptions(dim=2, batch_size=200, num_iters=2, step_size=10)
    result = estimate_projection(spokes(rng), options, initial=np.eye(2, 6))
    assert result.checks[-1].score.log_vote < result.checks[0].score.log_vote
    assert result.chosen_step == 0
    assert largest_angle(result.matrix, np.eye(2, 6)) < 1e-6


def test_held_out_score_is_the_kernel_vote(rng):
    nodes, matrix = as_nodes(*blobs(rng)), rng.normal(size=(4, 6))
    queries, voters = nodes.select(np.arange(0, 400, 2)), nodes.select(np.arange(1, 400, 2))
    cosines = 1 - cdist(queries.feats @ matrix.T, voters.feats @ matrix.T, "cosine")
    kernel, same = np.exp(4 * cosines), queries.classes[:, None] == voters.classes
    score = HeldOut(queries, voters).score(matrix)
    votes = (kernel * same).sum(1) / kernel.sum(1)
    assert score.log_vote == pytest.approx(np.log(votes + 1e-4).mean(), abs=1e-5)
    assert score.accuracy == same[np.arange(200), cosines.argmax(1)].mean()


@pytest.mark.parametrize("graph", ["batch", "whole"])
def test_threads_do_not_change_the_result(rng, monkeypatch, handed_out, graph):
    nodes, options = spokes(rng), CpdaOptions(dim=2, graph=graph, batch_size=300, num_iters=3)
    for module in "linear", "objective":
        monkeypatch.setattr(f"covtools._src.cpda.{module}._ROWS_AT_ONCE", 64)
    alone = estimate_projection(nodes, options).matrix
    monkeypatch.setattr(parallel, "_num_threads", 3)
    assert np.array_equal(estimate_projection(nodes, options).matrix, alone)
    assert len(handed_out) > 1


@pytest.mark.parametrize("method", ["cpda", "lpda", "lpp"])
def test_a_repeated_column_is_ignored(rng, method):
    feats, classes = blobs(rng)
    nodes = as_nodes(np.column_stack([feats, feats[:, 0]]), classes, method == "cpda")
    with pytest.warns(CovtoolsWarning, match="rank 6 in 7"):
        result = estimate_projection(nodes, CpdaOptions(method, 3, k_intrinsic=9, num_iters=2))
    assert np.linalg.cond(nodes.feats @ result.matrix.T) < 10
    with pytest.raises(CovtoolsError, match="above the rank"):
        estimate_projection(nodes, CpdaOptions(method, 7, k_intrinsic=9))
