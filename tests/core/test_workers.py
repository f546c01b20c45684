import os
import signal

import pytest

from covtools.core import parallel
from covtools.core.workers import forked_map, forked_totals
from covtools.errors import CovtoolsError


@pytest.fixture(autouse=True)
def three_workers():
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
