"""Forked workers, for work that is many small NumPy calls.

Threads gain nothing there, because each call hands the interpreter lock over. A forked worker
inherits the function and all that it refers to; only items and results cross a pipe. What a
worker changes in memory stays with it. With one thread, everything runs in the caller.
"""

import contextlib
import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, BinaryIO, TypeVar

from covtools.core import parallel
from covtools.errors import CovtoolsError

T = TypeVar("T")
R = TypeVar("R")


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    import fcntl

    reading, writing = os.pipe()
    with contextlib.suppress(OSError, AttributeError):  # fewer wake-ups, where Linux allows it
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 1 << 20)
    return open(reading, "rb"), open(writing, "wb")


def _send(message: object, pipe: BinaryIO) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve(function: Callable[[Any], Any], requests: BinaryIO, replies: BinaryIO) -> None:
    parallel.set_num_threads(1)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    while requests.peek(1):  # type: ignore[attr-defined]
        try:
            reply = True, function(pickle.load(requests))
        except Exception as error:
            reply = False, error
        _send(reply, replies)


class _Worker:
    """A child process that answers one request at a time."""

    def __init__(self, function: Callable[[Any], Any], siblings: list["_Worker"]) -> None:
        (requests, self._requests), (self._replies, replies) = _pipe(), _pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                for worker in (self, *siblings):  # so that each sees its parent go
                    worker._close()
                _serve(function, requests, replies)
            finally:
                os._exit(0)
        requests.close()
        replies.close()

    def _close(self) -> None:
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()

    def ask(self, item: object) -> None:
        with contextlib.suppress(BrokenPipeError):  # `answer` reports the death
            _send(item, self._requests)

    def answer(self) -> Any:
        try:
            succeeded, value = pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            raise CovtoolsError("a worker process died; it may have run out of memory") from None
        if not succeeded:
            raise value
        return value

    def stop(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        self._close()
        os.waitpid(self._pid, 0)


def _in_turn(
    function: Callable[[Any], Any], items: Iterable[Any], *, ask_none_at_end: bool = False
) -> Iterator[Any]:
    """Hand the items to the workers in rotation, and give their answers in order."""
    workers: list[_Worker] = []
    busy: deque[_Worker] = deque()
    try:
        for item in items:
            if len(workers) < parallel.num_threads():
                workers.append(worker := _Worker(function, workers))
                answers = []
            else:
                answers = [(worker := busy.popleft()).answer()]
            worker.ask(item)
            busy.append(worker)
            yield from answers
        for worker in busy:
            yield worker.answer()
        for worker in workers if ask_none_at_end else ():
            worker.ask(None)
            yield worker.answer()
    finally:
        for worker in workers:
            worker.stop()


def forked_map(function: Callable[[T], R], items: Iterable[T], batch_size: int = 1) -> Iterator[R]:
    """``map`` over the workers, which get `batch_size` items at a time."""
    source = iter(items)
    if parallel.num_threads() == 1:
        yield from map(function, source)
        return
    batches = iter(lambda: list(islice(source, batch_size)), [])
    first = list(islice(batches, 2))
    if len(first) < 2:  # not worth a fork
        yield from map(function, chain.from_iterable(first))
        return
    for results in _in_turn(lambda batch: list(map(function, batch)), chain(first, batches)):
        yield from results


def forked_totals(
    add: Callable[[T], None], total: Callable[[], R], items: Iterable[T]
) -> Iterator[R]:
    """Share `items` among copies of one accumulator, and give the `total` of each copy."""
    if parallel.num_threads() == 1:
        deque(map(add, items), maxlen=0)
        yield total()
        return
    answers = _in_turn(
        lambda item: total() if item is None else add(item), items, ask_none_at_end=True
    )
    yield from (answer for answer in answers if answer is not None)
