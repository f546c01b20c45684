"""Too little data, wrong pairings and bad tables, through every command that can meet them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.kaldi.outputs import open_output
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.transitions import write_transition_model
from covtools._src.kaldi.writer import Writer
from covtools._src.stc.mllt import MlltStats
from covtools._src.store.models import read_transitions
from covtools._src.store.statistics import read_stats, write_stats
from tests.helpers import (
    DEMO,
    SAMPLES,
    diagonal_of,
    write_alignments,
    write_feats,
    write_gmm,
    write_matrix,
    write_posteriors,
)

ACCUMULATORS = {
    "acc-stc": [],
    "acc-slda": [],
    "acc-mfa": [],
    "train-mfa-am": ["--num-analyzers=3", "--num-iters=1", "--num-background-iters=1"],
    "est-slda-mmi": ["--dim=2"],
    "est-cpda": ["--dim=2", "--method=lpda"],
}


def save(name, stats):
    with open_output(name) as output:
        write_stats(Writer(output), stats)
    return name


@pytest.fixture(params=ACCUMULATORS)
def accumulate(request, run, toy):
    """The arguments of a command that reads speech, with any of its inputs replaced."""
    if request.param == "acc-mfa":
        run("init-mfa", "--num-analyzers=3", toy.model, "mfa.mdl")
        toy.model = Path("mfa.mdl")

    def arguments(model=toy.model, feats=toy.feats, posts=toy.ali, out="out"):
        return request.param, *ACCUMULATORS[request.param], model, feats, posts, out

    return arguments


def test_fatal_faults_name_their_cause_and_keep_the_earlier_output(run, toy, tmp_path, accumulate):
    archive = toy.feats[4:]
    Path("cut.ark").write_bytes(Path(archive).read_bytes()[:9000])
    Path("cut.mdl").write_bytes(toy.model.read_bytes()[:300])
    Path("empty").touch()
    mixed = write_feats("mixed.ark", toy.utterances | {"utt05": np.ones((400, 3))})
    high = write_alignments("high", toy.alignments | {"utt04": [13] * 400})
    zero = write_alignments("zero", toy.alignments | {"utt04": [0] * 400})
    Path("lfs.mdl").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\n")
    faults = [
        ({"model": "lfs.mdl"}, "lfs.mdl: this is a Git LFS pointer"),
        ({"feats": "ark:lfs.mdl"}, "lfs.mdl: this is a Git LFS pointer"),
        ({"model": DEMO / "tree"}, "expected an acoustic model, found a tree"),
        ({"feats": mixed}, "mixed.ark, key utt05: the features have dimension 3, but"),
        ({"feats": "ark:cut.ark"}, "cut.ark, key utt01: unexpected end"),
        ({"model": "cut.mdl"}, "cut.mdl: unexpected end"),
        ({"model": DEMO / "HCLG.fst"}, "expected an acoustic model, found an FST"),
        ({"feats": f"ark:{SAMPLES}/feats.scp"}, "a script file needs 'scp:'"),
        ({"model": "missing.mdl"}, "missing.mdl: cannot open"),
        ({"feats": f"ark:cat {archive}; false |"}, "failed with exit status 1"),
        ({"posts": f"ark,s,cs:cat {toy.ali[4:]}; false |"}, "failed with exit status 1"),
        ({"posts": high}, "high, key utt04: transition-id 13 is out of range"),
        ({"posts": zero}, "transition-id 0 is out of range"),
        (
            {"posts": write_alignments("other", {"x": [1]})},
            "no usable utterance: all 12 were skipped",
        ),
        ({"feats": "ark:empty"}, "no usable utterance: the table is empty"),
        ({"feats": f"ark:{SAMPLES}/vectors-FV.ark"}, "key a: expected a matrix, found a vector"),
        ({"feats": toy.ali, "posts": toy.feats}, "key utt00: expected a matrix"),
        ({"posts": toy.feats}, "expected an alignment or a posterior, found a matrix"),
        ({"model": toy.feats, "feats": toy.model}, "are the arguments in order"),
        ({"model": SAMPLES / "lda.acc"}, "expected an acoustic model, found LDA accumulators"),
        ({"posts": f"ark,s,cs:tac {toy.ali[4:]} |"}, "the flag 's' says that the table is sorted"),
        ({"out": "nowhere/out"}, "nowhere/out: cannot write: no such directory"),
    ]
    Path("out").write_text("earlier")
    for change, cause in faults:
        assert cause in run.fails(*accumulate(**change))
        assert Path("out").read_text() == "earlier"
    assert not list(tmp_path.glob(".*"))


def test_bad_utterances_are_skipped_named_and_counted(run, toy, accumulate):
    toy.utterances["utt01"][7, 1] = np.nan
    toy.utterances["utt02"] = toy.utterances["utt02"][:-1]
    toy.utterances["utt03"] = np.zeros((0, 0))
    posts = {key: [[(i, 1)] for i in ids] for key, ids in toy.alignments.items()}
    posts["utt04"], posts["utt05"][3] = [], [(1, np.nan)]
    result = run(
        *accumulate(
            feats=write_feats("bad.ark", toy.utterances), posts=write_posteriors("post", posts)
        )
    )
    for number, cause in enumerate(["NaN", "wrong length", "empty", "wrong length", "NaN"], 1):
        (line,) = (line for line in result.lines("WARNING") if f"utt0{number}" in line)
        assert cause in line
    assert "Done 7 utterances, 5 failed" in result.log.splitlines()[-1]


def test_an_output_never_replaces_an_input(run, toy, accumulate):
    for path in (toy.model, Path(toy.feats[4:]), Path(toy.ali[4:])):
        before = path.read_bytes()
        assert f"{path}: the output " in run.fails(*accumulate(out=path))
        assert path.read_bytes() == before


def test_every_frame_weighted_away(run, toy, accumulate):
    name, *rest = accumulate()
    if not name.startswith("acc-"):
        assert "frame" in run.fails(name, "--silence-phones=1:2:3:4:5:6", *rest)
        return
    result = run(name, "--silence-phones=1:2:3:4:5:6", *rest)
    assert "ali.txt: every frame has weight zero" in result.warnings
    run(*accumulate(out="full"))
    run("sum-cov-accs", "sum", "out", "full")
    assert read_stats("out").count == 0
    np.testing.assert_array_equal(read_stats("sum").sums, read_stats("full").sums)


def test_a_repeated_feature_key_is_pointed_out_and_counts_once(run, toy):
    result = run("acc-stc", toy.model, f"ark:cat {toy.feats[4:]} {toy.feats[4:]} |", toy.ali, "out")
    assert "repeated key utt03" in result.warnings
    assert "Done 12 utterances, 0 failed" in result.log
    assert read_stats("out").count == pytest.approx(12 * 400)


def test_features_of_another_dimension_than_the_model(run, toy):
    narrow = write_feats("narrow.ark", {"utt00": np.ones((400, 3))})
    cause = "key utt00: the features have dimension 3, but the model has dimension 4"
    assert cause in run.fails("acc-stc", toy.model, narrow, toy.ali, "out")
    assert cause in run.fails("acc-stc", f"--posterior-feats={narrow}", *toy.inputs, "out")
    assert cause in run.fails("compute-loglikes", toy.model, narrow, "ark:out")


def test_a_13_by_13_transform_for_91_dimensions(run):
    feats, matrix = (
        write_feats("mfcc.ark", {"a": np.ones((20, 13))}),
        write_matrix("small.mat", np.eye(13)),
    )
    error = run.fails(
        "project-feats",
        "--left-context=3",
        "--right-context=3",
        f"--matrix={matrix}",
        feats,
        "ark:out",
    )
    assert (
        "small.mat, key a" in error
        and "13 x 13 matrix does not fit features of dimension 91" in error
    )


def test_alignments_from_another_tree_whose_ids_are_all_in_range(run):
    mfcc, ali = f"ark:{DEMO}/test/mfcc.ark", f"gunzip -c {DEMO}/test/ali.ark.gz |"
    assert "another tree" not in run("acc-slda", DEMO / "final.mdl", mfcc, f"ark:{ali}", "out").log
    table = read_table(f"ark:{ali}", PosteriorParser())
    shifted = write_alignments("shifted", {key: np.maximum(each.ids - 2, 1) for key, each in table})
    assert "another tree" in run("acc-slda", DEMO / "final.mdl", mfcc, shifted, "out").warnings


def test_posteriors_over_pdf_ids_without_their_flag(run):
    model, mfcc = DEMO / "final.mdl", f"ark:{DEMO}/test/mfcc.ark"
    table = dict(read_table(f"ark:gunzip -c {DEMO}/test/ali.ark.gz |", PosteriorParser()))
    transitions = read_transitions(model)

    def warnings(ids_of, *options):
        posts = {
            key: [[(i, 1)] if i else [] for i in ids_of(each.ids)] for key, each in table.items()
        }
        return run("acc-slda", *options, model, mfcc, write_posteriors("p", posts), "out").warnings

    assert "is --pdf-ids missing" in warnings(transitions.pdf_of_id.take)
    assert not warnings(transitions.pdf_of_id.take, "--pdf-ids")
    assert not warnings(lambda ids: ids)
    assert not warnings(lambda ids: ids * (transitions.phone_of_id[ids] == 1))  # silence alone


@pytest.mark.parametrize("binary", [True, False])
def test_a_transition_model_alone(run, toy, binary):
    with open_output("alone.mdl") as output:
        write_transition_model(Writer(output, binary), read_transitions(toy.model))
    error = run.fails("compute-loglikes", "alone.mdl", toy.feats, "ark:out")
    assert "alone.mdl: this is a transition model alone" in error
    run("acc-slda", "alone.mdl", toy.feats, toy.ali, "out")


@pytest.mark.parametrize("name", ["gmm.acc", "gmm.acc.txt"])
def test_accumulators_of_gmm_acc_stats(run, name):
    assert "found accumulators of gmm-acc-stats" in run.fails("est-stc", "out", SAMPLES / name)
    Path("1.acc").write_bytes((SAMPLES / name).read_bytes())
    assert "would replace a statistics file" in run.fails("est-stc", "1.acc", SAMPLES / "mllt.acc")


class TestEstimators:
    @pytest.fixture(autouse=True)
    def stats(self, run, toy):
        run("acc-stc", *toy.inputs, "stc.acc")
        run("acc-slda", *toy.inputs, "lda.acc")

    @pytest.mark.parametrize(
        ("name", "own"),
        [("est-stc", "stc"), ("rsc-tie", "stc"), ("est-hlda", "stc"), ("est-slda", "lda")],
    )
    def test_wrong_empty_or_endangered_statistics(self, run, name, own):
        good, other = f"{own}.acc", "lda.acc" if own == "stc" else "stc.acc"
        assert f"{other}: expected" in run.fails(name, "out", other)
        stats = read_stats(good)
        zeros = {
            key: 0 * value
            for key, value in vars(stats).items()
            if key in ("counts", "sums", "scatter", "scatters")
        }
        assert "zero.acc: the statistics hold no frames" in run.fails(
            name, "out", save("zero.acc", replace(stats, **zeros))
        )
        Path("cut.acc").write_bytes(Path(good).read_bytes()[:-30])
        assert "cut.acc: unexpected end" in run.fails(name, "out", good, "cut.acc")
        assert "would replace a statistics file" in run.fails(name, "zero.acc", good)
        assert "would replace a model file" in run.fails(name, "toy.mdl", good)
        assert not Path("out").exists()

    def test_likely_slips_in_a_list_of_files_are_pointed_out(self, run):
        result = run("est-slda", "--dim=2", "--den-acc=lda.acc", "out", "lda.acc", "lda.acc")
        assert "lda.acc is given more than once" in result.warnings
        assert "is a --den-acc missing" in result.warnings

    def test_statistics_of_different_kinds_models_or_dimensions_do_not_add(self, run, toy):
        other = write_gmm(
            "other.mdl", diagonal_of(replace(toy.truth, means=toy.truth.means + 0.01))
        )
        run("acc-stc", other, toy.feats, toy.ali, "other.acc")
        assert "other.acc cannot be added to stc.acc" in run.fails(
            "sum-cov-accs", "out", "stc.acc", "other.acc"
        )
        assert "another model" in run.fails("est-stc", "--model=other.mdl", "out", "stc.acc")
        assert "lda.acc: expected per-Gaussian" in run.fails(
            "sum-cov-accs", "out", "stc.acc", "lda.acc"
        )
        assert "dimension 3" in run.fails("sum-cov-accs", "out", "lda.acc", SAMPLES / "lda.acc")

    def test_a_singular_or_empty_mllt(self, run):
        singular = save("singular.acc", MlltStats(1000, np.ones((3, 3, 3))))
        assert "singular.acc: the scatter in the MLLT accumulators is singular" in run.fails(
            "est-stc", "out", singular
        )
        assert "no frames" in run.fails(
            "est-stc", "out", save("none.acc", MlltStats(0, np.zeros((3, 3, 3))))
        )

    @pytest.mark.parametrize(
        ("option", "cause"),
        [
            ("--init=small.mat", "small.mat: a 3 x 3 matrix does not fit dimension 4"),
            ("--init=flat.mat", "flat.mat: initial transform 0 is singular"),
            ("--init=two.mat", "2 initial transforms do not fit 1 class;"),
            ("--blocks=2,3", "add up to the dimension, 4"),
            (
                f"--classes={SAMPLES}/classes.vec",
                "4 classes are listed, for a model of 14 Gaussians",
            ),
            ("--classes=negative", "class -1 is out of range"),
            ("--classes=phones", "phones: cannot open"),
            ("--write-model=x", "needs --model"),
            ("--tau=nan", "not a finite number"),
            ("--method=best", "--method"),
            ("--no-such-option=1", "--no-such-option"),
        ],
    )
    def test_bad_options_of_est_stc(self, run, option, cause):
        write_matrix("small.mat", np.eye(3))
        write_matrix("two.mat", np.tile(np.eye(4), (2, 1)))
        write_matrix("flat.mat", np.ones((4, 4)))
        Path("negative").write_text("-1 " * 14)
        assert cause in run.fails("est-stc", option, "out", "stc.acc")

    def test_a_failed_second_output_holds_back_the_first(self, run, toy):
        run.fails("est-stc", f"--model={toy.model}", "--write-model=/dev/full", "out", "stc.acc")
        assert not Path("out").exists()
