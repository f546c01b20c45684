"""The one place that imports kaldi-io, which decodes the plain binary entries of tables.

Callers check an entry's header first. kaldi-io then sees only a `Reader`, whose ``read`` is
exact, so a cut file raises our error.
"""

import contextlib
import functools
import importlib
import io
import os
import warnings
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.reader import Reader

MAX_BYTES = 2**31 - 1
"""kaldi-io computes an entry's length in 32 bits."""


@functools.cache
def _kaldi_io() -> ModuleType:
    """Import kaldi-io without its banner, its shell, or its changes to the environment."""
    saved = {name: os.environ.get(name) for name in ("PATH", "KALDI_ROOT")}
    popen = os.popen
    os.popen = lambda *_: io.StringIO()  # type: ignore[assignment]
    try:
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its escapes, where pip has not compiled it
            return importlib.import_module("kaldi_io")
    finally:
        os.popen = popen
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class _Entry:
    """The stream of one entry, with the binary mark that the reader has consumed put back."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._mark = b"\0B"

    def read(self, count: int) -> bytes:
        mark, self._mark = self._mark, b""
        return mark or self._reader.read(int(count))


def matrix(reader: Reader) -> NDArray[np.floating]:
    """An ``FM`` or ``DM`` matrix."""
    return np.asarray(_kaldi_io().read_mat(_Entry(reader)))


def vector(reader: Reader) -> NDArray[np.floating]:
    """An ``FV`` or ``DV`` vector."""
    return np.asarray(_kaldi_io().read_vec_flt(_Entry(reader)))


def alignment(reader: Reader) -> NDArray[np.int32]:
    """An integer vector as tables hold it."""
    return np.ascontiguousarray(_kaldi_io().read_vec_int(_Entry(reader)))
