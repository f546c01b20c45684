"""A stage removes only what a record lists, and publishes whole results."""

import errno
import fcntl
import itertools
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from covtools._src.experiment.workspace import WORK, Workspace
from tests.experiment.conftest import DEMO, contents, write
from tests.helpers import ROOT

TRAIN = "train_stc.sh data lang ali "
JOB_LOG = "# set -o pipefail && acc-stc\n"
FOREIGN = [
    *("data/notes", "scratch/notes", "unfinished/notes", "source/notes", "mapped/notes"),
    *("log/mine.log", "log/acc.9.1.log", "99.mdl", "ali.best.gz", "trans.1.bak", "wer_notes"),
]


def test_foreign_files_survive_a_run_and_a_rerun(stages):
    for name in FOREIGN:
        write(f"out/{name}", "precious")
    stages.begin("train_hlda.sh data lang sat out").steps(2).finish()
    assert Path("out/source/trans.1").exists()
    stages.begin(TRAIN + "out").finish()
    assert {Path("out", name).read_text() for name in FOREIGN} == {"precious"}
    assert not any(map(os.path.exists, ["out/source/trans.1", "out/2.mdl", "out/replaced"]))


def test_the_recipes_own_directory_as_the_output(stages):
    before = contents(".")
    for _ in range(2):
        stages.begin(TRAIN + ".").finish()
    assert before.items() <= contents(".").items()


def test_a_foreign_file_that_would_pass_for_the_results_is_moved_aside(stages):
    for name in ("trans.1", "tree", "ali.7.gz"):
        write(f"out/{name}", name)
    assert b"3 files that no record lists" in stages.begin(TRAIN + "out").finish().stdout
    assert contents("out/replaced") == {n: n.encode() for n in ("trans.1", "tree", "ali.7.gz")}
    assert not Path("out/trans.1").exists()


def test_a_listed_file_that_the_user_rewrote_is_theirs(stages):
    stages.begin(TRAIN + "out").steps(2).finish()
    write("out/2.mdl", "mine")
    stages.begin(TRAIN + "out").finish()
    assert Path("out/2.mdl").read_text() == "mine"


def test_an_input_inside_the_output_stays(stages):
    stages.begin(TRAIN + "out").finish(final_mdl=b"model", classes_vec=b"[ 0 ]")
    stages.begin("train_stc.sh --classes out/classes.vec data lang ali out").finish()
    assert Path("out/classes.vec").read_bytes() == b"[ 0 ]"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (TRAIN + "sat", "sat/final.mdl was not made by a covtools stage"),
        (TRAIN + "lang", "both the source and the output"),
        (TRAIN + "./ali/", "both the source and the output"),
        (TRAIN + "data/text", "data/text is not a directory"),
        ("align.sh data lang ali ali/out", "holds a trained model"),
        ("decode.sh ali/graph data ali/out", "holds a trained model"),
        ("make_denlats.sh data lang ali sat", "sat holds a model"),
        ("train_stc.sh --num-iters 4k data lang ali ali/out", "--num-iters must be a whole"),
        ("train_mfa.sh --mfa-opts --pol=true data lang ali ali/out", "--mfa-opts: est-mfa: No"),
    ],
)
def test_finished_work_is_not_touched_by_a_refused_run(stages, line, cause):
    stages.begin(TRAIN + "ali/out").finish()
    assert cause in stages.refuses(line)


def test_a_directory_of_an_early_release_is_replaced_and_kept(stages):
    shutil.copytree("sat", "old")
    write("old/log/acc.9.1.log", JOB_LOG)
    write("old/9.mdl", "nine")
    stages.begin(TRAIN + "old").finish()
    assert {"trans.1", "final.alimdl", "9.mdl"} <= contents("old/replaced").keys()
    assert not any(map(os.path.exists, ["old/trans.1", "old/9.mdl", "old/log/acc.9.1.log"]))


def test_the_earlier_logs_stay_until_the_new_result_is_whole(stages):
    first = stages.begin(TRAIN + "out")
    write(f"{first['logs']}/acc.2.1.log", JOB_LOG)
    first.finish()
    before, second = contents("out"), stages.begin(TRAIN + "out")
    write(f"{second['logs']}/acc.1.1.log", JOB_LOG)
    assert outside_work("out") == before
    second.finish()
    assert list(contents("out/log")) == ["acc.1.1.log"]


@pytest.mark.parametrize("host", ["this", "other"])
def test_a_directory_is_locked_for_as_long_as_its_stage_lives(stages, run, host):
    if not Path("/proc/self/stat").exists():
        pytest.skip("needs /proc")
    with subprocess.Popen(["sleep", "60"]) as stage:
        stages.begin(TRAIN + "out", f"--pid={stage.pid}")
        if host == "other":
            Path("out", WORK, "owner").write_text(f"{stage.pid} elsewhere 1")
        assert f"at work here, as process {stage.pid} on" in stages.refuses(TRAIN + "out")
        assert run.info("out")["unfinished"].startswith("running")
        stage.kill()
    assert stages.begin(TRAIN + "out").step == 0


