"""est-cpda and apply-cpda, as a user runs them."""

import re
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from covtools._src.store.transforms import read_transform
from tests.helpers import (
    make_toy,
    read_feats,
    write_alignments,
    write_feats,
    write_matrix,
    write_posteriors,
)

QUICK = ("--dim=3", "--k-intrinsic=20", "--k-penalty=20")
MODES = {
    "default": ("--num-iters=5", "--batch-size=128"),
    "published": ("--graph=whole", "--init=graph", "--held-out=0", "--search=exact"),
    "lpda": ("--method=lpda",),
    "lpp": ("--method=lpp",),
}
every_mode = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


@pytest.fixture
def toy(tmp_path):
    return make_toy(tmp_path, frames=150, dim=6)


def estimate(run, *arguments):
    result = run("est-cpda", *QUICK, *arguments, "out.mat")
    return read_transform("out.mat"), result


def refusal(run, *arguments):
    Path("out.mat").write_text("earlier")
    message = run.fails("est-cpda", *QUICK, *arguments, "out.mat")
    assert Path("out.mat").read_text() == "earlier"
    return message


def rescaled(rng, table):
    return {key: x * np.exp(rng.uniform(-8, 8, (len(x), 1))) for key, x in table.items()}


@every_mode
def test_the_projection_keeps_the_classes_apart(run, toy, mode):
    matrix, result = estimate(run, *mode, *toy.inputs)
    assert matrix.shape == (3, 6)
    assert result.log.splitlines()[-1].endswith("Done 12 utterances, 0 failed; 1800 frames")
    run("apply-cpda", "out.mat", toy.feats, "ark:out.ark")
    outputs = np.vstack(list(read_feats("ark:out.ark").values()))
    classes = np.concatenate(list(toy.alignments.values()))
    nearest = (outputs[:900] @ outputs[900:].T).argmax(axis=1)
    assert (classes[900:][nearest] == classes[:900]).mean() > 0.7


@pytest.mark.parametrize("mode", ["default", "published"])
def test_the_scale_of_each_frame_does_not_change_the_estimate(run, toy, rng, mode):
    plain = estimate(run, *MODES[mode], *toy.inputs)[0]
    scaled = write_feats("scaled.ark", rescaled(rng, toy.utterances))
    matrix = estimate(run, *MODES[mode], toy.model, scaled, toy.ali)[0]
    np.testing.assert_allclose(matrix, plain, atol=2e-3 * np.abs(plain).max())


@pytest.mark.parametrize("normalize", ["output", "input"])
def test_apply_ignores_the_scale_of_each_frame_and_keeps_zero(run, rng, normalize):
    feats, matrix = rng.normal(size=(5000, 5)), rng.normal(size=(3, 5))
    expected = feats @ matrix.T
    expected /= np.linalg.norm(expected if normalize == "output" else feats, axis=1)[:, None]
    feats[7] = expected[7] = 0
    table = write_feats("in.ark", rescaled(rng, {"a": feats}))
    run("apply-cpda", f"--normalize={normalize}", write_matrix("m", matrix), table, "ark:out.ark")
    np.testing.assert_allclose(read_feats("ark:out.ark")["a"], expected, atol=1e-5)


def test_apply_takes_an_offset_and_a_scale_and_refuses_a_misfit(run):
    table = write_feats("in.ark", {"a": [[1.0, 2.0]]})
    write_matrix("m", [[1.0, 0, 2], [0, 1, 2]])
    run("apply-cpda", "--scale=10", "m", table, "ark:out.ark")
    np.testing.assert_allclose(read_feats("ark:out.ark")["a"], [[6, 8]])
    run("apply-cpda", "--normalize=none", "m", table, "ark:out.ark")
    np.testing.assert_allclose(read_feats("ark:out.ark")["a"], [[3, 4]])
    message = run.fails("apply-cpda", write_matrix("wide", np.eye(4)), table, "ark:new.ark")
    assert "wide, key a" in message
    assert not Path("new.ark").exists()


