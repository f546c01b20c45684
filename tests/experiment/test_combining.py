"""Directories with several models, and stages that find their result already there."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import covtools
from tests.experiment.conftest import contents, write

TRAIN = "train_stc.sh --reuse true {} data lang ali exp"


def test_members_are_copied_and_a_decode_takes_them(stages):
    stages.begin("combine.sh --scales 1,0.5 sat sat ali both").finish(note=b"")
    assert Path("both/ensemble").read_text() == "member1 1\nmember2 0.5\n"
    decode = stages.begin("decode.sh --transform-dir sat ali/graph data both/decode")
    assert "both/member1/final.mdl both/member2/final.mdl" in decode["members"]
    assert decode["member_features"].count("trans.JOB") == 1
    assert decode["ensemble_opts"].startswith("--scales=1,0.5 ")
    alone = stages.begin(
        "decode.sh --transform-dir sat --model ali/final.mdl ali/graph data both/one"
    )
    assert alone["members"] == "()"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("combine.sh ali both", "expected a directory to search with"),
        ("combine.sh --scales 1,2,3 ali ali ali both", "not '1,2,3' for 2 members"),
        ("combine.sh --scales 0 ali ali both", "--scales must be"),
        ("combine.sh ali sat both", "sat takes fMLLR transforms"),
        ("combine.sh ali other both", "other does not have the tree of ali"),
        ("combine.sh sat ali ali", "both the source and the output"),
        ("train_best.sh data lang ali ali", "both the source and the output"),
        ("train_best.sh data lang ali sat", "was not made by a covtools stage"),
        ("train_best.sh --dim 0 data lang ali best", "--dim must be a whole number"),
    ],
)
def test_refusals(stages, line, cause):
    shutil.copytree("ali", "other")
    write("other/tree", "another")
    assert cause in stages.refuses(line)


def test_a_list_that_was_edited_wrongly_is_named(stages):
    stages.begin("combine.sh ali ali both").finish(note=b"")
    write("both/ensemble", "member1 half\n")
    assert "both/ensemble, key member1" in stages.refuses("decode.sh ali/graph data both/decode")


def test_the_best_systems_sizes_follow_the_speech_and_nothing_is_written(stages):
    before = contents(".")
    plan = stages.begin("train_best.sh data lang sat best")
    assert contents(".") == before
    assert (plan["dim"], plan["after_fmllr"]) == ("60", "true") and int(plan["num_leaves"]) < 1000
    plan = stages.begin("train_best.sh --num-leaves 77 data lang ali best")
    assert (plan["num_leaves"], plan["after_fmllr"]) == ("77", "false")


@pytest.mark.parametrize(
    ("options", "mmi"),
    [("", "true"), ("--compact true", "false"), ("--compact true --mmi true", "true")],
)
def test_the_compact_system_leaves_out_mmi_unless_asked(stages, options, mmi):
    assert stages.begin(f"train_best.sh {options} data lang sat best")["mmi"] == mmi


def test_only_the_same_untouched_result_is_reused(stages):
    def is_reused(options=""):
        found = stages.begin(TRAIN.format(options))["is_reused"] == "true"
        shutil.rmtree("exp/covtools-unfinished", ignore_errors=True)
        return found

    stages.begin(TRAIN.format("")).steps(3).finish()
    assert is_reused() and is_reused("--fan-in 4")
    assert not is_reused("--num-iters 3") and not is_reused("--stage 0")
    write("ali/cmvn_opts", "--norm-vars=true\n")
    assert not is_reused()


def test_a_member_that_has_members_keeps_its_share_of_the_score(stages):
    stages.begin("combine.sh --scales 1,0.5 ali ali ali inner").finish(note=b"")
    stages.begin("combine.sh --scales 2,1 ali inner ali outer").finish(note=b"")
    scales = [float(each) for each in Path("outer/ensemble").read_text().split()[1::2]]
    assert [each / 3 for each in scales] == [2 * 1 / 4, 2 * 0.5 / 4, 1 / 2]
    assert "takes only inner/final.mdl" in stages.begin("train_mmi.sh data lang inner o").warnings


@pytest.mark.parametrize("location", ["made.ark:2", "cat made.mat |"])
def test_features_that_were_made_again_are_not_the_same_input(stages, location):
    def make_features(value):
        covtools.write_matrices("ark:made.ark", {"a": np.full((3, 13), value)})
        covtools.write_matrix("made.mat", np.full((3, 13), value))
        return stages.begin("train_gmm.sh --reuse true data lang ali exp")

    write("data/feats.scp", re.sub(r"feats.ark:\d+", location, Path("data/feats.scp").read_text()))
    make_features(1.0).steps(3).finish()
    assert make_features(1.0)["is_reused"] == "true"
    assert make_features(2.0)["is_reused"] == "false"
