"""Things that do not belong together are refused, and what is out of date is marked."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.experiment.staleness import why_scores_are_stale
from covtools._src.kaldi.writer import Writer
from covtools._src.store.models import read_model, write_like
from tests.experiment.conftest import DEMO, speakers_of, write, write_transforms

DECODE = "decode.sh --nj 1 {} ali/graph data {}/decode"


@pytest.fixture
def other(stages):
    """A system with as many pdfs and transition-ids as `ali`, in another order."""
    shutil.copytree("ali", "other")
    shutil.rmtree("other/graph")
    source = read_model("ali/final.mdl")
    tuples = source.transitions.tuples.copy()
    tuples[:, 1] = np.roll(tuples[:, 1], 1) % 3
    is_speech = tuples[:, 0] > 5
    tuples[~is_speech] = source.transitions.tuples[~is_speech]
    with open("other/final.mdl", "wb") as file:
        changed = replace(source, transitions=replace(source.transitions, tuples=tuples))
        write_like(Writer(file), changed, source.model)
    write("other/tree", "another tree")


def kaldis_decode(folder):
    write(f"{folder}/lat.1.gz", (DEMO / "train" / "den.lat.gz").read_bytes())
    write(f"{folder}/num_jobs", "1\n")


def test_a_graph_of_another_tree_of_the_same_size(stages, other):
    assert "HCLG.fst is from another tree" in stages.refuses(DECODE.format("", "other"))
    assert not stages.begin(DECODE.format("", "ali")).warnings


def test_alignments_of_another_tree(stages, other):
    assert "alignment is from another tree" in stages.refuses("train_stc.sh data lang other out")


@pytest.mark.parametrize("recorded", [False, True])
def test_lattices_of_another_tree(stages, other, recorded):
    stages.begin(DECODE.format("", "ali")).finish() if recorded else kaldis_decode("ali/decode")
    assert "from another tree" in stages.refuses("rescore.sh lang data ali/decode other/decode")
    assert stages.begin("rescore.sh lang data ali/decode ali/again")["has_work"] == "true"


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        "rescore.sh lang data ali/decode ali/again",
        "score.sh data lang ali/decode",
        "train_mmi.sh --denlat-dir ali/decode data lang ali out",
    ],
)
def test_lattices_of_another_word_table(stages, line, recorded):
    if recorded:
        stages.begin(DECODE.format("", "ali")).finish()
    else:
        kaldis_decode("ali/decode")
        write("ali/decode/log/decode.1.log", "# decode --word-symbol-table=ali/graph/words.txt x")
    words = Path("lang/words.txt").read_text()
    write("lang/words.txt", words.replace("ONE", "?").replace("TWO", "ONE").replace("?", "TWO"))
    assert "lang/words.txt is not the word table" in stages.refuses(line)


def test_other_phones(stages):
    write("lang/phones.txt", Path("lang/phones.txt").read_text() + "EXTRA 999\n")
    assert "have different phones" in stages.refuses("align.sh data lang ali out")


def test_transforms_of_other_features(stages):
    kaldis_decode("sat/decode")
    write_transforms("sat/decode", speakers_of("data"))
    line = DECODE.format("--transform-dir sat/decode", "ali")
    assert "was trained without fMLLR" in stages.begin(line).warnings
    covtools.write_matrix("ali/final.mat", 2 * covtools.read_matrix("ali/final.mat"))
    assert "estimated on other features" in stages.refuses(line)
    write_transforms("sat/decode", speakers_of("data"), dim=39)
    assert "is 39 by 40, but ali adapts features of dimension 40" in stages.refuses(line)


def test_rescoring_takes_the_transforms_of_the_decode_that_it_continues(stages):
    write_transforms("given", speakers_of("data")[::-1])
    stages.begin(DECODE.format("--transform-dir given", "sat")).finish()
    Path("sat/decode/trans.1").unlink()  # as the script does
    again = stages.begin("rescore.sh lang data sat/decode sat/again")
    first = next(covtools.read_matrices(f"ark:{again.dir}/trans.1"))[1]
    assert first[0, 0] == 5 and not again.warnings
    assert "trans." not in stages.begin("rescore.sh lang data sat/decode ali/again")["features"]


def test_alignment_reuses_transforms_only_for_the_speech_that_they_came_from(stages):
    kaldis = stages.begin("align.sh data lang sat first")
    assert kaldis["fmllr_passes"] == "" and "has aligned the same utterances" in kaldis.warnings
    kaldis.finish()
    ours = stages.begin("align.sh data lang first second")
    assert ours["fmllr_passes"] == "" and not ours.warnings
    speakers = [line.split()[0] for line in Path("data/cmvn.scp").read_text().splitlines()]
    other_audio = dict.fromkeys(speakers, np.ones((2, 14)))
    covtools.write_matrices("ark,scp:cmvn.ark,data/cmvn.scp", other_audio)
    noisy = stages.begin("align.sh data lang first third")
    assert (noisy["fmllr_passes"], noisy["first_model"]) == ("1 2 3", "first/final.alimdl")
    for name in ("utt2spk", "feats.scp"):
        write(f"data/{name}", "".join(Path("data", name).read_text().splitlines(True)[1:]))
    assert stages.begin("align.sh data lang sat fourth")["fmllr_passes"] == "1 2 3"
    assert "not known to come from" in stages.begin("make_denlats.sh data lang sat fifth").warnings


@pytest.mark.parametrize("recorded", [False, True])
def test_a_decode_of_an_earlier_model_is_marked_wherever_it_is_shown(stages, run, recorded):
    train, decode = "train_stc.sh data lang ali out", Path("out/decode")
    stages.begin(train).finish()
    stages.begin(DECODE.format("", "out")).finish() if recorded else kaldis_decode(decode)
    for name, source in {"ref.txt": "text", "hyp.txt": "text", "utt2spk": "utt2spk"}.items():
        shutil.copy(f"data/{source}", decode / name)
    stages.begin(train).finish()
    assert why_scores_are_stale(decode) is None
    for _ in range(2):
        stages.begin(train).finish(final_mdl=(DEMO / "final.mdl").read_bytes() + b" ")
        assert run.info(decode)["stale"] == "it was decoded with an earlier out/final.mdl"
    assert run.info("out")["stale_decodes"] == ["decode"]
    assert "out/decode is stale" in stages.begin("score.sh data lang out/decode").warnings
    pytest.importorskip("matplotlib")
    pytest.importorskip("kaldialign")
    assert "hyp.txt is stale" in run("compare", "data/text", decode / "hyp.txt").warnings
    assert "out/decode is marked as stale" in run("report", "page.html", "out").warnings
    assert "out (stale)" in Path("page.html").read_text()


def test_what_a_directory_is(stages, run):
    facts = run.info("sat")
    assert (facts["kind"], facts["record"]) == ("model-directory", "none")
    assert facts["features"] == "CMVN -> splicing -> final.mat -> fMLLR"
    stages.begin("train_mfa.sh data lang ali out").steps(3)
    assert run.info("out")["unfinished"] == "stopped at step 3: train_mfa.sh data lang ali out"
    assert "found no model" in run.fails("cov-info", "lang/phones")


@pytest.mark.parametrize(
    ("name", "options", "step"),
    [
        ("cmvn_opts", "--norm-vars", "CMVN"),
        ("splice_opts", "--left-context=5 --right-context=3", "splicing"),
        ("cmvn_opts", "--norm_vars=False --norm-means=true", None),
        ("splice_opts", "--right-context=4", None),
    ],
)
def test_transforms_need_the_same_steps_however_they_are_spelled(stages, name, options, step):
    shutil.copytree("sat", "given")
    write(f"given/{name}", options)
    line = DECODE.format("--transform-dir given", "sat")
    if step:
        assert f"{step} is not as it was in given" in stages.refuses(line)
    else:
        assert not stages.begin(line).warnings


def test_rescoring_refuses_transforms_that_have_been_replaced(stages):
    write_transforms("given", speakers_of("data"))
    stages.begin(DECODE.format("--transform-dir given", "sat")).finish()
    write_transforms("given", speakers_of("data")[::-1])
    line = "rescore.sh lang data sat/decode sat/again"
    assert "transforms in given are newer than the decode" in stages.refuses(line)
    shutil.rmtree("given")
    assert "transforms of sat/decode are not in given" in stages.refuses(line)


def test_kaldis_logs_tell_of_transforms_that_its_mmi_directory_does_not_keep(stages):
    job = "# gmm x 'ark:a | transform-feats --utt2spk=ark:u ark,s,cs:{}/trans.1 ark:- ark:- |'"
    write("ali/log/acc.0.1.log", job.format("sat"))
    assert "trained with fMLLR; give --transform-dir" in stages.refuses(DECODE.format("", "ali"))
    assert not stages.begin(DECODE.format("--transform-dir sat", "ali")).warnings
    write_transforms("given", speakers_of("data")[::-1])
    kaldis_decode("ali/old")
    write("ali/old/log/decode.1.log", job.format("given"))
    again = stages.begin("rescore.sh lang data ali/old ali/again")
    assert next(covtools.read_matrices(f"ark:{again.dir}/trans.1"))[1][0, 0] == 5


def test_a_projection_under_another_name(stages):
    covtools.write_matrix("one.mat", np.ones((3, 13)))
    write("data/feats.scp", re.sub(r"feats.ark:\d+", "one.mat", Path("data/feats.scp").read_text()))
    Path("ali/final.mat").rename("ali/lda.mat")
    error = stages.refuses("align.sh data lang ali out")
    assert "its steps make 39 of them" in error and "if ali/lda.mat is the model's proj" in error


def test_a_decode_is_stale_once_its_models_features_change(stages):
    stages.begin(DECODE.format("", "ali")).finish()
    assert why_scores_are_stale(Path("ali/decode")) is None
    write("ali/cmvn_opts", "--norm-vars=true")
    assert "other feature files than ali has" in why_scores_are_stale(Path("ali/decode"))


def test_a_directory_that_was_copied_without_num_jobs(stages):
    kaldis_decode("ali/old")
    for folder in ("ali/old", "sat"):
        Path(folder, "num_jobs").unlink()
    assert stages.begin("score.sh data lang ali/old")["lattices"] == "ali/old/lat.1.gz"
    assert stages.begin("rescore.sh lang data ali/old ali/new")["nj"] == "1"
    assert "trans.JOB" in stages.begin("train_stc.sh data lang sat out")["cache_pipelines"]
