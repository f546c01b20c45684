"""Worker threads, for large NumPy calls, which release the interpreter lock.

`covtools.core.workers` serves many small ones. Either way, each worker runs its own
single-threaded BLAS, and the number of workers changes results by rounding at most.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_num_threads = 1
_local = threading.local()


def set_num_threads(count: int) -> None:
    """Set how many workers there are, for the whole process."""
    global _num_threads
    _num_threads = count


def num_threads() -> int:
    """How many threads the caller may use: one, if it is a worker itself."""
    return 1 if getattr(_local, "is_worker", False) else _num_threads


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` over the worker threads. `items` is drawn in the caller's thread, a few ahead."""
    count = num_threads()
    if count == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_local, "is_worker", True))
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(function: Callable[[T], object], items: Iterable[T]) -> None:
    """Call `function` on every item, over the worker threads."""
    deque(ordered_map(function, items), maxlen=0)
