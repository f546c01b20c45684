"""sum-cov-accs never takes a job's statistics for its output."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.kaldi.outputs import open_output
from covtools._src.kaldi.writer import Writer
from covtools._src.stc.mllt import MlltStats
from covtools._src.store.statistics import read_stats, write_stats
from tests.helpers import diagonal_of, split_feats, write_gmm

JOBS = ["1.acc", "2.acc", "3.acc"]


@pytest.fixture(params=["acc-stc", "acc-slda", "acc-mfa", "mllt"])
def jobs(request, run, toy, tmp_path, rng):
    """Three jobs' statistics, of as many frames each."""
    model = toy.model
    if request.param == "acc-mfa":
        run("init-mfa", "--num-analyzers=3", toy.model, model := "mfa.mdl")
    for name, feats in zip(JOBS, split_feats(toy, tmp_path, 3), strict=True):
        if request.param == "mllt":
            with open_output(name) as output:
                write_stats(Writer(output), MlltStats(100, rng.random((3, 1, 1)) * np.eye(3)))
        else:
            run(request.param, model, feats, toy.ali, name)


@pytest.mark.parametrize("count", [2, 3])
def test_a_forgotten_output_is_refused(run, jobs, count):
    before = Path("1.acc").read_bytes()
    assert "1.acc: the output holds statistics" in run.fails("sum-cov-accs", *JOBS[:count])
    assert Path("1.acc").read_bytes() == before


def test_a_sum_can_be_run_again_in_any_order_and_form(run, jobs):
    run("sum-cov-accs", "--binary=false", "sum.acc", *JOBS)
    run("sum-cov-accs", "sum.acc", *JOBS[::-1])
    run("sum-cov-accs", "sum.acc", *JOBS)
    assert read_stats("sum.acc").count == pytest.approx(3 * read_stats("1.acc").count)


def test_the_last_iterations_sum_or_a_cut_file_is_replaced_but_no_other_kind(run, toy):
    run("acc-stc", *toy.inputs, "1.acc")
    run("sum-cov-accs", "sum.acc", "1.acc")
    later = write_gmm("2.mdl", diagonal_of(replace(toy.truth, means=toy.truth.means + 0.1)))
    run("acc-stc", later, toy.feats, toy.ali, "1.acc")
    Path("cut.acc").write_bytes(Path("1.acc").read_bytes()[:200])
    for name in ("sum.acc", "cut.acc"):
        run("sum-cov-accs", name, "1.acc")
        assert Path(name).read_bytes() == Path("1.acc").read_bytes()
    run("acc-slda", *toy.inputs, "lda.acc")
    assert "lda.acc: the output holds" in run.fails("sum-cov-accs", "lda.acc", "1.acc")
    assert "also an input" in run.fails("sum-cov-accs", "sum.acc", "sum.acc", "1.acc")
