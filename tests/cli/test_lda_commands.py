"""acc-slda, est-slda, est-slda-mmi and est-hlda."""

import re

import numpy as np
import pytest
from scipy.linalg import subspace_angles

from covtools._src.store.statistics import read_stats
from covtools._src.store.transforms import read_transform
from tests.helpers import SAMPLES, same_up_to_row_signs, split_feats, write_feats, write_posteriors

SAMPLE_INPUTS = (SAMPLES / "gmm.mdl", f"ark:{SAMPLES}/feats-FM.ark", f"ark:{SAMPLES}/ali.ark")


@pytest.fixture
def den(toy, rng):
    """Lattices that give the reference a random share, and the next pdf the rest."""
    return {
        key: [
            [(i + 1, share), ((i + 1) % 12 + 1, 1 - share)]
            for i, share in zip(ids, rng.random(len(ids)), strict=True)
        ]
        for key, ids in toy.alignments.items()
    }


def assert_same_stats(first, second):
    for found, expected in zip(
        vars(read_stats(first)).values(), vars(read_stats(second)).values(), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3)


def test_drop_ins_for_acc_lda_and_est_lda(run):
    run("acc-slda", "--rand-prune=4", *SAMPLE_INPUTS, "own.acc")
    assert_same_stats("own.acc", SAMPLES / "lda.acc")
    for acc in ("own.acc", SAMPLES / "lda.acc.txt"):
        run("est-slda", "--dim=2", "out.mat", acc)
        assert (
            same_up_to_row_signs(read_transform("out.mat"), read_transform(SAMPLES / "lda.mat"))
            < 1e-5
        )


def test_accumulators_of_jobs_add_up(run, toy, tmp_path):
    run("acc-slda", *toy.inputs, "all.acc")
    for job, feats in enumerate(split_feats(toy, tmp_path, 3)):
        run("acc-slda", toy.model, feats, toy.ali, f"{job}.acc")
    run("sum-cov-accs", "sum.acc", "0.acc", "1.acc", "2.acc")
    assert_same_stats("sum.acc", "all.acc")


def test_several_alphas_from_two_accumulators(run, toy, den, tmp_path):
    posts = write_posteriors(tmp_path / "den", den)
    run("acc-slda", f"--den-posts={posts}", "--write-den-acc=den.acc", *toy.inputs, "num.acc")
    log = run(
        "est-slda", "--dim=2", "--alpha=0,0.5", "--den-acc=den.acc", "{alpha}.mat", "num.acc"
    ).log
    shares = np.array([frame[0][1] for frames in den.values() for frame in frames])
    assert f"With alpha 0.5 the effective count is {(1 - 0.5 * shares).sum():.1f}" in log

    weighted = {
        key: [[(frame[0][0], 1 - 0.5 * frame[0][1])] for frame in frames]
        for key, frames in den.items()
    }
    run(
        "acc-slda",
        toy.model,
        toy.feats,
        write_posteriors(tmp_path / "weighted", weighted),
        "weighted.acc",
    )
    for alpha, acc in (("0", "num.acc"), ("0.5", "weighted.acc")):
        run("est-slda", "--dim=2", "plain.mat", acc)
        np.testing.assert_allclose(
            read_transform(f"{alpha}.mat"), read_transform("plain.mat"), atol=1e-4
        )
    assert "{alpha}" in run.fails(
        "est-slda", "--alpha=0,0.5", "--den-acc=den.acc", "out.mat", "num.acc"
    )
    assert "needs --den-acc" in run.fails("est-slda", "--alpha=0.5", "out.mat", "num.acc")


@pytest.mark.parametrize("weighting", ["reference", "literal"])
def test_a_signed_table_splits_into_numerator_and_denominator(run, toy, den, tmp_path, weighting):
    signed = {
        key: [
            [(i, 1), *((j, -w) for j, w in frame)]
            for i, frame in zip(toy.alignments[key], frames, strict=True)
        ]
        for key, frames in den.items()
    }
    signed, posts = (
        write_posteriors(tmp_path / "signed", signed),
        write_posteriors(tmp_path / "den", den),
    )
    option = f"--weighting={weighting}"
    run(
        "acc-slda",
        option,
        f"--den-posts={posts}",
        "--write-den-acc=den.acc",
        *toy.inputs,
        "num.acc",
    )
    run("acc-slda", option, "--write-den-acc=den2.acc", toy.model, toy.feats, signed, "num2.acc")
    assert_same_stats("num.acc", "num2.acc")
    assert_same_stats("den.acc", "den2.acc")
    assert (read_stats("den.acc").count == pytest.approx(4800)) == (weighting == "literal")
    assert "negative weights" in run.fails(
        "acc-slda", f"--den-posts={signed}", "--write-den-acc=x", *toy.inputs, "y"
    )


def test_a_signed_table_that_has_cancelled_is_pointed_out(run, toy, den, tmp_path):
    merged = {
        key: [[(own[0], 1 - own[1]), (rival[0], -rival[1])] for own, rival in frames]
        for key, frames in den.items()
    }
    arguments = toy.model, toy.feats, write_posteriors(tmp_path / "merged", merged), "num.acc"
    assert "--merge=false" in run("acc-slda", "--write-den-acc=den.acc", *arguments).warnings


