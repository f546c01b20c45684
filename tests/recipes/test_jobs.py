"""However the work is cut up, scheduled or interrupted, the model is the same."""

import os
import shutil
import tempfile

import numpy as np
import pytest

from covtools._src.experiment.workspace import WORK

TRAIN = "recipes/train_stc.sh --num-iters 2 --realign-iters 2 {} data/small lang exp/base {}"

# Hands on a few whole utterances and then dies, so that nothing downstream sees a cut archive.
DYING_PROGRAM = """#!/usr/bin/env bash
[[ -f {trigger} && $* = {arguments} ]] || exec {real} "$@"
{real} "$@" | subset-feats --n=5 ark:- ark:-
kill -KILL $$
"""


@pytest.fixture(scope="module")
def reference(recipe):
    recipe.run(TRAIN.format("--nj 2", "exp/two_jobs"))
    return "exp/two_jobs"


@pytest.fixture
def kill_jobs_when(recipe):
    shims = []

    def install(trigger, program="cat", arguments="*/cache/*"):
        """By default the program that dies is the one that reads the stored features."""
        shim, real = recipe.path / "shims" / program, shutil.which(program)
        shim.parent.mkdir(exist_ok=True)
        shim.write_text(DYING_PROGRAM.format(trigger=trigger, arguments=arguments, real=real))
        shim.chmod(0o755)
        shims.append(shim)
        return shim

    yield install
    for shim in shims:
        shim.unlink(missing_ok=True)


@pytest.fixture
def slurm(recipe, scripted):
    if not shutil.which("sbatch") or os.geteuid() != 0:
        pytest.skip("needs root, and Debian's slurm-wlm and munge")
    # munged wants a short socket path that everyone can reach, which pytest's directories are not.
    with tempfile.TemporaryDirectory() as state:
        os.chmod(state, 0o755)
        started = recipe.attempt(f"OMP_NUM_THREADS=1 recipes/local_slurm.sh start {state}")
        if "not to loopback" in started.stderr:
            pytest.skip(started.stderr)
        assert started.returncode == 0, started.stderr
        yield started.stdout
        recipe.run(f"recipes/local_slurm.sh stop {state}")


def test_one_job_and_seven_summed_in_a_tree_agree(recipe):
    recipe.run(TRAIN.format("--nj 1", "exp/one_job"))
    recipe.run(TRAIN.format("--nj 7 --fan-in 2", "exp/seven_jobs"))
    sums = sorted(log.name for log in recipe.path.glob("exp/seven_jobs/log/sum_acc.1.*"))
    assert [name.split(".")[2] for name in sums] == list("111122")
    one, seven = (recipe.matrix(f"exp/{n}/transforms.mat") for n in ["one_job", "seven_jobs"])
    assert np.abs(one[:40] - np.eye(40)).max() > 0.01
    np.testing.assert_allclose(seven, one, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("iteration", "log"), [(1, "acc.1.1.log"), (2, "align.2.1.log")])
def test_killed_job_fails_cleanly_and_resumes(recipe, reference, kill_jobs_when, iteration, log):
    system = f"exp/killed_{iteration}"
    shim = kill_jobs_when(f"{system}/{WORK}/saved.{iteration}/{iteration}.mdl")
    result = recipe.attempt(TRAIN.format("--nj 2", system))
    assert result.returncode != 0
    advice = f"repeat the command to go on, or resume with --stage {iteration}"
    assert f"see {system}/log/{log}; {advice}" in result.stderr
    assert {path.name for path in (recipe.path / system).iterdir()} == {"log", WORK}
    saved = f"{system}/{WORK}/saved.{iteration}"
    left = {path.name for path in (recipe.path / saved).iterdir()} - {"transforms.mat"}
    assert left == {
        *["num_jobs", "tree", "phones.txt", "final.mat", f"{iteration}.mdl"],
        *["ali.1.gz", "ali.2.gz"],
    }
    copied = recipe.run(f"gunzip -c {saved}/ali.?.gz | copy-int-vector ark:- ark,t:-")
    assert len(copied.splitlines()) == len(recipe.bytes("data/small/text").splitlines())

    shim.unlink()
    recipe.run(TRAIN.format(f"--stage {iteration}", system))
    assert recipe.bytes(f"{system}/final.mdl") == recipe.bytes(f"{reference}/final.mdl")


def test_features_that_were_stored_in_part_are_never_trained_on(recipe, reference, kill_jobs_when):
    line = TRAIN.format("--nj 2", "exp/killed_early")
    shim = kill_jobs_when("path.sh", "splice-feats", "*")
    result = recipe.attempt(line)
    assert result.returncode != 0 and "cache_feats.1.log; repeat the command" in result.stderr
    shim.unlink()
    recipe.run(line)
    assert recipe.bytes("exp/killed_early/final.mdl") == recipe.bytes(f"{reference}/final.mdl")


def test_earlier_model_survives_a_failed_rerun(recipe, reference):
    recipe.run(f"cp -R {reference} exp/rerun")
    result = recipe.attempt(TRAIN.format("--stc-opts --blocks=3,3", "exp/rerun"))
    assert result.returncode != 0
    assert f"exp/rerun/{WORK}/log/update.1.log" in result.stderr
    assert "est-stc: " in result.stderr and "--stage" not in result.stderr
    assert recipe.bytes("exp/rerun/final.mdl") == recipe.bytes(f"{reference}/final.mdl")


def test_slurm_gives_the_model_of_run_pl(recipe, scripted, reference, slurm):
    scripted.run(slurm + TRAIN.format("--nj 2 --cmd slurm.pl", "exp/slurm"))
    assert b"SLURM_ARRAY_TASK_ID=2" in recipe.bytes("exp/slurm/log/acc.2.2.log")
    assert recipe.bytes("exp/slurm/final.mdl") == recipe.bytes(f"{reference}/final.mdl")


def test_a_limit_on_threads_leaves_slurm_every_core(recipe, slurm):
    assert int(recipe.run(slurm + "sinfo --noheader --format=%c")) == len(os.sched_getaffinity(0))


def test_the_default_number_of_jobs_fits_few_speakers(recipe):
    recipe.run("""
        subset_data data/test data/alone 'NR == 1'
        recipes/decode.sh --skip-scoring true exp/base/graph data/alone exp/base/decode_lone
        recipes/align.sh data/alone lang exp/base exp/lone_ali
    """)
    for folder in ("base/decode_lone", "lone_ali"):
        assert recipe.bytes(f"exp/{folder}/num_jobs") == b"1\n"
    refused = recipe.attempt("recipes/align.sh --nj 2 data/alone lang exp/base exp/lone_ali")
    assert "--nj 2 is more than the 1 speaker of" in refused.stderr
