"""Several models on one tree, and adaptation across a speaker's utterances."""

import numpy as np
import pytest

from covtools._src.corpus import ensembles
from covtools._src.kaldi.fsts import parse_lattice
from covtools._src.kaldi.tables import read_table
from tests.fsts import Speech, model_of_kind, save, write_table
from tests.helpers import diagonal_of, planted_model, write_feats, write_gmm

FIRST = "0.mdl", "ark:feats.ark"
ADAPT = "--utt2spk=utt2spk", "--min-count=0"


def costs(name):
    return {key: fst.acoustic_costs for key, fst in read_table(f"ark:{name}", parse_lattice)}


def assert_same(found, expected):
    assert list(found) == list(expected)
    for key in found:
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-4, atol=1e-3)


@pytest.fixture
def speech(run, tmp_path, rng):
    """Two speakers in turns. a.mdl and b.mdl can adapt, and b.mdl has features of its own."""
    speech = Speech(tmp_path, rng)
    (tmp_path / "utt2spk").write_text("".join(f"u{n} s{n % 2}\n" for n in range(6)))
    save(tmp_path / "1.mdl", model_of_kind("mfa", rng))
    write_feats(tmp_path / "other.ark", {key: x[:, ::-1] for key, x in speech.feats.items()})
    run("make-adaptive", "--tau=2", "0.mdl", "a.mdl")
    run("make-adaptive", "--tau=2", "1.mdl", "b.mdl")
    run("rescore-lattices", *FIRST, "ark:lat.ark", "ark:first.lat")
    return speech


def test_the_scores_are_the_scaled_mean(run, speech):
    run("rescore-lattices", "1.mdl", "ark:other.ark", "ark:lat.ark", "ark:second.lat")
    run(
        "rescore-ensemble",
        "--scales=1,0.5",
        "ark:lat.ark",
        "ark:out",
        *FIRST,
        "1.mdl",
        "ark:other.ark",
    )
    first, second = costs("first.lat"), costs("second.lat")
    assert_same(costs("out"), {key: (first[key] + 0.5 * second[key]) / 2 for key in first})


def by_hand(run, kaldi, model, feats, guide, sources):
    """The costs under `model`, adapted to the posteriors that Kaldi finds in some lattices."""
    kaldi(
        f"lattice-to-post --acoustic-scale=0.3 ark:{guide} ark,t:- | "
        f"grep -E '^({'|'.join(sources)}) ' >post.txt"
    )
    run("est-offsets", *ADAPT, model, feats, "ark:post.txt", "ark:offsets")
    run(
        "rescore-lattices",
        ADAPT[0],
        "--offsets=ark:offsets",
        model,
        feats,
        "ark:lat.ark",
        "ark:hand.lat",
    )
    return costs("hand.lat")


@pytest.fixture
def every_posterior(monkeypatch):
    monkeypatch.setattr("covtools._src.search.ensemble._LEAST_POSTERIOR", 0)


def test_an_utterance_is_adapted_from_its_speakers_others(run, kaldi, speech, every_posterior):
    options = *ADAPT, "--acoustic-scale=0.3", "--num-rounds=1"
    run("rescore-ensemble", *options, "ark:first.lat", "ark:out", "a.mdl", "ark:feats.ark")
    found = costs("out")
    assert list(found) == ["u0", "u2", "u4", "u1", "u3", "u5"]
    held_out = by_hand(run, kaldi, "a.mdl", "ark:feats.ark", "first.lat", ["u0", "u4", "u1"])
    np.testing.assert_allclose(found["u2"], held_out["u2"], rtol=1e-3, atol=1e-3)
    included = by_hand(run, kaldi, "a.mdl", "ark:feats.ark", "first.lat", ["u."])
    assert np.abs(found["u2"] - included["u2"]).max() > 0.5


def test_a_model_adapts_to_the_other_models_posteriors(run, kaldi, speech, every_posterior):
    options = *ADAPT, "--acoustic-scale=0.3", "--num-folds=1", "--num-rounds=1"
    run("rescore-ensemble", *options, "ark:lat.ark", "ark:out", "b.mdl", "ark:other.ark", *FIRST)
    taught, first = (
        by_hand(run, kaldi, "b.mdl", "ark:other.ark", "first.lat", ["u."]),
        costs("first.lat"),
    )
    for key, found in costs("out").items():
        np.testing.assert_allclose(found, (taught[key] + first[key]) / 2, rtol=1e-3, atol=1e-3)


def test_with_little_speech_nothing_is_held_out_or_nothing_adapts(run, speech):
    def rescored(*options):
        run("rescore-ensemble", ADAPT[0], *options, "ark:first.lat", "ark:out", "a.mdl", FIRST[1])
        return dict(sorted(costs("out").items()))

    assert_same(rescored("--min-count=30"), rescored("--min-count=30", "--num-folds=1"))
    assert_same(rescored("--min-count=40"), costs("first.lat"))
    assert_same(rescored("--min-count=0", "--num-rounds=0"), costs("first.lat"))


def test_more_threads_are_said_to_have_no_effect(run, speech, handed_out):
    result = run("rescore-ensemble", "--num-threads=2", "ark:first.lat", "ark:out", *FIRST)
    assert "--num-threads has no effect" in result.warnings and not handed_out


def test_a_long_speaker_is_taken_in_parts(run, speech, tmp_path, monkeypatch):
    arguments = "ark:first.lat", "ark:out", "a.mdl", FIRST[1]
    (tmp_path / "cut").write_text("u0 a\nu2 a\nu4 b\nu1 c\nu3 c\nu5 d\n")
    run("rescore-ensemble", "--utt2spk=cut", ADAPT[1], *arguments)
    expected = dict(sorted(costs("out").items()))
    monkeypatch.setattr(ensembles, "_MOST_FRAMES", 24)
    run("rescore-ensemble", *ADAPT, *arguments)
    assert_same(dict(sorted(costs("out").items())), expected)


def test_an_utterance_that_one_model_lacks_is_named_and_counted(run, speech, tmp_path):
    feats = {key: x[: 11 if key == "u2" else 12] for key, x in speech.feats.items() if key != "u1"}
    write_table(tmp_path / "few.lat", {k: v for k, v in speech.lattices.items() if k != "u5"})
    result = run(
        "rescore-ensemble", "ark:few.lat", "ark:out", *FIRST, "1.mdl", write_feats("few", feats)
    )
    assert list(costs("out")) == ["u0", "u3", "u4"] and "Done 3 utterances, 3 failed" in result.log
    assert "u1: no entry in ark:few" in result.warnings and "u2: wrong length" in result.warnings


def test_models_that_do_not_belong_together_are_refused(run, speech, rng, tmp_path):
    def error(*arguments):
        return run.fails("rescore-ensemble", "ark:lat.ark", "ark:out", *arguments)

    write_gmm(tmp_path / "small.mdl", diagonal_of(planted_model(rng, sizes=(2, 2))))
    save(tmp_path / "wide.mdl", planted_model(rng, dim=5))
    assert "small.mdl is on another tree than 0.mdl" in error(*FIRST, "small.mdl", FIRST[1])
    assert "the model has dimension 5" in error(*FIRST, "wide.mdl", FIRST[1])
    assert "1.mdl: each model must be followed" in error(*FIRST, "1.mdl")
    assert "2 values, for 1 model" in error("--scales=1,2", *FIRST)
    assert not (tmp_path / "out").exists()
