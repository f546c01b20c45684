"""train-mfa-am, and its cluster steps."""

import os

import numpy as np
import pytest

from covtools._src.cli.commands.mfa import train_mfa_am
from covtools._src.cli.commands.mfa.train_mfa_am import _digest
from covtools._src.errors import CovtoolsError
from covtools._src.store.models import read_model
from tests.helpers import SAMPLES, read_feats, split_feats, write_feats, write_posteriors

START = ("--num-analyzers=8", "--num-background-iters=2", "--seed=1")
TRAIN = (*START, "--num-iters=3", "--min-components=2")


def test_steps_in_several_jobs_give_the_model_of_train_mfa_am(
    run, toy, tmp_path, monkeypatch, handed_out
):
    monkeypatch.setattr("covtools._src.corpus.passes._KERNEL_FRAMES", 1000)
    run("train-mfa-am", *TRAIN, "--num-threads=2", *toy.inputs, "whole.mdl")
    assert len(handed_out) >= 5 * 5  # blocks, in each of the passes
    run("init-mfa", *START, "--binary=false", toy.model, "0.mdl")
    for number in range(5):
        for job, feats in enumerate(split_feats(toy, tmp_path, 3)):
            run("acc-mfa", "--binary=false", f"{number}.mdl", feats, toy.ali, f"{job}.acc")
        run("sum-cov-accs", "sum.acc", "2.acc", "1.acc")
        run(
            "est-mfa",
            "--min-components=2",
            f"{number}.mdl",
            f"{number + 1}.mdl",
            "sum.acc",
            "0.acc",
        )
    for name in ("whole", "5"):
        run("compute-loglikes", f"{name}.mdl", toy.feats, f"ark:{name}.ark")
    np.testing.assert_allclose(
        read_feats("ark:5.ark")["utt00"], read_feats("ark:whole.ark")["utt00"], rtol=1e-4
    )
    facts = run.info("whole.mdl")
    assert facts["min_components"] >= 2 and facts["mean_components"] < 4
    assert "another iteration" in run.fails("est-mfa", "3.mdl", "out.mdl", "0.acc")


def test_pooling_gives_the_model_of_its_steps(run, toy):
    pooling = "--pool", "--mean-tau=5"
    run("train-mfa-am", *START, "--num-iters=1", *pooling, *toy.inputs, "whole.mdl")
    run("init-mfa", *START, toy.model, "0.mdl")
    for number in range(3):
        run("acc-mfa", f"{number}.mdl", toy.feats, toy.ali, f"{number}.acc")
        run("est-mfa", *pooling, f"{number}.mdl", f"{number + 1}.mdl", f"{number}.acc")
    whole, stepwise = (read_model(name).model for name in ("whole.mdl", "3.mdl"))
    assert "method=pooled-mfa mean_tau=5" in whole.training.settings
    np.testing.assert_allclose(whole.component_means(), stepwise.component_means(), atol=1e-6)


@pytest.fixture
def interrupted(run, toy, monkeypatch):
    """A training that died in its fourth round. Returns the list that counts later passes."""
    passes, real = [], train_mfa_am.accumulate_speech

    def accumulate(*arguments):
        passes.append(1)
        if len(passes) == 4:
            raise CovtoolsError("the disk went away")
        return real(*arguments)

    monkeypatch.setattr(train_mfa_am, "accumulate_speech", accumulate)
    run.fails("train-mfa-am", *TRAIN, *toy.inputs, "out.mdl")
    assert os.path.exists("out.mdl.checkpoint") and not os.path.exists("out.mdl")
    return passes


def test_a_rerun_resumes_to_the_same_model(run, toy, tmp_path, interrupted):
    assert "after round 3" in run("train-mfa-am", *TRAIN, *toy.inputs, "out.mdl").log
    assert len(interrupted) == 4 + 2 and not os.path.exists("out.mdl.checkpoint")
    run("train-mfa-am", *TRAIN, *toy.inputs, "straight.mdl")
    np.testing.assert_allclose(
        *(read_model(name).model.component_means() for name in ("out.mdl", "straight.mdl"))
    )


