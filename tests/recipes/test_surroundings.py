"""Stages among slow file systems, second runs, signals, odd folders and copies of themselves."""

import os
import signal
import subprocess
import time

import pytest

import covtools
from tests.helpers import ROOT

TRAIN = "train_stc.sh --nj 2 --classes global --num-iters 1 {} data/tiny lang exp/base {}"
RUNNER = "recipes/lib/run_jobs.sh"


def add_script(recipe, name, text):
    (path := recipe.path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def model(recipe):
    recipe.run("recipes/" + TRAIN.format("", "exp/plain"))
    return recipe.bytes("exp/plain/final.mdl")


@pytest.mark.parametrize(
    ("name", "meanwhile"),
    [
        ("*/scratch.*/acc.2", "rm"),
        ("*/scratch.*/acc.2", "truncate -s 9"),
        ("log/acc.1.2.log", "rm"),
    ],
)
def test_what_a_job_wrote_is_waited_for(recipe, model, name, meanwhile):
    add_script(
        recipe,
        "late.sh",
        f"""{RUNNER} "$@" || exit
        [[ $2 = */acc.1.JOB.log ]] || exit 0
        late=$(echo exp/late/{name}) && cp $late held && {meanwhile} $late
        (sleep 1; mv held $late) >/dev/null 2>&1 &""",
    )
    printed = recipe.run("rm -rf exp/late; recipes/" + TRAIN.format("--cmd ./late.sh", "exp/late"))
    assert recipe.bytes("exp/late/final.mdl") == model and "from 36 of 36" in printed


def test_what_never_shows_is_an_error(recipe):
    add_script(recipe, "lossy.sh", f'{RUNNER} "$@" && rm -f exp/lossy/*/scratch.*/acc.2')
    line = "COVTOOLS_WAIT_SECONDS=1 recipes/" + TRAIN.format("--cmd ./lossy.sh", "exp/lossy")
    result = recipe.attempt(line)
    assert result.returncode == 1 and "acc.2 is missing or cut short" in result.stderr


def test_of_two_runs_that_start_together_one_is_refused(recipe, model):
    wait = "for _ in {1..600}; do [ -s refusals ] || sleep 0.1; done"
    add_script(recipe, "waiting.sh", f'{wait}; exec {RUNNER} "$@"')
    line = "recipes/" + TRAIN.format("--cmd ./waiting.sh", "exp/contested")
    recipe.run(f"{line} 2>>refusals & {line} 2>>refusals & wait")
    (refusal,) = recipe.bytes("refusals").splitlines()
    assert b"another stage is at work here" in refusal
    assert recipe.bytes("exp/contested/final.mdl") == model


@pytest.mark.parametrize("stage", ["train_mfa.sh", "train_best.sh", "train_mmi.sh"])
def test_sigterm_ends_a_stage_with_its_parts_and_its_jobs(recipe, tiny_sat, stage):
    add_script(recipe, "endless.sh", "sleep 600 & echo $! >job.tmp; mv job.tmp job.pid; wait")
    (pid := recipe.path / "job.pid").unlink(missing_ok=True)
    line = f"recipes/{stage} --cmd ./endless.sh data/tiny lang {tiny_sat} exp/stopped_{stage}"
    command = ["bash", "-c", f". ./path.sh; exec {line}"]
    with subprocess.Popen(command, cwd=recipe.path, stderr=subprocess.PIPE, text=True) as running:
        while not pid.exists() and running.poll() is None:
            time.sleep(0.05)
        assert "another stage is at work" in recipe.attempt(line).stderr
        running.send_signal(signal.SIGTERM)
        said = running.communicate(timeout=60)[1]
    assert running.returncode == 143 and said.count("ERROR") == 1 and "by SIGTERM" in said
    recipe.run(f"! grep -s '^State:.S' /proc/{pid.read_text().strip()}/status")


@pytest.mark.parametrize("how", ["cp", "ln -s"])
def test_a_stage_works_from_local(recipe, model, how):
    recipe.run(f"mkdir -p mine; {how} -f {ROOT}/recipes/train_stc.sh mine")
    recipe.run("mine/" + TRAIN.format("", "exp/copied") + "; rm -r mine")
    assert recipe.bytes("exp/copied/final.mdl") == model


def test_a_jobs_text_may_span_lines(recipe):
    add_script(
        recipe,
        "own.sh",
        """. recipes/lib/training.sh
num_iters=1 ## iterations
name=kept ## an option with the name of a variable of the library's functions
begin_stage training "$@"
job - lines "echo $name
  too >$scratch/said"
cat "$scratch/said" """,
    )
    assert recipe.run("./own.sh data/tiny lang exp/base exp/own").endswith("kept too\n")


def test_stored_features_keep_their_side_files_and_their_folders_name_stays_text(recipe):
    recipe.run("""
        mkdir -p 'a $(touch ran)&' exp/mapper && ln -s 'a $(touch ran)&' store
        cat exp/base/final.mat >exp/mapper/cpda.mat
        subset_data data/tiny data/timed 'NR <= 2'
        echo 0.015 | tee data/timed/{frame_shift,utt2dur,utt2num_frames,utt2lang}
        recipes/make_cpda_feats.sh data/timed exp/mapper store/timed
        for name in frame_shift utt2dur utt2num_frames utt2lang; do
          cmp {data,store}/timed/$name
        done
        apply-cmvn --utt2spk=ark:store/timed/utt2spk scp:store/timed/{cmvn,feats}.scp ark:timed.ark
    """)
    assert [x.shape[1] for _, x in covtools.read_matrices(f"ark:{recipe.path}/timed.ark")] == [
        40
    ] * 2
    assert not (recipe.path / "ran").exists()


def test_the_local_runner_logs_each_job_and_counts_failures(tmp_path):
    line = [ROOT / RUNNER, "--mem", "2G", "JOB=3:7", "log/a.JOB.log", "echo", "JOB", ">JOB", ";"]
    done = subprocess.run([*line, "test", "JOB", "!=", "4"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1 and b"1 of 5 jobs failed" in done.stderr
    assert [(tmp_path / str(n)).read_text() for n in range(3, 8)] == [f"{n}\n" for n in range(3, 8)]
    assert "# Ended (code 1)" in (tmp_path / "log/a.4.log").read_text()
    assert len(os.listdir(tmp_path / "log")) == 5