def test_standard_input_posteriors_and_the_seed(run, shell, toy):
    expected = estimate(run, "--num-iters=3", *toy.inputs)[0]
    posts = {key: [[(each, 1.0)] for each in ids] for key, ids in toy.alignments.items()}
    options = " ".join([*QUICK, "--num-iters=3"])
    table = write_posteriors("post.txt", posts)
    result = shell(f"cat feats.ark | est-cpda {options} toy.mdl ark:- {table} - >piped.mat")
    assert result.status == 0, result.log
    assert np.array_equal(read_transform("piped.mat"), expected)
    assert not np.array_equal(estimate(run, "--num-iters=3", "--seed=1", *toy.inputs)[0], expected)


def test_a_given_start(run, toy, rng):
    start = rng.normal(size=(3, 7))
    options = ("--graph=whole", "--num-iters=0", f"--init={write_matrix('start', start)}")
    matrix, result = estimate(run, *options, *toy.inputs)
    np.testing.assert_allclose(matrix, start[:, :6], rtol=1e-6)
    assert "start: its offset column is dropped" in result.warnings
    assert "start: the matrix has 3 rows" in refusal(run, "--init=start", "--dim=4", *toy.inputs)
    write_matrix("start", np.ones((3, 6)))
    assert "not independent" in refusal(run, "--init=start", *toy.inputs)


def test_silence_and_zero_frames_are_left_out(run, toy):
    speech = sum(np.count_nonzero(ids != 1) for ids in toy.alignments.values())
    toy.utterances["utt00"][np.flatnonzero(toy.alignments["utt00"] != 1)[:9]] = 0
    write_feats("feats.ark", toy.utterances)
    result = estimate(run, "--num-iters=1", "--silence-phones=1", *toy.inputs)[1]
    assert f"Kept {speech - 9} of {speech - 9} frames, in 5 classes" in result.log
    assert "leaving out 9 frames of zeros" in result.warnings
    assert "weight zero" in refusal(run, "--silence-phones=1:2:3:4:5:6", *toy.inputs)


@pytest.mark.parametrize("mode", ["default", "published", "lpda"])
def test_a_class_smaller_than_k_is_fine_and_a_single_class_is_not(run, toy, mode):
    alignments = {key: np.where(ids > 7, 7, ids) for key, ids in toy.alignments.items()}
    alignments["utt03"][:4] = [9, 11, 11, 11]
    inputs = (*MODES[mode], toy.model, toy.feats, write_alignments("few.txt", alignments))
    matrix, result = estimate(run, *inputs)
    assert np.linalg.cond(matrix) < 100
    assert ("2 of 6 classes have no more than k = 20" in result.warnings) == (mode != "default")
    write_alignments("few.txt", dict.fromkeys(alignments, [1] * 150))
    assert re.search("few.txt.*single class", refusal(run, *inputs))


def test_lpp_ignores_the_classes(run, toy):
    single = write_alignments("one.txt", dict.fromkeys(toy.alignments, [1] * 150))
    matrix = estimate(run, "--method=lpp", toy.model, toy.feats, single)[0]
    np.testing.assert_allclose(matrix, estimate(run, "--method=lpp", *toy.inputs)[0], atol=1e-4)


def repeated(toy, num_distinct):
    def copies(table):
        return {key: table["utt00"][np.arange(150) % num_distinct] for key in table}

    feats, ali = copies(toy.utterances), copies(toy.alignments)
    return toy.model, write_feats("copies.ark", feats), write_alignments("copies.txt", ali)


@every_mode
def test_repeated_frames(run, toy, mode):
    assert np.linalg.cond(estimate(run, *mode, "--k-intrinsic=100", *repeated(toy, 150))[0]) < 1000
    assert "above the rank" in refusal(run, *mode, *repeated(toy, 2))


@pytest.mark.parametrize("mode", ["published", "lpda", "lpp"])
def test_neighbours_that_are_all_copies_are_refused(run, toy, mode):
    assert "are frames repeated?" in refusal(run, *MODES[mode], *repeated(toy, 30))


