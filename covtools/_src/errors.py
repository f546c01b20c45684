"""The one exception and the one warning that every layer uses."""

import importlib
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class CovtoolsError(Exception):
    """Something that the user can mend. The command line prints it as one ``ERROR`` line."""


class Skip(CovtoolsError):
    """One entry of a table is unusable. A loop over utterances warns, counts it and goes on."""


class CovtoolsWarning(UserWarning):
    """A result that stands but deserves a look. The command line prints a ``WARNING`` line."""


wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
"""Puts a warning into the terms of a caller whose data are not speech."""


def warn(message: str) -> None:
    """Issue a `CovtoolsWarning`."""
    warnings.warn(wording.get()(message), CovtoolsWarning, stacklevel=3)


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 entry" and "2 entries". By default, the plural adds an s."""
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject`, usually a file name, in front of any `CovtoolsError` raised inside."""
    try:
        yield
    except CovtoolsError as error:
        raise type(error)(f"{subject}: {error}") from None


EXTRAS = {
    "decode": ("kaldialign>=0.9",),
    "neighbours": ("faiss-cpu>=1.8",),
    "report": ("matplotlib>=3.7",),
    "encoder": (
        *("torch>=2.6", "transformers>=5", "onnx>=1.17", "onnxruntime>=1.20"),
        *("av>=16", "soxr>=0.4"),
    ),
    "recognizer": ("av>=16", "soxr>=0.4", "kaldi-native-fbank>=1.21", "onnxruntime>=1.20"),
}
"""The packages of each extra, as ``pyproject.toml`` lists them."""
EXTRAS["train"] = (
    *EXTRAS["recognizer"],
    "kaldifst>=1.8",
    "kaldialign>=0.9",
    "sentencepiece>=0.2",
    "filelock>=3.13",
    "onnx>=1.17",
    "huggingface-hub>=1.0",
    "safetensors>=0.4.3",
    "matplotlib>=3.7",
)


def command_line(words: Iterable[str]) -> str:
    """Join words as a user of this system would type them. Windows knows only double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(
        each if re.fullmatch(r"[\w:./\\=+~-]+", each) else f'"{each}"' for each in words
    )


def install_command(extra: str) -> str:
    """The shell command that adds an extra's packages to this Python, however covtools came."""
    return command_line([sys.executable or "python3", "-m", "pip", "install", *EXTRAS[extra]])


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CovtoolsError(
            f"this needs the '{extra}' extra ({error}); run: {install_command(extra)}"
        ) from None
