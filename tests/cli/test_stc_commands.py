"""acc-stc, sum-cov-accs, est-stc, rsc-tie, compute-loglikes, cov-export and cov-info."""

import re

import numpy as np
import pytest

from covtools._src.stc.validation import without
from covtools._src.store.models import read_model
from covtools._src.store.statistics import read_stats
from covtools._src.store.transforms import read_classes, read_transform
from tests.helpers import (
    SAMPLES,
    make_toy,
    read_feats,
    split_feats,
    write_alignments,
    write_feats,
    write_matrix,
    write_posteriors,
)

SAMPLE_INPUTS = (SAMPLES / "gmm.mdl", f"ark:{SAMPLES}/feats-FM.ark", f"ark:{SAMPLES}/ali.ark")


def held_out(run, model, toy):
    run("acc-stc", model, toy.feats, toy.ali, "held.acc")
    return run.info("held.acc")["log_likelihood_per_frame"]


def job_stats(run, toy, folder, num_jobs):
    for job, feats in enumerate(split_feats(toy, folder, num_jobs)):
        run("acc-stc", toy.model, feats, toy.ali, f"{job}.acc")
    return [f"{job}.acc" for job in range(num_jobs)]


@pytest.mark.parametrize("name", ["mllt.acc", "mllt.acc.txt"])
def test_est_stc_is_a_drop_in_for_est_mllt(run, name):
    run("est-stc", "--binary=false", "out.mat", SAMPLES / name)
    np.testing.assert_allclose(
        read_transform("out.mat"), read_transform(SAMPLES / "mllt.mat"), atol=1e-4
    )


def test_mllt_accumulators_take_blocks_but_no_classes(run):
    run("est-stc", "--blocks=2,1", "out.mat", SAMPLES / "mllt.acc")
    assert (read_transform("out.mat") != 0).tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert "accumulate with acc-stc" in run.fails(
        "est-stc", "--classes=phone", "out.mat", SAMPLES / "mllt.acc"
    )


@pytest.mark.parametrize("model", ["gmm.mdl", "gmm.mdl.txt"])
def test_loglikes_are_kaldis(run, model):
    result = run("compute-loglikes", SAMPLES / model, SAMPLE_INPUTS[1], "ark,t:out.txt")
    assert result.log.endswith("Done 3 utterances, 0 failed; 112 frames\n")
    found = read_feats("ark:out.txt")
    for key, expected in read_feats(f"ark:{SAMPLES}/loglikes.txt").items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-5)


def test_statistics_hold_kaldis_gmm_and_mllt_accumulators(run):
    run("acc-stc", *SAMPLE_INPUTS, "out.acc")
    stats, model = read_stats("out.acc"), read_model(SAMPLES / "gmm.mdl").model
    kaldis = " ".join(
        re.findall(r"<OCCUPANCY>\s+\[(.*?)\]", (SAMPLES / "gmm.acc.txt").read_text())
    ).split()
    np.testing.assert_allclose(stats.counts, np.array(kaldis, float), rtol=1e-5)
    rows, columns = np.tril_indices(3)
    means, sums = model.means, stats.sums
    centred = (
        stats.scatters
        - sums[:, rows] * means[:, columns]
        - means[:, rows] * (sums - stats.counts[:, None] * means)[:, columns]
    )
    expected = read_stats(SAMPLES / "mllt.acc").row_scatters[:, rows, columns]
    np.testing.assert_allclose((1 / model.variances).T @ centred, expected, rtol=1e-4)


def test_a_text_copy_of_the_model_is_the_same_model(run):
    run("acc-stc", *SAMPLE_INPUTS, "a.acc")
    run("acc-stc", "--binary=false", SAMPLES / "gmm.mdl.txt", *SAMPLE_INPUTS[1:], "b.acc")
    run("sum-cov-accs", "sum.acc", "a.acc", "b.acc")
    assert run.info("sum.acc")["count"] == pytest.approx(224)


