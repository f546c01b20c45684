"""A rerun goes on where it stopped, and refuses what contradicts the finished part."""

import re
import shutil
from pathlib import Path

import pytest

from tests.experiment.conftest import write

MFA = "train_mfa.sh --adapt true --nj 2 {} data lang ali out"


@pytest.fixture
def stopped(stages):
    """Before iteration 5 of 8, having adapted in 3 and realigned in 4."""
    return stages.begin(MFA.format("")).steps(5)


@pytest.mark.parametrize(
    "options",
    ["", "--stage 5", "--stage -10", "--cmd false", "--num-iters 12", "--realign-iters '4 6'"],
)
def test_it_goes_on(stages, stopped, options):
    write(stopped.dir / "trans.1", "half of iteration 5")
    again = stages.begin(MFA.format(options))
    assert again.step == 5
    assert (again.dir / "5.mdl").exists() and not (again.dir / "trans.1").exists()


@pytest.mark.parametrize("stage", ["", "--stage 5"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--adapt false", "--adapt 'false', and the run had 'true'"),
        ("--num-leaves 90", "--num-leaves '90'"),
        ("--mfa-opts --covariance-tau=1", "--mfa-opts"),
        ("--nj 3", "--nj 3: the run had 2"),
        ("--realign-iters 7", "lacks a realignment in iteration 4"),
        ("--realign-iters '2 4 7'", "has a realignment in iteration 2"),
    ],
)
def test_other_options_are_refused(stages, stopped, stage, options, cause):
    assert cause in stages.refuses(MFA.format(f"{stage} {options}"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("data/feats.scp", "feats.ark", "noisy.ark", "data does not have the data"),
        ("data/text", "ONE", "TWO", "data/text does not have the transcripts"),
        ("ali/cmvn_opts", "", "--norm-vars=true", "ali does not have the features"),
    ],
)
def test_other_inputs_are_refused(stages, stopped, name, old, new, cause):
    write(name, Path(name).read_text().replace(old, new) if old else new)
    assert cause in stages.refuses(MFA.format(""))
    assert stages.begin(MFA.format("--stage 0")).step == 0


def test_the_same_line_goes_on_though_it_names_an_earlier_stage(stages, stopped):
    stages.begin(MFA.format("--stage 5")).steps(2)
    assert stages.begin(MFA.format("--stage 5")).step == 7


def test_the_number_of_jobs_is_the_runs(stages, stopped):
    assert stages.begin("train_mfa.sh --adapt true data lang ali out")["nj"] == "2"


def test_before_any_iteration_is_done_other_options_start_again(stages):
    stages.begin(MFA.format("")).steps(1)
    assert stages.begin(MFA.format("--stage 1 --mfa-opts --covariance-tau=1")).step == 1
    assert stages.begin(MFA.format("--num-leaves 90")).step == 0


def test_no_going_back_behind_the_speakers_parameters(stages, stopped):
    assert "a later iteration's" in stages.refuses(MFA.format("--stage 3"))
    assert "no such file" in stages.refuses(MFA.format("--stage 6"))
    assert "past the last iteration, 8" in stages.refuses(MFA.format("--stage 10"))


def test_a_finished_run_is_extended_only_as_it_began(stages):
    line = "train_stc.sh --classes {} --num-iters {} --stage {} data lang ali out"
    stages.begin(line.format("global", 1, 0)).steps(2).finish()
    assert "--classes 'state'" in stages.refuses(line.format("state", 2, 2))
    assert stages.begin(line.format("global", 2, 2)).step == 2


def test_a_run_without_a_record_is_not_resumed(stages):
    shutil.copytree("ali", "out")
    Path("out/final.mdl").rename("out/2.mdl")
    assert "no record of a run" in stages.refuses("train_mfa.sh --stage 2 data lang ali out")


def test_alignment_keeps_its_graphs_only_for_the_same_transcripts(stages):
    stages.begin("align.sh --nj 1 data lang sat out").finish(fsts_1_gz=b"graphs")
    again = stages.begin("align.sh --stage 1 --beam 20 data lang ali out")
    assert (again.dir / "fsts.1.gz").exists() and not (again.dir / "trans.1").exists()
    write("data/text", Path("data/text").read_text().replace("ONE", "TWO"))
    assert "transcripts" in stages.refuses("align.sh --stage 1 data lang ali out")
    assert stages.begin("align.sh data lang ali out").step == 0


def test_a_decode_that_stopped_in_scoring_only_scores(stages):
    line = "decode.sh {} ali/graph data ali/decode"
    stages.begin(line.format("")).finish()
    assert stages.begin(line.format(""))["has_work"] == "false"
    assert stages.begin(line.format("--beam 9"))["has_work"] == "true"


def test_a_stage_that_another_has_called_starts_again_and_advises_nothing_of_its_own(
    stages, stopped
):
    caller = "--callers-options=--nj --num-leaves"
    assert "--stage 0" not in stages.refuses(MFA.format("--stage 3"), caller)
    again = stages.begin(MFA.format("--num-leaves 90"), caller)
    assert (again.step, again["takes_stage"]) == (0, "false")


def test_a_run_that_release_0_3_began_goes_on(stages, stopped):
    """Its fingerprints had one part."""
    record = Path(stopped["work"], "record.json")
    text, shortened = re.subn(r"(\+[0-9a-f]{16})+", "", record.read_text())
    write(record, text)
    assert shortened and stages.begin(MFA.format("")).step == 5
