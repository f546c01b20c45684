"""Aligning, rescoring, adapting and MMI, against enumeration of every path."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from covtools._src.acoustic.dense import DenseScorer
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.fsts import parse_graph, parse_lattice
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.tables import read_table
from covtools._src.search import alignment as _alignment
from covtools._src.store.describe import read_any
from tests.fsts import (
    KINDS,
    Speech,
    graph_bytes,
    lattice_bytes,
    save,
    write_table,
)
from tests.helpers import read_feats, reader_of, write_feats

INPUTS = ("0.mdl", "ark:feats.ark", "ark:ali.txt", "ark:lat.ark")


def criterion(run, model, *options):
    run("acc-mmi", "--acoustic-scale=0.3", "--boost=0.2", *options, model, *INPUTS[1:], "1.acc")
    return read_any("1.acc").criterion


@pytest.mark.parametrize("kind", KINDS)
def test_rescored_arcs_have_the_dense_scores(run, tmp_path, rng, kind):
    speech = Speech(tmp_path, rng, kind)
    run("rescore-lattices", "0.mdl", "ark:feats.ark", "ark:lat.ark", "ark,scp:new.ark,new.scp")
    lattices = dict(read_table("scp:new.scp", parse_lattice))
    assert list(lattices) == list(speech.ids)
    for key, new in lattices.items():
        dense = DenseScorer(speech.model)(speech.feats[key])
        expected = [
            -dense[4 * source + np.arange(size), new.words[at : at + size] // 2].sum()
            for source, at, size in zip(new.sources, new.id_starts, new.lengths, strict=True)
        ]
        np.testing.assert_allclose(new.acoustic_costs, expected, rtol=1e-4)
        old = parse_lattice(reader_of(speech.lattices[key]))
        np.testing.assert_array_equal(new.costs, old.costs)


@pytest.mark.parametrize("kind", KINDS)
def test_the_alignment_is_the_best_of_all_paths(run, tmp_path, rng, kind):
    speech, order = Speech(tmp_path, rng, kind), [4, 0, 3, 1]
    arcs = [(0, 1, 0.0, 0)]
    for state, pdf in enumerate(order, 1):
        arcs += [(state, state, 0.0, 2 * pdf + 1), (state, state + 1, 0.0, 2 * pdf + 2)]
    write_table(tmp_path / "graphs.ark", dict.fromkeys(speech.ids, graph_bytes(arcs, 5)))
    run("align-graphs", "0.mdl", "ark:graphs.ark", "ark:feats.ark", "ark:ali.ark")
    found = dict(read_table("ark:ali.ark", PosteriorParser()))
    ends = itertools.combinations(range(1, 12), 3)
    paths = np.array([np.repeat(order, np.diff([0, *cuts, 12])) for cuts in ends])
    for key, feats in speech.feats.items():
        totals = DenseScorer(speech.model)(feats)[np.arange(12), paths].sum(axis=1)
        np.testing.assert_array_equal((found[key].ids - 1) // 2, paths[totals.argmax()])


def test_a_beam_that_loses_the_end_is_widened(run, tmp_path, rng, monkeypatch):
    monkeypatch.setattr(_alignment, "_LEAST_ACTIVE", 1)
    Speech(tmp_path, rng, count=1)
    dead_end_and_way_out = [(0, 1, 0.0, 1), (0, 2, 30.0, 1), (1, 1, 0.0, 1), (2, 2, 0.0, 1)]
    write_table(tmp_path / "g.ark", {"u0": graph_bytes(dead_end_and_way_out, 2)})
    arguments = "0.mdl", "ark:g.ark", "ark:feats.ark", "ark,t:ali"
    assert "0 utterances needed a wider" in run("align-graphs", "--beam=40", *arguments).log
    assert "1 utterance needed a wider" in run("align-graphs", *arguments).log
    assert (tmp_path / "ali").read_text().split() == ["u0"] + ["1"] * 12


def test_no_try_is_made_beyond_the_retry_beam(run, tmp_path, rng):
    Speech(tmp_path, rng, count=2)
    dead_ends = [arc for n in range(1, 22) for arc in [(0, n, 0.0, 1), (n, n, 0.0, 1)]]
    way_out = graph_bytes([*dead_ends, (0, 22, 50.0, 1), (22, 22, 0.0, 1)], 22)
    write_table(tmp_path / "g.ark", {"u0": way_out, "u1": graph_bytes([(0, 0, 0.0, 1)], 0)})
    arguments = "0.mdl", "ark:g.ark", "ark:feats.ark", "ark,t:ali"
    assert "end of its graph within beam 40" in run("align-graphs", *arguments).warnings
    assert (tmp_path / "ali").read_text().split() == ["u1"] + ["1"] * 12
    assert "Done 2 utterances" in run("align-graphs", "--retry-beam=60", *arguments).log


def test_a_wide_beam_holds_on_a_long_utterance(run, tmp_path, rng):
    """3,000 rivals lead at each of 6,000 frames, and yet the one path that ends is kept."""
    speech = Speech(tmp_path, rng, count=1)
    feats = (3 * rng.normal(size=(6000, 4))).astype(np.float32)
    write_feats("feats.ark", {"u0": feats})
    arcs = [(0, n, 20.0 * (n == 3001), 0) for n in range(1, 3002)]
    arcs += [(n, n, 0.0, id_) for n in range(1, 3002) for id_ in (2, 4)]
    write_table(tmp_path / "g.ark", {"u0": graph_bytes(arcs, 3001)})
    run("align-graphs", "--beam=30", "0.mdl", "ark:g.ark", "ark:feats.ark", "ark:ali")
    scores = DenseScorer(speech.model)(feats)[:, :2]
    ((_, found),) = read_table("ark:ali", PosteriorParser())
    np.testing.assert_allclose(scores[np.arange(6000), found.ids // 2 - 1], scores.max(1), 1e-5)


def test_an_utterance_too_short_for_its_graph_is_named(run, tmp_path, rng):
    speech = Speech(tmp_path, rng, count=2)
    long, loop = [(n, n + 1, 0.0, 1) for n in range(13)], [(0, 0, 0.0, 1)]
    write_table(tmp_path / "g.ark", {"u0": graph_bytes(long, 13), "u1": graph_bytes(loop, 0)})
    result = run("align-graphs", "0.mdl", "ark:g.ark", "ark:feats.ark", "ark,t:ali")
    assert "skipping u0: no path of 12 frames" in result.warnings
    assert (tmp_path / "ali").read_text().split() == ["u1"] + ["1"] * len(speech.ids["u1"])


def test_the_criterion_is_that_of_all_paths_with_the_references_cost(run, tmp_path, rng):
    speech = Speech(tmp_path, rng)
    loops = [(0, 0, 0.125 * pdf, 2 * pdf + 1) for pdf in range(6)]
    (tmp_path / "den.fst").write_bytes(graph_bytes(loops, 0))
    expected = 0
    for key, right in speech.ids.items():
        dense = 0.3 * DenseScorer(speech.model)(speech.feats[key])
        rivals = [
            dense[np.arange(12), ids // 2].sum() - cost + 0.2 * ((ids != right) & (ids != 1)).sum()
            for cost, ids in speech.paths[key]
        ]
        expected += dense[np.arange(12), right // 2].sum() - 0.125 * (right // 2).sum()
        expected -= logsumexp(rivals)
    found = criterion(run, "0.mdl", "--graph=den.fst", "--silence-phones=1")
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("cancel", ["true", "false"])
def test_the_statistics_are_the_gradient_of_the_criterion(run, tmp_path, rng, cancel):
    model, direction = Speech(tmp_path, rng).model, 0.01 * rng.normal(size=(14, 4))
    values = []
    for sign in (1, -1):
        save("moved.mdl", replace(model, means=model.means + sign * direction))
        values.append(criterion(run, "moved.mdl"))
    criterion(run, "0.mdl", f"--cancel={cancel}")
    stats = read_any("1.acc")
    counts = stats.numerator.counts - stats.denominator.counts
    errors = stats.numerator.sums - stats.denominator.sums - counts[:, None] * model.means
    slope = 0.3 * np.einsum("gd,gde,ge->", direction, model.precisions(), errors)
    assert (values[0] - values[1]) / 2 == pytest.approx(slope, rel=0.01)
    assert (stats.numerator.count < 71) == (cancel == "true")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("num_wrong", [0, 3])
def test_frames_without_a_rival_cancel(run, tmp_path, rng, kind, num_wrong):
    speech = Speech(tmp_path, rng, kind, count=1)
    right, dense = speech.ids["u0"], 0.3 * DenseScorer(speech.model)(speech.feats["u0"])
    rival = right.copy()
    rival[5 : 5 + num_wrong] = (right[5 : 5 + num_wrong] + 2) % 12
    arcs = [(0, 1, 0, list(ids)) for ids in (right, rival)]
    write_table(tmp_path / "lat.ark", {"u0": lattice_bytes(arcs, {1: (0, [])})})
    scores = [dense[np.arange(12), ids // 2].sum() for ids in (right, rival)]
    expected = scores[0] - logsumexp([scores[0], scores[1] + 0.2 * num_wrong])
    assert criterion(run, "0.mdl") == pytest.approx(expected, abs=1e-4)
    stats = read_any("1.acc")
    for side in stats.numerator, stats.denominator:
        assert side.count == pytest.approx(num_wrong * (1 - np.exp(expected)), abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("update", ["m", "v", "w", "mvw"])
def test_each_update_raises_the_criterion(run, tmp_path, rng, kind, update):
    is_fixed = (kind, update) == ("shared-correlation", "v")
    Speech(tmp_path, rng, kind, count=20)
    values = []
    for number in range(3):
        values.append(criterion(run, f"{number}.mdl"))
        run("est-mmi", f"--update={update}", f"{number}.mdl", f"{number + 1}.mdl", "1.acc")
    assert np.ptp(values) == 0 if is_fixed else np.diff(values).min() > 0
    assert run.info("3.mdl")["estimated_with"].startswith("method=mmi tau=100")
    assert is_fixed or "another" in run.fails("est-mmi", "0.mdl", "bad.mdl", "1.acc")


def test_the_newton_update_raises_the_criterion_of_an_mfa_alone(run, tmp_path, rng):
    Speech(tmp_path, rng, "mfa", count=20)
    before = criterion(run, "0.mdl", "--cancel=false")
    run("est-mmi", "--method=newton", "--state-tau=5", "0.mdl", "1.mdl", "1.acc")
    assert "--tau does not apply" in run.fails(
        "est-mmi", "--method=newton", "--tau=5", "0.mdl", "2.mdl", "1.acc"
    )
    assert "--state-tau does not apply" in run.fails(
        "est-mmi", "--state-tau=5", "0.mdl", "2.mdl", "1.acc"
    )
    assert criterion(run, "1.mdl") > before
    Speech(tmp_path, rng, "semi-tied")
    criterion(run, "0.mdl")
    assert "--method=ebw only" in run.fails("est-mmi", "--method=newton", "0.mdl", "2.mdl", "1.acc")


def test_lattices_are_matched_by_key_and_a_missing_one_is_named(run, tmp_path, rng):
    lattices = Speech(tmp_path, rng).lattices
    whole = criterion(run, "0.mdl")
    write_table(tmp_path / "lat.ark", dict(reversed(lattices.items())))
    assert criterion(run, "0.mdl") == whole
    write_table(
        tmp_path / "lat.ark", {key: lattices[key] for key in ["u0", "u2", "u3", "u4", "u5"]}
    )
    result = run("acc-mmi", *INPUTS, "1.acc")
    assert "skipping u1: no lattice" in result.warnings
    assert "Done 5 utterances, 1 failed" in result.log
    run("sum-cov-accs", "sum.acc", "1.acc", "1.acc")
    assert run.info("sum.acc")["count"] == 120


@pytest.mark.parametrize(
    ("arcs", "cause"),
    [
        ([(0, 1, 0, [1] * 11)], "has 11 frames, but the features have 12"),
        ([(0, 1, 0, [13] * 12)], "another tree"),
        ([(0, 1, 0, [1] * 12), (0, 1, 0, [1] * 11)], "paths of different lengths"),
        ([(0, 1, 0, [1] * 12), (1, 1, 0, [])], "a cycle"),
    ],
)
def test_a_lattice_that_does_not_fit_is_refused(run, tmp_path, rng, arcs, cause):
    Speech(tmp_path, rng)
    write_table(tmp_path / "lat.ark", {"u0": lattice_bytes(arcs, {1: (0, [])})})
    error = run.fails("rescore-lattices", "0.mdl", "ark:feats.ark", "ark:lat.ark", "ark:new.ark")
    assert "lat.ark, key u0" in error
    assert cause in error
    assert not (tmp_path / "new.ark").exists()


def test_damaged_fsts_give_an_error_or_a_result(run, tmp_path, rng):
    speech = Speech(tmp_path, rng, count=1)
    graph = graph_bytes([(0, 1, 0.0, 0), (1, 1, 0.5, 1), (1, 2, 0.0, 2)], 2)
    jobs = [
        (speech.lattices["u0"], parse_lattice, ["rescore-lattices", *INPUTS[:2], "ark:bad.ark"]),
        (graph, parse_graph, ["align-graphs", "0.mdl", "ark:bad.ark", "ark:feats.ark"]),
    ]
    for data, parse, command in jobs:
        for length in range(len(data)):
            with pytest.raises(CovtoolsError):
                parse(reader_of(data[:length]))
        statuses = set()
        for _ in range(150):
            damaged = np.frombuffer(data, np.uint8).copy()
            damaged[rng.integers(len(data), size=2)] = rng.choice([0, 1, 2, 127, 128, 255], 2)
            write_table(tmp_path / "bad.ark", {"u0": damaged.tobytes()})
            statuses.add(run.attempt(*command, "ark:/dev/null").status)
        assert statuses == {0, 1}


def test_offsets_adapt_their_own_model_only(run, tmp_path, rng):
    speech = Speech(tmp_path, rng, "mfa")
    (tmp_path / "utt2spk").write_text("".join(f"u{n} s{n // 3}\n" for n in range(6)))
    estimate = ["est-offsets", "--utt2spk=utt2spk", "--min-count=0"]
    assert "--adapt true" in run.fails(*estimate, *INPUTS[:3], "ark:offsets")
    run("make-adaptive", "0.mdl", "1.mdl")
    run(*estimate, "1.mdl", *INPUTS[1:3], "ark,t:offsets")
    assert {key: each.shape for key, each in read_feats("ark:offsets").items()} == {
        "s0": (4 + 6 + 4 * 5 + 1, 4),
        "s1": (4 + 6 + 4 * 5 + 1, 4),
    }
    adapted = ["--utt2spk=utt2spk", "--offsets=ark:offsets"]
    run("acc-mfa", "1.mdl", *INPUTS[1:3], "plain.acc")
    run("acc-mfa", *adapted, "1.mdl", *INPUTS[1:3], "adapted.acc")
    assert read_any("adapted.acc").log_likelihood > read_any("plain.acc").log_likelihood + 1
    run("est-mfa", "1.mdl", "2.mdl", "adapted.acc")
    run("acc-mfa", *adapted, "2.mdl", *INPUTS[1:3], "later.acc")
    assert "--utt2spk" in run("acc-mfa", adapted[1], "2.mdl", *INPUTS[1:3], "no.acc").warnings

    save("other.mdl", replace(speech.model, coordinates=2 * speech.model.coordinates))
    run("make-adaptive", "other.mdl", "3.mdl")
    error = run.fails("acc-mfa", *adapted, "3.mdl", *INPUTS[1:3], "bad.acc")
    assert "offsets, key s0: these are not speaker offsets of this model" in error
