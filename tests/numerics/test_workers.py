import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.numerics import parallel
from covtools._src.numerics.workers import forked_map, forked_totals
from covtools._src.store.statistics import read_stats
from tests.helpers import ROOT, make_toy


@pytest.fixture(autouse=True)
def three_workers(monkeypatch):
    monkeypatch.setattr(parallel, "_owns_process", True)
    parallel.set_num_threads(3)
    yield
    parallel.set_num_threads(1)


@pytest.mark.parametrize("count", [0, 1, 2, 20])
@pytest.mark.parametrize(
    "mapper", [parallel.ordered_map, forked_map, lambda *given: forked_map(*given, 3)]
)
def test_results_come_in_order(mapper, count):
    assert list(mapper(lambda n: n * n, iter(range(count)))) == [n * n for n in range(count)]


def test_the_work_is_shared_and_the_workers_are_gone_afterwards():
    pids = set(forked_map(lambda _: os.getpid(), range(9)))
    assert len(pids) == 3
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_program_that_imported_us_is_never_forked(monkeypatch):
    monkeypatch.setattr(parallel, "_owns_process", False)
    assert set(forked_map(lambda _: os.getpid(), range(9))) == {os.getpid()}
    seen = []
    assert list(forked_totals(seen.append, seen.copy, range(4))) == [[0, 1, 2, 3]]


@pytest.mark.parametrize("first", ["", "import numpy"])
def test_a_command_has_one_blas_thread_and_may_fork(first):
    script = f"""{first}
import contextlib, threadpoolctl
from covtools._src.cli import main
with contextlib.suppress(SystemExit):
    main.main("cov-info")
main.parallel.set_num_threads(2)
threads = {{pool["num_threads"] for pool in threadpoolctl.threadpool_info()}}
print(max(threads, default=1), main.parallel.num_forks())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=ROOT, env=environment).split() == [b"1", b"2"]


@pytest.mark.parametrize("command", ["acc-stc {} ark:ali.txt ", "compute-loglikes {} ark:"])
def test_forked_commands_give_what_one_process_gives(shell, tmp_path, command):
    """These are real processes, with the inputs that the last test here shows to be shared out."""
    make_toy(tmp_path, frames=6000)
    line = command.format("--num-threads=$n toy.mdl ark:feats.ark")
    assert shell(f"for n in 1 2; do {line}$n.out || exit; done").status == 0
    one, two = (tmp_path / f"{n}.out" for n in (1, 2))
    if command.startswith("acc"):
        np.testing.assert_allclose(
            read_stats(str(two)).scatters, read_stats(str(one)).scatters, 1e-6
        )
    else:
        assert one.read_bytes() == two.read_bytes()


def test_each_worker_keeps_its_own_total():
    seen = []
    assert list(forked_totals(seen.append, seen.copy, range(7))) == [[0, 3, 6], [1, 4], [2, 5]]


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(forked_map(lambda n: 1 / (n - 4), range(9)))


def test_a_killed_worker_is_an_error():
    with pytest.raises(CovtoolsError, match="worker process died"):
        list(forked_map(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(9)))


@pytest.mark.parametrize("in_memory", [True, False])
def test_messages_larger_than_a_pipe_go_both_ways_and_leave_no_file_open(monkeypatch, in_memory):
    if not in_memory:
        monkeypatch.delattr(os, "memfd_create", raising=False)
    items = [bytes([n]) * size for n, size in enumerate([3 << 20, 5, 2 << 20, 0] * 5)]
    descriptors = len(os.listdir("/dev/fd"))
    assert list(forked_map(lambda item: item + b"!", items)) == [item + b"!" for item in items]
    assert len(os.listdir("/dev/fd")) == descriptors


@pytest.mark.parametrize(
    "line",
    [
        "acc-stc toy.mdl ark:feats.ark ark:ali.txt out",
        "acc-mfa mfa.mdl ark:feats.ark ark:ali.txt out",
        "acc-slda toy.mdl ark:feats.ark ark:ali.txt out",
        "compute-loglikes toy.mdl ark:feats.ark ark:out",
        "rsc-tie --num-classes=2 --write-rotations=out classes stc.acc",
        "est-cpda --dim=2 --num-iters=2 --max-nodes=3000 --batch-size=300 toy.mdl ark:feats.ark "
        "ark:ali.txt out",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_command_shares_its_work_and_gives_the_same(run, tmp_path, handed_out, line):
    toy = make_toy(tmp_path, frames=6000)
    run("acc-stc", *toy.inputs, "stc.acc")
    run("init-mfa", "--num-analyzers=3", toy.model, "mfa.mdl")
    name, *arguments = line.split()
    results = []
    for threads in 1, 2:
        handed_out.clear()
        run(name, f"--num-threads={threads}", *arguments)
        assert (len(handed_out) > 1) == (threads == 2)
        is_stats = name in ("acc-stc", "acc-mfa")  # whose sums are added in another order
        results.append(read_stats("out").scatters if is_stats else (tmp_path / "out").read_bytes())
    assert results[1] == (pytest.approx(results[0], rel=1e-6) if is_stats else results[0])