def test_without_locks_a_run_on_another_machine_is_taken_to_be_alive(stages, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    stages.begin(TRAIN + "out")
    stages.begin(TRAIN + "out")
    Path("out", WORK, "owner").write_text("7 elsewhere 1")
    assert f"on elsewhere; if it has ended, remove out/{WORK}" in stages.refuses(TRAIN + "out")


def outside_work(folder):
    return {k: v for k, v in contents(folder).items() if not k.startswith(WORK)}


def test_an_error_at_any_move_leaves_the_earlier_result_in_place(stages, run, monkeypatch):
    stages.begin("train_hlda.sh --nj 3 data lang sat out").finish(final_mdl=b"old")
    write("out/offsets.1", "foreign")
    old, move = outside_work("out"), shutil.move
    for failing in itertools.count(1):
        started, calls = stages.begin(TRAIN + "out"), itertools.count(1)
        write(started.dir / "final.mdl", "new")

        def flaky(source, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.EIO, "Input/output error", str(target))
            return move(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(shutil, "move", flaky)
            result = run.attempt("stage-finish", started["work"])
        if not result.status:
            break
        assert "out, which is as it was" in result.log and outside_work("out") == old
    assert failing > 15 and Path("out/final.mdl").read_text() == "new"


def test_logs_that_cannot_move_cost_no_model(stages):
    stages.begin(TRAIN + "out").finish(final_mdl=b"old")
    write("out/log/acc.1.1.log", JOB_LOG)
    started = stages.begin(TRAIN + "out")
    write(f"{started['logs']}/acc.1.1.log", JOB_LOG)
    shutil.rmtree("out/log")
    Path("out/log").symlink_to("/no/such/disk")
    assert "logs are in out/log.1" in started.finish(final_mdl=b"new").warnings
    assert Path("out/final.mdl").read_text() == "new" and contents("out/log.1")


class Crash(BaseException):
    pass


def test_a_crash_at_any_move_of_publishing_leaves_no_mix_and_is_mended(stages, monkeypatch):
    stages.begin("train_stc.sh --nj 3 data lang sat out").finish(final_mdl=b"old")
    write("out/offsets.1", "foreign")
    old = contents("out")
    stages.begin(TRAIN + "out").steps(2)
    shutil.copytree("out", "before")
    model = (DEMO / "final.mdl").read_bytes()

    def publish(crash_at):
        shutil.rmtree("out")
        shutil.copytree("before", "out")
        started, calls = stages.begin(TRAIN + "out"), []

        def counted(real):
            def call(*args, **kwargs):
                calls.append(args)
                if len(calls) == crash_at:
                    raise Crash
                return real(*args, **kwargs)

            return call

        with monkeypatch.context() as patch:
            patch.setattr(os, "rename", counted(os.rename))
            patch.setattr(Path, "unlink", counted(Path.unlink))
            started.finish()
        return len(calls)

    moves, new = publish(0), contents("out")
    assert moves > 15 and new["final.mdl"] == model and new["replaced/offsets.1"] == b"foreign"
    for move in range(1, moves + 1):
        with pytest.raises(Crash):
            publish(move)
        left = outside_work("out")
        assert left in (old, new) or "final.mdl" not in left
        Workspace(Path("out")).complete_publishing()
        assert outside_work("out") == new or left == old


def test_the_stored_record_of_format_1(stages, run):
    shutil.copytree("ali", "old")
    shutil.copy(ROOT / "tests" / "data" / "records" / "1.json", "old/covtools.json")
    facts = run.info("old")
    assert facts["made_by"] == "train_stc.sh --classes global data lang ali old"
    assert (facts["options"]["--classes"], facts["inputs"]["model"]) == ("global", "ali/final.mdl")
    assert "final.mdl" not in facts["changed_since"]
    error = stages.refuses("train_stc.sh --stage 3 --num-iters 3 data lang ali old")
    assert "--classes 'phone', and the run had 'global'" in error


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "has format 2"),
        ({"files": {"../data/text": "0"}}, "lies outside the directory"),
        ({"inputs": 3}, "is damaged"),
        ({"steps": "3"}, "is damaged"),
    ],
)
def test_a_record_that_cannot_be_trusted(stages, change, cause):
    stages.begin(TRAIN + "out").finish()
    record = Path("out/covtools.json")
    write(record, json.dumps(json.loads(record.read_text()) | change))
    error = stages.refuses(TRAIN + "out")
    assert "out/covtools.json" in error and cause in error