@pytest.mark.parametrize("graph", ["batch", "whole"])
def test_the_automatic_start_survives_neighbours_that_are_all_copies(run, toy, graph):
    options = (f"--graph={graph}", "--num-iters=3", "--k-intrinsic=5")
    assert np.linalg.cond(estimate(run, *options, *repeated(toy, 30))[0]) < 1000


def test_one_utterance_leaves_nothing_to_hold_out(run, toy):
    table = write_feats("one.ark", {"utt00": toy.utterances["utt00"]})
    result = estimate(run, "--num-iters=2", toy.model, table, toy.ali)[1]
    assert "too few utterances" in result.warnings
    assert "Chose step 2 from the start 'lda'" in result.log


@pytest.mark.parametrize("graph", ["batch", "whole"])
def test_the_memory_budget_is_honoured_and_logged(run, toy, rng, graph):
    keys = [f"utt{number:02}" for number in range(60)]
    write_feats("feats.ark", {key: rng.random((1000, 200), np.float32) for key in keys})
    write_alignments("ali.txt", {key: rng.integers(1, 13, 1000) for key in keys})
    options = (f"--graph={graph}", "--num-iters=1", "--init=lda", "--held-out=0")
    estimate(run, *options, "--max-nodes=2000", *toy.inputs)  # imports, which are not budgeted
    tracemalloc.start()
    try:
        result = estimate(run, *options, "--max-memory=20", *toy.inputs)[1]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "6 classes were subsampled" in result.log
    assert peak < 36e6  # with the workspace; the frames alone are 48e6


def test_faiss_logs_its_recall(run, tmp_path):
    pytest.importorskip("faiss")
    toy = make_toy(tmp_path, frames=200, dim=6)
    result = estimate(run, "--method=lpda", "--search=faiss", *toy.inputs)[1]
    assert float(re.search(r"penalty graph .* estimated recall is (\S+)", result.log)[1]) >= 0.9


def test_faiss_gets_the_threads(run, tmp_path, monkeypatch):
    faiss = pytest.importorskip("faiss")
    in_caller, set_threads = [], faiss.omp_set_num_threads

    def noting(count):
        if threading.current_thread() is threading.main_thread():
            in_caller.append(count)
        set_threads(1)

    monkeypatch.setattr(faiss, "omp_set_num_threads", noting)
    toy = make_toy(tmp_path, frames=200, dim=6)
    estimate(run, "--method=lpda", "--search=faiss", "--num-threads=2", *toy.inputs)
    assert set(in_caller) == {2}


def test_asking_for_a_missing_faiss_names_the_extra(run, toy, monkeypatch):
    monkeypatch.setitem(sys.modules, "faiss", None)
    assert "pip install 'faiss-cpu" in refusal(run, "--method=lpda", "--search=faiss", *toy.inputs)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--max-memory=0.001", "--max-memory=0.001 is too small"),
        ("--max-nodes=10", "at least 60 nodes"),
        ("--dim=7", "above the feature dimension"),
        ("--dim=1", "--dim=2 or more"),
        ("--rho=1 --rho-scale=1", "not both"),
        ("--rho=1e-30", "is too small"),
        ("--rho=1e-30 --method=lpda", "is too small"),
        ("--method=lpp --init=lda", "cpda only"),
        ("--method=lpda --num-iters=0", "--num-iters applies"),
        ("--method=lpda --held-out=0.3", "--held-out applies"),
        ("--method=lpda --batch-size=128", "--batch-size applies to --method=cpda"),
        ("--method=lpp --batch-size=128", "--batch-size applies to --method=cpda"),
        ("--graph=whole --batch-size=128", "--batch-size applies to --graph=batch"),
        ("--search=faiss", "needs --graph=whole"),
        ("--init=nowhere", "nowhere"),
    ],
)
def test_bad_options(run, toy, options, cause):
    assert cause in refusal(run, *options.split(), *toy.inputs)
