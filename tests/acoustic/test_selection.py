"""Scores from the few analyzers that matter, and dense scores for a speaker."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from covtools._src.acoustic.adaptation import mean_moves, with_adaptation
from covtools._src.acoustic.gaussians import Gaussians
from covtools._src.acoustic.selection import SelectingScorer, search_scorer
from covtools._src.kaldi.outputs import open_output
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.numerics.arrays import owners
from covtools._src.store.models import write_model
from tests.acoustic.test_any_model import draw, gaussians
from tests.fsts import KINDS, model_of_kind
from tests.helpers import (
    dense_component_scores,
    dense_scores,
    read_feats,
    toy_transitions,
    write_alignments,
    write_feats,
)


@pytest.fixture
def model(rng):
    """Twelve analyzers, the last of them unused, and 20 states of up to seven components."""
    roots = np.eye(4) + 0.2 * rng.normal(size=(12, 4, 4))
    shared = np.full(12, 1 / 12), 3 * rng.normal(size=(12, 4)), 0.4 * rng.normal(size=(12, 4, 2))
    analyzers = Analyzers(*shared, np.full(12, 2), roots @ roots.transpose(0, 2, 1))
    ids = [np.sort(rng.choice(11, size, replace=False)) for size in np.arange(20) % 7 + 1]
    weights = np.concatenate([rng.dirichlet(np.full(len(each), 5)) for each in ids])
    offsets = np.cumsum([0, *map(len, ids)])
    coordinates = rng.normal(size=(len(weights), 2))
    return MfaModel(analyzers, offsets, np.concatenate(ids), weights, coordinates)


@pytest.mark.parametrize("count", [1, 3, 11])
def test_selected_components_are_exact_and_the_others_stand_at_their_average(rng, model, count):
    feats, ids = draw(rng, model, 150)[0], model.analyzer_ids
    weights, means, covariances = gaussians(model)
    shares = np.eye(11)[ids].T * weights
    centres = shares @ means / shares.sum(axis=1, keepdims=True)
    ranks = dense_component_scores(shares.sum(1), centres, model.analyzers.covariances[:11], feats)
    selected = ranks >= np.sort(ranks)[:, [-count]]
    exact = dense_component_scores(weights, means, covariances, feats)
    averages = (exact - np.log(weights)) @ shares.T / shares.sum(axis=1)
    scores = np.where(selected[:, ids], exact, averages[:, ids] + np.log(weights))
    expected = np.column_stack(
        [logsumexp(scores[:, owners(model.offsets) == pdf], axis=1) for pdf in range(20)]
    )
    found = SelectingScorer(Gaussians(model), count)(feats)
    near = expected > expected.max(axis=1, keepdims=True) - 80
    np.testing.assert_allclose(found[near], expected[near], atol=2e-3)
    assert (found[~near] < found.max(axis=1)[np.nonzero(~near)[0]] - 79).all()


def test_frames_far_from_every_analyzer_get_finite_scores(rng, model):
    assert np.isfinite(search_scorer(model, 3)(1e3 * rng.normal(size=(70, 4)))).all()


def test_a_speaker_moves_the_selected_scores(rng, model):
    feats, shift = draw(rng, model, 50)[0], rng.normal(size=4)
    speaker = Gaussians(model).shifted(np.tile(shift, (len(model.weights), 1)))
    moved = replace(model, analyzers=replace(model.analyzers, means=model.analyzers.means + shift))
    expected = search_scorer(moved, 3)(feats)
    np.testing.assert_allclose(search_scorer(model, 3, speaker)(feats), expected, atol=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_speaker_moves_the_exact_scores(rng, kind):
    model = model_of_kind(kind, rng)
    feats, (weights, means, covariances) = draw(rng, model, 50)[0], gaussians(model)
    shifts = rng.normal(size=means.shape)
    expected = dense_scores(model.offsets, weights, means + shifts, covariances, feats)
    found = search_scorer(model, 16, Gaussians(model).shifted(shifts))(feats)
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize("select", [0, 3])
def test_the_command_scores_each_speaker_with_its_offsets(run, tmp_path, rng, model, select):
    model = with_adaptation(model, np.arange(20) // 4, tau=1.0)
    with open_output(tmp_path / "0.mdl") as output:
        write_model(Writer(output), toy_transitions(20), model)
    drawn = {key: draw(rng, model, 200) for key in ("a1", "b1", "a2")}
    feats = write_feats("feats", {key: x + (key == "b1") for key, (x, _) in drawn.items()})
    ali = write_alignments("ali", {key: 2 * each.pdfs + 1 for key, (_, each) in drawn.items()})
    (tmp_path / "utt2spk").write_text("a1 a\nb1 b\na2 a\n")
    run("est-offsets", "--min-count=0", "--utt2spk=utt2spk", "0.mdl", feats, ali, "ark:offsets")
    options = f"--select={select}", "--utt2spk=utt2spk", "--offsets=ark:offsets"
    run("compute-loglikes", *options, "0.mdl", feats, "ark:scores")
    (weights, means, covariances), scores = gaussians(model), read_feats("ark:scores")
    for key, frames in read_feats(feats).items():
        moved = means + mean_moves(model, means, read_feats("ark:offsets")[key[0]][:-1])
        errors = scores[key] - dense_scores(model.offsets, weights, moved, covariances, frames)
        assert np.abs(errors[np.arange(200), drawn[key][1].pdfs]).mean() < (
            0.05 if select else 1e-3
        )
        assert (np.abs(errors).max() > 0.5) == bool(select)
