"""Compiling loops with numba. It takes half a second to load, which waits until a loop runs."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

# Sums may be reordered, which lets them use vector instructions. Infinity keeps its meaning.
_SETTINGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
_lock = threading.Lock()


def _jitted(function: Callable[..., Any]) -> Any:
    import numba

    from covtools._src.numerics.code_cache import ForgivingCache

    kernel = numba.njit(**_SETTINGS)(function)
    with suppress(RuntimeError, OSError):  # there is no writable place for the cache
        kernel._cache = ForgivingCache(function)  # where cache=True puts numba's own
    return kernel


class _Waiting:
    """Stands for a kernel. Its first call hands every kernel of its module to numba."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        names = self.function.__globals__
        with _lock:
            waiting = {name: each for name, each in names.items() if isinstance(each, _Waiting)}
            names.update({name: _jitted(each.function) for name, each in waiting.items()})
        return names[self.function.__name__](*arguments)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the code beside the source or else in the user's cache."""
    return _Waiting(function)