def test_lattices_that_lack_an_utterance_or_a_frame_drop_it_from_both_sides(
    run, toy, den, tmp_path
):
    del den["utt01"], den["utt02"][-1]
    posts = write_posteriors(tmp_path / "den", den)
    result = run(
        "acc-slda",
        "--weighting=literal",
        f"--den-posts={posts}",
        "--write-den-acc=den.acc",
        *toy.inputs,
        "num.acc",
    )
    assert "utt01: no entry" in result.warnings and "utt02: wrong length" in result.warnings
    assert "Done 10 utterances, 2 failed" in result.log
    np.testing.assert_allclose(
        read_stats("den.acc").scatter, read_stats("num.acc").scatter, rtol=1e-5
    )


def test_est_ldas_options(run, toy):
    run("acc-slda", *toy.inputs, "0.acc")
    options = ["--remove-offset", "--within-class-factor=0.25", "--write-full-matrix=full.mat"]
    run("est-slda", "--eigenvalue-share=0.999999", *options, "out.mat", "0.acc")
    run("est-slda", "--dim=4", "plain.mat", "0.acc")
    feats, matrix = np.concatenate(list(toy.utterances.values())), read_transform("full.mat")
    projected = feats @ matrix[:, :4].T + matrix[:, 4]
    np.testing.assert_allclose(projected.mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(
        projected.var(axis=0), (feats @ read_transform("plain.mat").T).var(axis=0) - 0.75, rtol=1e-4
    )
    np.testing.assert_array_equal(read_transform("out.mat"), matrix)


@pytest.mark.parametrize("value", [None, 1234.567])
def test_a_redundant_column_survives_single_precision_files(run, toy, tmp_path, value):
    wider = {
        key: np.column_stack([x, x[:, 1] if value is None else np.full(len(x), value)])
        for key, x in toy.utterances.items()
    }
    toy.utterances = wider
    for job, feats in enumerate(split_feats(toy, tmp_path, 2)):
        run("acc-slda", toy.model, feats, toy.ali, f"{job}.acc")
    assert "rank 4 in 5" in run("est-slda", "--dim=4", "out.mat", "0.acc", "1.acc").warnings
    assert np.abs(read_transform("out.mat")).max() < 10
    assert "above the rank" in run.fails("est-slda", "--dim=5", "out.mat", "0.acc", "1.acc")


def test_more_dimensions_than_classes_allow(run, toy, tmp_path, rng):
    feats = write_feats(
        tmp_path / "wide.ark", {key: rng.normal(size=(400, 8)) for key in toy.utterances}
    )
    run("acc-slda", toy.model, feats, toy.ali, "0.acc")
    assert "6 classes with frames give at most 5" in run.fails(
        "est-slda", "--dim=6", "out.mat", "0.acc"
    )
    assert (
        "not separate"
        in run("est-slda", "--dim=6", "--allow-large-dim", "out.mat", "0.acc").warnings
    )
    assert "above the feature dimension, 8" in run.fails("est-slda", "out.mat", "0.acc")


def test_hlda_of_spliced_features_rejects_the_neighbouring_frames(run, toy):
    """The toy's frames are independent, so only the middle four of twelve dimensions matter."""
    run("project-feats", "--left-context=1", "--right-context=1", toy.feats, "ark:spliced.ark")
    run("acc-slda", toy.model, "ark:spliced.ark", toy.ali, "lda.acc")
    run("est-slda", "--dim=4", "--write-full-matrix=full.mat", "lda.mat", "lda.acc")
    run("acc-stc", f"--posterior-feats={toy.feats}", toy.model, "ark:spliced.ark", toy.ali, "0.acc")
    result = run("est-hlda", "--dim=4", "--init=full.mat", "--smoothing=0.1", "out.mat", "0.acc")
    assert not result.warnings
    sizes = np.linalg.norm(read_transform("out.mat").reshape(4, 3, 4), axis=2)
    assert (sizes[:, [0, 2]].max(axis=1) < 0.05 * sizes[:, 1]).all()


def test_mmi_without_steps_keeps_the_subspace_of_lda_with_its_silence_weight(run, toy):
    silence = "--silence-phones=1", "--silence-weight=0.1"
    run("acc-slda", *silence, *toy.inputs, "0.acc")
    run("est-slda", "--dim=2", "lda.mat", "0.acc")
    angles = []
    for rate in (0, 0.1):
        options = "--dim=2", f"--learning-rate={rate}", "--write-full-matrix=full.mat", *silence
        run("est-slda-mmi", *options, *toy.inputs, "out.mat")
        found, full = read_transform("out.mat"), read_transform("full.mat")
        assert np.array_equal(found, full[:2]) and np.linalg.matrix_rank(full) == full.shape[1]
        angles.append(subspace_angles(found.T, read_transform("lda.mat").T).max())
    assert angles[0] < 1e-3 < 0.01 < angles[1]


def test_mmi_keeps_to_its_memory(run, toy):
    log = run("est-slda-mmi", "--dim=2", "--max-memory=0.08", *toy.inputs, "out.mat").log
    kept, total = map(int, re.search(r"Kept (\d+) of (\d+) frames", log).groups())
    assert 500 < kept < 1400 < total
    assert "raise --max-memory" in run.fails("est-slda-mmi", "--max-memory=0.001", *toy.inputs, "o")


def test_mmi_refuses_posteriors(run, toy, den):
    soft = write_posteriors("den", den)
    assert "no alignment" in run.fails("est-slda-mmi", "--dim=2", *toy.inputs[:2], soft, "out.mat")
