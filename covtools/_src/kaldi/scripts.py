"""Script (scp) files: for each key, where its object is."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

import numpy as np

from covtools._src.errors import CovtoolsError, about
from covtools._src.kaldi.inputs import go_to_offset, open_input, split_offset
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.textfiles import read_lines, split_fields

T = TypeVar("T")

_OPEN_ARCHIVES = 64
_ROW_OVERSHOOT = 3  # Kaldi's allowance for segment times that were rounded


class StaleScript(CovtoolsError):
    """A script file points to a place at which its archive has no entry."""


def read_script(rxfilename: str) -> list[tuple[str, str]]:
    """The (key, location) lines of a script file."""
    entries = []
    for number, line in read_lines(rxfilename):
        fields = split_fields(line, 1)
        if len(fields) < 2:
            raise CovtoolsError(
                f"{rxfilename}, line {number}: expected a key and a location, found {shown(line)}"
            )
        entries.append((fields[0], fields[1]))
    return entries


def _select(value: Any, ranges: str) -> Any:
    """Apply Kaldi's inclusive ``first:last`` or ``first:last,first:last``."""
    parts = ranges.split(",")
    if not isinstance(value, np.ndarray) or len(parts) > value.ndim:
        raise CovtoolsError(f"the range [{ranges}] does not apply to this kind of object")
    slices = []
    for part, size, slack in zip(parts, value.shape, (_ROW_OVERSHOOT, 0), strict=False):
        match = re.fullmatch(r"\s*([0-9]{1,10})\s*:\s*([0-9]{1,10})\s*", part)
        if part.strip() == ":":
            slices.append(slice(None))
        elif match and int(match[1]) < size and int(match[1]) <= int(match[2]) < size + slack:
            slices.append(slice(int(match[1]), int(match[2]) + 1))
        else:
            shape = " x ".join(map(str, value.shape))
            raise CovtoolsError(f"the range [{ranges}] does not fit an object of size {shape}")
    return value[tuple(slices)]


def _starts_entry(reader: Reader, offset: int, key: str) -> bool:
    """Whether an object starts at `offset`. Its key may differ, as script files rename entries."""
    name = key.encode(errors="surrogateescape") + b" "
    start = max(0, offset - len(name))
    reader.seek(start)
    around = reader.peek(offset - start + 2)
    before, after = around[: offset - start], around[offset - start :]
    return offset == 0 or before == name or after in (b"\0B", b" [")


class ScriptLoader(Generic[T]):
    """Loads the objects that a script file points to, keeping their archives open."""

    def __init__(self, script: str, parse: Callable[[Reader], T]) -> None:
        self._script = script
        self._parse = parse
        self._archives: dict[str, tuple[Reader, ExitStack]] = {}

    def _archive(self, path: str) -> Reader:
        if path not in self._archives:
            if len(self._archives) == _OPEN_ARCHIVES:
                self._archives.pop(next(iter(self._archives)))[1].close()
            stack = ExitStack()
            self._archives[path] = stack.enter_context(open_input(path)), stack
        return self._archives[path][0]

    def _read(self, reader: Reader) -> T:
        reader.in_table = True
        reader.start_object()
        return self._parse(reader)

    def _read_at(self, reader: Reader, offset: int, key: str) -> T:
        try:
            go_to_offset(reader, offset)
            return self._read(reader)
        except CovtoolsError as error:
            if reader.size is None or _starts_entry(reader, offset, key):
                raise
            cause = error if offset >= reader.size else f"{reader.name}: no entry at {offset}"
            raise StaleScript(
                f"{cause}; has the archive been rewritten or cut since the script file was made?"
            ) from None

    def load(self, key: str, location: str) -> T:
        """The object at `location`: a file, ``file:offset`` or a pipe, then perhaps a range."""
        ranges = None
        if location.endswith("]") and "[" in location:
            location, _, ranges = location[:-1].rpartition("[")
        with about(f"{self._script}, key {key}"):
            path, offset = split_offset(location)
            if offset is None:
                with open_input(location) as reader:
                    reader.skip_byte_order_mark()
                    value = self._read(reader)
            else:
                value = self._read_at(self._archive(path), offset, key)
            return value if ranges is None else _select(value, ranges)

    def close(self) -> None:
        """Close the archives."""
        while self._archives:
            self._archives.popitem()[1][1].close()