@pytest.mark.parametrize("change", ["option", "file"])
def test_a_checkpoint_of_another_run_is_not_resumed(run, toy, tmp_path, interrupted, change):
    if change == "file":
        (tmp_path / "ali.txt").write_text((tmp_path / "ali.txt").read_text() + "\n")
    extra = ["--covariance-floor=0.5"] * (change == "option")
    assert "starting afresh" in run("train-mfa-am", *TRAIN, *extra, *toy.inputs, "out.mdl").warnings


def test_the_files_of_a_pattern_belong_to_the_run(toy, tmp_path):
    arguments = {"posts": f"ark:cat {tmp_path}/ali.* |"}
    before = _digest(arguments)
    (tmp_path / "ali.txt").write_text("realigned")
    assert _digest(arguments) != before


def test_scoring_with_untrained_states_is_pointed_out(run, toy):
    run("init-mfa", *START, toy.model, "0.mdl")
    assert (
        "not trained yet" in run("compute-loglikes", "0.mdl", toy.feats, "ark:/dev/null").warnings
    )


def test_standard_input_cannot_be_read_each_round(run, toy):
    assert "cannot be read again" in run.fails(
        "train-mfa-am", toy.model, "ark:-", toy.ali, "out.mdl"
    )


def test_starting_from_kaldis_ubm(run, toy):
    run("init-mfa", f"--ubm={SAMPLES}/full.ubm", SAMPLES / "gmm.mdl", "out.mdl")
    means = read_model("out.mdl").model.analyzers.means
    assert means[0, 0] == pytest.approx(-0.08832393 / 0.1647944)
    assert "dimension 3, but the model has 4" in run.fails(
        "init-mfa", f"--ubm={SAMPLES}/full.ubm", toy.model, "x"
    )


def test_mmi_stands_still_when_the_lattices_agree_with_the_reference(run, toy, tmp_path):
    run("train-mfa-am", *TRAIN, *toy.inputs, "0.mdl")
    run("acc-mfa", "0.mdl", toy.feats, toy.ali, "num.acc")
    moved = {}
    for share in (1, 0.8):
        den = {
            key: [[(i, share), ((i + 1) % 12 + 1, 1 - share)] for i in ids]
            for key, ids in toy.alignments.items()
        }
        run("acc-mfa", "0.mdl", toy.feats, write_posteriors(tmp_path / "den", den), "den.acc")
        run("est-mfa-mmi", "0.mdl", "num.acc", "den.acc", "1.mdl")
        moved[share] = np.abs(
            np.subtract(*(read_model(f"{n}.mdl").model.component_means() for n in (0, 1)))
        ).max()
    assert moved[1] < 1e-9 and moved[0.8] > 0.01
    assert "num.acc and 1.mdl" in run.fails("est-mfa-mmi", "1.mdl", "num.acc", "den.acc", "2.mdl")
    assert "are swapped" in run.fails("est-mfa-mmi", "0.mdl", "den.acc", "num.acc", "2.mdl")


def test_features_that_are_not_the_models_own_are_pointed_out(run, toy):
    run("train-mfa-am", *TRAIN, *toy.inputs, "0.mdl")
    for model, tool in (("0.mdl", "acc-mfa"), (toy.model, "acc-stc")):
        shifted = {key: feats + 0.2 for key, feats in toy.utterances.items()}
        assert not run(tool, model, write_feats("a.ark", shifted), toy.ali, "/dev/null").warnings
        turned = {key: feats[:, ::-1] for key, feats in toy.utterances.items()}
        result = run(tool, model, write_feats("b.ark", turned), toy.ali, "/dev/null")
        assert f"b.ark does not fit {model}" in result.warnings
