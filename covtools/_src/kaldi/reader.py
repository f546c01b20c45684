"""A buffered reader of Kaldi's tokens and numbers, in binary or text."""

import math
import re
import struct
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from covtools._src.errors import CovtoolsError

MAX_ELEMENTS = 2**31 - 1
"""Numbers in one matrix or vector. 100,000 packed scatters of dimension 200 fit."""
MAX_DIM = 2**14
"""Feature dimension of a model or an accumulator."""
MAX_TOKEN_BYTES = 4096
"""Length of a token or a table key."""

CELL = np.dtype([("size", "u1"), ("value", "<i4")])
"""Kaldi's binary integer: its size in bytes, then its value."""

FST_MAGIC = struct.pack("<i", 2125659606)
GZIP_MAGIC = b"\x1f\x8b\x08"

Fetch = Callable[[int, int], bytes]
"""``fetch(offset, count)`` gives up to `count` bytes from `offset`, and none at the end."""

_CHUNK = 1 << 15
_LARGE_CHUNK = 1 << 22
_NOT_SPACE = re.compile(rb"\S")
_SPACE = re.compile(rb"\s")


def shown(raw: bytes | str) -> str:
    """Quote a piece of a file briefly, safe to print."""
    text = raw.decode(errors="replace") if isinstance(raw, bytes) else raw
    return repr(text[:40]) + ("..." if len(text) > 40 else "")


