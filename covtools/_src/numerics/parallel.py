"""Worker threads, for large NumPy calls, which release the interpreter lock.

`numerics.workers` serves many small ones. Either way, in a command each worker runs its own
single-threaded BLAS, and the number of workers changes results by rounding at most.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_BLAS_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_num_threads = 1
_owns_process = False
_local = threading.local()


def claim_process() -> None:
    """Hold BLAS to one thread, and allow forks. Only a command's own process may call this.

    The variables act before any BLAS starts its threads, and reach SciPy's, faiss's and those of
    piped commands too. threadpoolctl sees only what is loaded, so it serves when they come late.
    """
    global _owns_process
    _owns_process = True
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def num_forks() -> int:
    """How many processes may share the work: one in a program that imported us, or on Windows."""
    return num_threads() if _owns_process and hasattr(os, "fork") else 1


def set_num_threads(count: int) -> None:
    """Set how many workers there are, for the whole process."""
    global _num_threads
    _num_threads = count


def num_threads() -> int:
    """How many threads the caller may use: one, if it is a worker itself."""
    return 1 if getattr(_local, "is_worker", False) else _num_threads


def num_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Have `count` workers inside the block, each with one thread of BLAS."""
    from threadpoolctl import threadpool_limits

    before = _num_threads
    set_num_threads(count)
    try:
        with threadpool_limits(1):
            yield
    finally:
        set_num_threads(before)


def _workers(count: int) -> Any:
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(count, initializer=setattr, initargs=(_local, "is_worker", True))


@contextmanager
def thread_pool() -> Iterator[Callable[..., Iterator[Any]]]:
    """Give a ``map`` over workers that stay, for many rounds of a few items each."""
    if num_threads() == 1:
        yield map
        return
    with _workers(num_threads()) as pool:
        yield pool.map


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` over the worker threads. `items` is drawn in the caller's thread, a few ahead."""
    count = num_threads()
    if count == 1:
        yield from map(function, items)
        return
    pool, pending = _workers(count), deque[Any]()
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