def test_alignments_posteriors_and_pdf_ids_agree(run, toy, tmp_path):
    posts = {key: [[(i, 0.25), (i + 1, 0.75)] for i in ids] for key, ids in toy.alignments.items()}
    pdfs = {key: ids // 2 for key, ids in reversed(toy.alignments.items())}
    run("acc-stc", *toy.inputs, "ali.acc")
    run("acc-stc", toy.model, toy.feats, write_posteriors(tmp_path / "post", posts), "post.acc")
    run(
        "acc-stc",
        "--pdf-ids",
        toy.model,
        toy.feats,
        write_alignments(tmp_path / "pdfs", pdfs),
        "pdf.acc",
    )
    for name in ("post.acc", "pdf.acc"):
        np.testing.assert_allclose(read_stats(name).scatters, read_stats("ali.acc").scatters)


def test_silence_is_weighted(run, toy):
    run("acc-stc", *toy.inputs, "all.acc")
    run("acc-stc", "--silence-phones=1:3", "--silence-weight=0.25", *toy.inputs, "weighted.acc")
    scales = read_stats("weighted.acc").counts / read_stats("all.acc").counts
    np.testing.assert_allclose(
        scales, np.repeat([0.25, 1, 0.25, 1, 1, 1], np.diff(toy.truth.offsets))
    )


def test_a_long_utterance_is_cut_into_blocks_without_loss(run, tmp_path):
    toy = make_toy(tmp_path, num_utterances=2, frames=70000)
    run("acc-stc", *toy.inputs, "out.acc")
    total = np.concatenate(list(toy.utterances.values())).sum(axis=0, dtype=float)
    np.testing.assert_allclose(read_stats("out.acc").sums.sum(axis=0), total)


@pytest.mark.parametrize("threads", [1, 2])
def test_one_job_and_seven_give_the_same_transforms(
    run, toy, tmp_path, monkeypatch, handed_out, threads
):
    monkeypatch.setattr("covtools._src.corpus.passes.BLOCK_FRAMES", 1000)
    run("acc-stc", f"--num-threads={threads}", *toy.inputs, "all.acc")
    assert len(set(handed_out)) == (2 if threads == 2 else 0)
    run("sum-cov-accs", "sum.acc", *job_stats(run, toy, tmp_path, 7)[::-1])
    handed_out.clear()
    monkeypatch.setattr("covtools._src.stc.likelihood._BATCH_GAUSSIANS", 1)
    run("est-stc", f"--num-threads={threads}", "--classes=state", "all.mat", "all.acc")
    assert (len(set(handed_out) - {"thread"}) > 1) == (threads == 2)
    run("est-stc", "--classes=state", "sum.mat", "sum.acc")
    assert read_transform("all.mat").shape == (6 * 4, 4)
    np.testing.assert_allclose(read_transform("sum.mat"), read_transform("all.mat"), atol=1e-5)


@pytest.mark.parametrize("binary", ["true", "false"])
def test_a_written_model_feeds_the_next_iteration_and_keeps_its_classes(run, toy, tmp_path, binary):
    (tmp_path / "classes").write_text(" ".join(map(str, toy.truth.classes)))
    model, history = toy.model, []
    for number, first in enumerate([["--classes=classes"], []]):
        history.append(held_out(run, model, toy))
        run(
            "est-stc",
            *first,
            f"--binary={binary}",
            "--tau=0",
            f"--model={model}",
            f"--write-model={number}.mdl",
            "out.mat",
            "held.acc",
        )
        model = f"{number}.mdl"
    assert history[0] + 0.2 < history[1] <= held_out(run, model, toy)
    assert run.info(model)["class_sizes"] == [7, 7]


def test_classes_can_start_from_the_global_transform(run, toy):
    run("acc-stc", *toy.inputs, "0.acc")
    run("est-stc", "global.mat", "0.acc")
    line = "est-stc", "--classes=state", "--num-iters=0", "--global-start=true", "out.mat", "0.acc"
    run(*line)
    np.testing.assert_allclose(
        read_transform("out.mat")[4:8], read_transform("global.mat"), atol=0.02
    )
    assert "without --init" in run.fails(*line, "--init=global.mat")


def test_settling_is_reported_once_the_likelihood_stops_rising(run, toy, tmp_path):
    model, scores, settled = toy.model, [], []
    for number in range(4):
        scores.append(held_out(run, model, toy))
        options = f"--model={model}", f"--write-model={number}.mdl", f"--write-if-settled=s{number}"
        run("est-stc", "--classes=state", "--tau=0", *options, "out.mat", "held.acc")
        settled.append((tmp_path / f"s{number}").exists())
        model = f"{number}.mdl"
    assert settled == [False, *(np.diff(scores) < 0.004)] and settled[1:] != [settled[1]] * 3
    assert "needs --model" in run.fails("est-stc", "--write-if-settled=s", "out.mat", "held.acc")


def test_a_full_covariance_model_stays_full_until_classes_are_given(run, toy):
    model, forms = toy.model, []
    for number, option in enumerate(["--method=full", "--tau=50", "--classes=state"]):
        run("acc-stc", model, toy.feats, toy.ali, "0.acc")
        run(
            "est-stc", option, f"--model={model}", f"--write-model={number}.mdl", "out.mat", "0.acc"
        )
        forms.append(run.info(model := f"{number}.mdl")["form"])
    assert forms == ["full", "full", "semi-tied"]


def test_blocks_stay_until_others_are_given(run, toy):
    model, sizes = toy.model, []
    for number, option in enumerate(["--blocks=1,3", "--tau=5", "--blocks=4"]):
        run("acc-stc", model, toy.feats, toy.ali, "0.acc")
        run(
            "est-stc", option, f"--model={model}", f"--write-model={number}.mdl", "out.mat", "0.acc"
        )
        sizes.append(np.count_nonzero(read_transform("out.mat")))
        model = f"{number}.mdl"
    assert sizes == [10, 10, 16]


def test_negative_weights_are_pointed_out(run):
    result = run("acc-stc", *SAMPLE_INPUTS[:2], f"ark:{SAMPLES}/post.ark", "0.acc")
    assert len(result.lines("WARNING")) == 1 and "negative weights" in result.warnings


def test_posterior_features_retrain_on_another_dimension(run, toy, tmp_path):
    narrow = write_feats(
        tmp_path / "narrow.ark", {key: x[:, :3] for key, x in toy.utterances.items()}
    )
    run("acc-stc", f"--posterior-feats={toy.feats}", toy.model, narrow, toy.ali, "new.acc")
    run("est-stc", f"--model={toy.model}", "--write-model=new.mdl", "out.mat", "new.acc")
    np.testing.assert_allclose(read_model("new.mdl").model.means, toy.truth.means[:, :3], atol=0.6)


def test_an_exported_model_scores_alike_but_for_the_determinant(run, toy):
    run("acc-stc", *toy.inputs, "0.acc")
    run("est-stc", f"--model={toy.model}", "--write-model=1.mdl", "1.mat", "0.acc")
    run("cov-export", "1.mdl", "gmm.mdl", "gmm.mat")
    run("project-feats", "--matrix=gmm.mat", toy.feats, "ark:projected.ark")
    run("compute-loglikes", "gmm.mdl", "ark:projected.ark", "ark:gmm.ark")
    run("compute-loglikes", "1.mdl", toy.feats, "ark:stc.ark")
    determinant = run.info("gmm.mat")["log_determinant"]
    assert run.info("gmm.mdl")["kind"] == "kaldi-gmm"
    np.testing.assert_allclose(
        read_feats("ark:gmm.ark")["utt03"] + determinant,
        read_feats("ark:stc.ark")["utt03"],
        rtol=1e-4,
        atol=1e-3,
    )
    run(
        "est-stc",
        "--classes=state",
        f"--model={toy.model}",
        "--write-model=2.mdl",
        "2.mat",
        "0.acc",
    )
    assert "6 classes" in run.fails("cov-export", "2.mdl", "gmm.mdl", "gmm.mat")


def test_an_offset_column_is_applied_to_features_and_ignored_in_a_start(run, toy, tmp_path):
    affine = write_matrix(tmp_path / "affine.mat", np.column_stack([2 * np.eye(4), np.ones(4)]))
    run("project-feats", f"--matrix={affine}", toy.feats, "ark:out.ark")
    np.testing.assert_allclose(
        read_feats("ark:out.ark")["utt00"], 2 * toy.utterances["utt00"] + 1, atol=1e-5
    )
    run("acc-stc", *toy.inputs, "0.acc")
    run("est-stc", f"--init={affine}", "--num-iters=0", "out.mat", "0.acc")
    np.testing.assert_array_equal(read_transform("out.mat"), 2 * np.eye(4))


class TestTying:
    @pytest.fixture
    def toy(self, tmp_path):
        return make_toy(tmp_path, sizes=[2] * 12, dim=6, frames=800)

    def test_classes_and_rotations_feed_est_stc(self, run, toy):
        run("acc-stc", *toy.inputs, "0.acc")
        for name in ("a", "b"):
            run(
                "rsc-tie",
                "--num-classes=2",
                "--tau=0",
                "--seed=3",
                f"--write-rotations={name}.mat",
                f"{name}.vec",
                "0.acc",
            )
        np.testing.assert_array_equal(read_transform("a.mat"), read_transform("b.mat"))
        classes = read_classes("a.vec", toy.truth.offsets)
        assert (classes == toy.truth.classes).all() or (classes != toy.truth.classes).all()
        run(
            "est-stc",
            "--classes=a.vec",
            "--init=a.mat",
            "--write-classes=kept.vec",
            "out.mat",
            "0.acc",
        )
        np.testing.assert_array_equal(read_classes("kept.vec", toy.truth.offsets), classes)

    def test_cross_validation_finds_the_planted_number_of_classes(self, run, toy, tmp_path):
        folds = job_stats(run, toy, tmp_path, 3)
        log = run(
            "rsc-tie", "--num-classes=1,2,20", "--num-restarts=2", "--tau=auto", "out.vec", *folds
        ).log
        assert "with 20 classes and tau 100 is" in log
        assert re.search("Chose 2 classes and tau (0|10)\n", log)

    @pytest.mark.parametrize("planted", [2, 5])
    def test_held_out_speakers_find_the_planted_number_of_classes(self, run, tmp_path, planted):
        toy = make_toy(tmp_path, sizes=[2] * 60, dim=6, frames=2500, num_classes=planted)
        parts = job_stats(run, toy, tmp_path, 4)
        line = "rsc-tie", "--num-classes=auto", "--tau=0", "--decorrelate=true", "out.vec"
        log = run(*line, f"--held-out={parts[0]}", *parts).log
        assert f"Chose {planted} classes" in log and "with 20 classes" not in log
        assert f"Chose {planted} classes" in run(*line, *parts).log

        # The score is that of a model which never saw the held-out frames.
        run("sum-cov-accs", "rest.acc", *parts[1:])
        run("sum-cov-accs", "all.acc", *parts)
        rest = without(read_stats("all.acc"), read_stats(parts[0]))
        np.testing.assert_allclose(rest.scatters, read_stats("rest.acc").scatters, atol=1e-6)

    def test_held_out_statistics_must_be_a_part_of_the_others(self, run, toy, tmp_path):
        first, second = job_stats(run, toy, tmp_path, 2)
        line = "rsc-tie", "--num-classes=auto", f"--held-out={first}", "out.vec"
        assert f"{first} and {second}: the held-out statistics are not" in run.fails(*line, second)
        assert "leave no frames" in run.fails(*line, first)

    def test_automatic_smoothing_follows_the_data(self, run, tmp_path):
        def chosen(toy):
            log = run(
                "est-stc",
                "--method=full",
                "--tau=auto",
                "out.mat",
                *job_stats(run, toy, tmp_path, 3),
            ).log
            return float(re.search(r"Chose tau (\S+)", log)[1])

        toy = make_toy(tmp_path, sizes=[1] * 24, dim=6)
        assert chosen(toy) <= 10
        rng = np.random.default_rng(1)
        toy.utterances = {key: rng.normal(size=x.shape) for key, x in toy.utterances.items()}
        assert chosen(toy) >= 300

    def test_choosing_needs_folds(self, run, toy):
        run("acc-stc", *toy.inputs, "0.acc")
        assert "two or more" in run.fails("est-stc", "--tau=auto", "out.mat", "0.acc")
        assert "two or more" in run.fails("rsc-tie", "--num-classes=2,3", "out.vec", "0.acc")
        assert "0.acc: more classes (25)" in run.fails(
            "rsc-tie", "--num-classes=25", "out.vec", "0.acc"
        )


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("tuples.mdl", {"kind": "kaldi-gmm", "num_pdfs": 4, "num_parameters": 28}),
        ("lda.acc", {"kind": "lda-accs", "count": 112, "num_classes": 4}),
        ("mllt.acc", {"kind": "mllt-accs", "dim": 3}),
        ("full.ubm", {"kind": "kaldi-ubm", "num_gaussians": 3}),
        ("lda.mat", {"kind": "matrix", "rows": 2, "columns": 3}),
        ("classes.vec", {"kind": "integer-vector", "class_sizes": [1, 2, 1]}),
    ],
)
@pytest.mark.parametrize("ending", ["", ".txt"])
def test_cov_info(run, name, ending, facts):
    assert facts.items() <= run.info(SAMPLES / (name + ending)).items()
    assert run("cov-info", SAMPLES / (name + ending)).stdout.startswith(
        f"kind: {facts['kind']}\n".encode()
    )