class Reader:
    """One input stream. Its errors name the file and, inside a table, the key."""

    def __init__(self, name: str, fetch: Fetch, size: int | None = None) -> None:
        self.name = name
        self.fetch = fetch
        self.size = size
        """Bytes in a regular file; None for a stream, which cannot seek."""
        self.in_table = False
        self.key: str | None = None
        self.binary = False
        self._buffer = b""
        self._buffer_offset = 0
        self._at = 0

    def fail(self, cause: str) -> NoReturn:
        """Raise the error for this place in the stream."""
        place = self.name if self.key is None else f"{self.name}, key {self.key}"
        raise CovtoolsError(f"{place}: {cause}")

    def fail_cut(self) -> NoReturn:
        """Raise the error for data that end too early."""
        if self._buffer_offset + len(self._buffer) == 0:
            self.fail("the input is empty")
        self.fail("unexpected end of input: the data are cut short")

    # Bytes

    def tell(self) -> int:
        """The offset of the next byte."""
        return self._buffer_offset + self._at

    def seek(self, offset: int) -> None:
        """Go to `offset`, keeping the buffer if it lies there."""
        if not 0 <= offset - self._buffer_offset <= len(self._buffer):
            self._buffer, self._buffer_offset = b"", offset
        self._at = offset - self._buffer_offset

    def _fetch_at(self, offset: int, count: int) -> bytes:
        try:
            return self.fetch(offset, count)
        except OSError as error:
            self.fail(f"cannot read: {error.strerror}")

    def _fill(self, count: int) -> int:
        """Buffer `count` bytes if the stream has them. Returns how many are buffered."""
        held = len(self._buffer) - self._at
        if held < count:
            start = self.tell()
            parts = [self._buffer[self._at :]]
            while held < count:
                part = self._fetch_at(start + held, min(max(count - held, _CHUNK), _LARGE_CHUNK))
                if not part:
                    break
                parts.append(part)
                held += len(part)
            self._buffer, self._buffer_offset, self._at = b"".join(parts), start, 0
        return held

    def peek(self, count: int) -> bytes:
        """The next `count` bytes, or fewer at the end, without consuming them."""
        if self._at + count > len(self._buffer):
            self._fill(count)
        return self._buffer[self._at : self._at + count]

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes."""
        if self._at + count > len(self._buffer):
            self._require(count)
            if self.size is not None and _CHUNK <= count <= _LARGE_CHUNK:
                data = self._fetch_at(self.tell(), count)  # past the buffer, to save two copies
                if len(data) == count:
                    self.seek(self.tell() + count)
                    return data
            if self._fill(count) < count:
                self.fail_cut()
        self._at += count
        return self._buffer[self._at - count : self._at]

    def read_rest(self) -> bytes:
        """Everything up to the end."""
        return self.read(self._fill(1 << 62))

    def _require(self, count: int) -> None:
        if self.size is not None and count > self.size - self.tell():
            self.fail_cut()

    def read_until(self, delimiter: bytes) -> tuple[bytes, bool]:
        """The bytes before the one-byte `delimiter`, which is consumed, and whether it came."""
        parts = []
        while self._fill(1):
            end = self._buffer.find(delimiter, self._at)
            if end >= 0:
                parts.append(self._buffer[self._at : end])
                self._at = end + 1
                return b"".join(parts), True
            parts.append(self._buffer[self._at :])
            self._at = len(self._buffer)
        return b"".join(parts), False

    def array(self, dtype: DTypeLike, count: int) -> NDArray:
        """`count` raw values, copied piece by piece so that a large array is held only once."""
        self.check_size(count)
        self._require(count * np.dtype(dtype).itemsize)
        values = np.empty(count, dtype)
        raw = values.view(np.uint8)
        for start in range(0, len(raw), _LARGE_CHUNK):
            piece = raw[start : start + _LARGE_CHUNK]
            piece[:] = np.frombuffer(self.read(len(piece)), np.uint8)
        return values

    def check_size(self, *sizes: int, limit: int = MAX_ELEMENTS) -> None:
        """Refuse a header whose sizes are negative, or whose product exceeds `limit`."""
        if min(sizes) < 0 or math.prod(max(size, 1) for size in sizes) > limit:
            claim = " x ".join(map(str, sizes))
            self.fail(f"a header claims a size of {claim}, outside the limit of 0 to {limit}")

    # Tokens and numbers

    def skip_space(self) -> bool:
        """Skip white space. False at the end of the stream."""
        while self._fill(1):
            found = _NOT_SPACE.search(self._buffer, self._at)
            self._at = found.start() if found else len(self._buffer)
            if found:
                return True
        return False

    def skip_byte_order_mark(self) -> None:
        """Skip a UTF-8 mark, and name UTF-16, which Kaldi's objects are never in."""
        start = self.peek(3)
        if start == b"\xef\xbb\xbf":
            self._at += 3
        elif start[:2] in (b"\xff\xfe", b"\xfe\xff"):
            self.fail("this is UTF-16 text; save it as UTF-8")
        elif start == GZIP_MAGIC:
            self.fail("this is gzip data; pass it through 'gunzip -c' first")

    def start_object(self) -> None:
        """Read the mark that says whether the next object is binary."""
        self.binary = self.peek(2) == b"\0B"
        if self.binary:
            self._at += 2

    def peek_word(self) -> bytes:
        """The next run of bytes up to white space, without consuming it."""
        if not self.skip_space():
            self.fail_cut()
        end = _SPACE.search(self._buffer, self._at, self._at + MAX_TOKEN_BYTES)
        if end is None:
            held = self._fill(MAX_TOKEN_BYTES)
            end = _SPACE.search(self._buffer, self._at, self._at + MAX_TOKEN_BYTES)
            if end is None and held >= MAX_TOKEN_BYTES:
                self.fail(f"not a Kaldi file: found {shown(self.peek(50))} where a token belongs")
        return self._buffer[self._at : end.start() if end else None]

    def peek_token(self) -> str:
        """The next token, without consuming it."""
        return self.peek_word().decode(errors="surrogateescape")

    def token(self) -> str:
        """The next token. One space or tab after it is consumed."""
        word = self.peek_word()
        self._at += len(word)
        if self.peek(1) in (b" ", b"\t"):
            self._at += 1
        return word.decode(errors="surrogateescape")

    def expect(self, expected: str) -> None:
        """Consume the token `expected`."""
        found = self.token()
        if found != expected:
            if self.binary and expected.startswith(found) and not self.peek(1):
                self.fail_cut()
            self.fail(f"expected {expected}, found {shown(found)}")

    def integer(self) -> int:
        """A 32-bit integer."""
        if self.binary:
            size, value = struct.unpack("<Bi", self.read(5))
            if size != 4:
                self.fail(f"expected a 4-byte integer, found a size byte of {size}")
            return int(value)
        word = self.token()
        if not re.fullmatch(r"[+-]?[0-9]{1,10}", word) or abs(int(word)) >= 2**31:
            self.fail(f"expected a 32-bit integer, found {shown(word)}")
        return int(word)

    def count(self, limit: int = MAX_ELEMENTS) -> int:
        """An integer that gives a size."""
        value = self.integer()
        self.check_size(value, limit=limit)
        return value

    def integers(self, count: int) -> NDArray[np.int32]:
        """`count` integers, each written as by itself."""
        if not self.binary:
            return np.array([self.integer() for _ in range(count)], np.int32)
        cells = self.array(CELL, count)
        if (cells["size"] != 4).any():
            self.fail("expected 4-byte integers")
        return cells["value"].astype(np.int32)

    def real(self) -> float:
        """A float or a double."""
        if not self.binary:
            return float(self.parse([self.token().encode(errors="replace")], np.float64)[0])
        size = self.read(1)[0]
        if size not in (4, 8):
            self.fail(f"expected a real number, found a size byte of {size}")
        return float(struct.unpack("<f" if size == 4 else "<d", self.read(size))[0])

    def parse(self, words: list[bytes], dtype: DTypeLike) -> NDArray:
        """Turn text into an array of `dtype`, or name the word that is no such number."""
        kind = int if np.issubdtype(dtype, np.integer) else float
        try:
            values = np.array(list(map(kind, words)), np.int64 if kind is int else np.float64)
            if kind is float or (np.abs(values.astype(np.float64)) < 2**31).all():
                with np.errstate(over="ignore"):
                    return values.astype(dtype)
        except OverflowError:
            pass
        except ValueError:
            for word in words:
                try:
                    kind(word)
                except ValueError:
                    wanted = "an integer" if kind is int else "a number"
                    self.fail(f"expected {wanted}, found {shown(word)}")
        self.fail("an integer does not fit in 32 bits")
