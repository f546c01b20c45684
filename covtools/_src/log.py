"""Messages, figures as data, and progress bars.

A command prints Kaldi-style lines on standard error. In a program that imported covtools, the same
messages go to the logger ``covtools``, and nothing is printed unless that program asks for it.
"""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

tool = "covtools"
verbosity = 0
_is_command = False
_bars: list[Any] = []


@contextlib.contextmanager
def as_command() -> Iterator[None]:
    """Print messages and progress bars inside this block."""
    global _is_command
    before, _is_command = _is_command, True
    try:
        yield
    finally:
        _is_command = before


@functools.cache
def _logger() -> Any:
    import logging  # which a command does not need, and would wait for

    logger = logging.getLogger("covtools")
    logger.addHandler(logging.NullHandler())
    return logger


def line(text: str) -> None:
    """Print one line, whatever characters a file name or a key has brought into it."""
    if not _is_command:
        _logger().info(text)
        return
    if not text.isprintable():
        text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    with contextlib.suppress(OSError):
        if _bars:
            _bars[-1].write(text, file=sys.stderr)
        else:
            sys.stderr.write(text + "\n")  # in one piece: a pipeline shares its log
            sys.stderr.flush()


def info(message: str) -> None:
    """Report a step or a result, in a ``LOG`` line."""
    if not _is_command:
        _logger().info(message)
    elif verbosity >= 0:
        line(f"LOG ({tool}) {message}")


def detail(message: str) -> None:
    """Report what only ``--verbose=1``, or the level ``DEBUG``, asks for."""
    if not _is_command:
        _logger().debug(message)
    elif verbosity >= 1:
        info(message)


def warning(message: object) -> None:
    """Report something doubtful, in a ``WARNING`` line."""
    if _is_command:
        line(f"WARNING ({tool}) {message}")
    else:
        _logger().warning(str(message))


def error(message: object) -> None:
    """Report a failure, in an ``ERROR`` line."""
    if _is_command:
        line(f"ERROR ({tool}) {message}")
    else:
        _logger().error(str(message))


def _plain(value: Any) -> Any:
    """A number or an array as JSON holds it, with null for what is not finite."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def figure(name: str, /, **values: Any) -> None:
    """Append ``{"figure": name, "tool": ..., **values}`` to the file ``$COVTOOLS_FIGURES``.

    Each figure is one line of JSON, written in one piece: a pipeline's commands share the file.
    Without the variable, nothing is written.
    """
    if not (path := os.environ.get("COVTOOLS_FIGURES")):
        return
    import json

    record = {"figure": name, "tool": tool} | {key: _plain(each) for key, each in values.items()}
    try:
        with open(path, "ab", buffering=0) as file:
            file.write(json.dumps(record).encode() + b"\n")
    except OSError as failure:  # not worth the estimate that is about to be written
        warning(f"COVTOOLS_FIGURES: cannot add the {name} to {path}: {failure.strerror}")


def likelihood(total: float, count: float) -> None:
    """Report the average log-likelihood of the frames that were accumulated."""
    if count > 1e-6:
        info(f"Overall log-likelihood per frame is {total / count:.6f} over {count:.0f} frames")
        figure("likelihood", per_frame=total / count, frames=count)


def components(mean: float) -> None:
    """Report how many components the states of an MFA model have, on average."""
    info(f"Average number of components per state is {mean:.2f}")
    figure("components", per_state=mean)


def objectives(values: Iterable[float], count: float) -> None:
    """Report an estimation's objective for each frame: at its start, then after each step."""
    history = list(values)
    if history:
        figure("objectives", per_frame=history, frames=count)
    for step, value in enumerate(history):
        report = info if step < 5 or step % 20 == 0 or step == len(history) - 1 else detail
        report(f"Objective at step {step} is {value:.6f} per frame")
        if step and value < history[step - 1] - 1e-6 * max(1, abs(value)):
            warning(f"the objective fell by {history[step - 1] - value:.3g} at step {step}")
    if len(history) > 1:
        gain = history[-1] - history[0]
        info(f"Overall objective improvement is {gain:.6f} per frame over {count:.0f} frames")


@contextlib.contextmanager
def progress_bar(
    label: str, total: int | None = None, unit: str = "it"
) -> Iterator[Callable[[int], object]]:
    """Give a function that advances a bar by some steps. It shows in a command on a terminal."""
    if not (_is_command and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, leave=False, file=sys.stderr) as bar:
        _bars.append(bar)
        try:
            yield bar.update
        finally:
            _bars.remove(bar)


def progress(
    items: Iterable[T], label: str, total: int | None = None, unit: str = "it"
) -> Iterator[T]:
    """`items`, behind a progress bar."""
    with progress_bar(label, total, unit) as advance:
        for item in items:
            yield item
            advance(1)
