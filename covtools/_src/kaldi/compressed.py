"""Reading Kaldi's three compressed matrix formats, and writing two of them in bounded memory."""

import struct
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.writer import Writer

KINDS = ("CM", "CM2", "CM3")

_BLOCK_ROWS = 16384
_MOST_ROWS_OF_CM2 = 8
_VALUES_AT_ONCE = 1 << 19
_IN_MEMORY_BYTES = 1 << 24
_TOP = 65535
# A CM byte runs linearly between a column's percentiles 0, 25, 75 and 100, which stand at these
# byte values. Row p of the weights is the share of percentile p in each of the 256 values.
_PERCENTILE_CODES = (0, 64, 192, 255)
_PERCENTILE_WEIGHTS = np.array(
    [np.interp(np.arange(256), _PERCENTILE_CODES, corner) for corner in np.eye(4)], np.float32
)


def read_compressed(reader: Reader, kind: str) -> NDArray[np.float32]:
    """The matrix that follows the token `kind`."""
    minimum, span, rows, columns = struct.unpack("<ffii", reader.read(16))
    reader.check_size(rows, columns)
    if rows * columns == 0:
        return np.zeros((0, 0), np.float32)
    with np.errstate(all="ignore"):  # a header that is not finite shows in the values
        if kind != "CM":
            codes = reader.array("<u2" if kind == "CM2" else "u1", rows * columns)
            step = np.float32(span / np.iinfo(codes.dtype).max)
            return (np.float32(minimum) + step * codes.astype(np.float32)).reshape(rows, columns)
        reader.check_size(columns, 256)
        percentiles = np.frombuffer(reader.read(8 * columns), "<u2").reshape(columns, 4)
        levels = np.float32(minimum) + np.float32(span / _TOP) * percentiles.astype(np.float32)
        codes = np.frombuffer(reader.read(rows * columns), np.uint8).reshape(columns, rows).T
        lookup = (levels @ _PERCENTILE_WEIGHTS).ravel()
    first = np.arange(0, 256 * columns, 256)
    values = np.empty((rows, columns), np.float32)
    for at in range(0, rows, _BLOCK_ROWS):
        block = slice(at, at + _BLOCK_ROWS)
        lookup.take(np.add(codes[block], first, order="C"), out=values[block], mode="wrap")
    return values


def _column_groups(file: IO[bytes], heights: list[int], width: int) -> Iterator[NDArray]:
    """Read some whole columns at a time, as rows, from blocks that were stored transposed."""
    step = max(1, _VALUES_AT_ONCE // sum(heights))
    for first in range(0, width, step):
        count, start, pieces = min(step, width - first), 0, []
        for height in heights:
            file.seek(4 * (start + first * height))
            pieces.append(np.frombuffer(file.read(4 * count * height), np.float32))
            start += width * height
        yield np.hstack([piece.reshape(count, -1) for piece in pieces])


def _two_byte_codes(values: NDArray, minimum: float, span: float) -> NDArray:
    return np.clip(np.rint((values.astype(np.float64) - minimum) * (_TOP / span)), 0, _TOP)


def _percentiles(columns: NDArray, minimum: float, span: float) -> NDArray:
    """Code each column's percentiles 0, 25, 75 and 100, made to rise strictly: (columns, 4)."""
    quarter, steps = columns.shape[1] // 4, np.arange(4)
    codes = _two_byte_codes(np.sort(columns)[:, [0, quarter, 3 * quarter, -1]], minimum, span)
    return np.maximum.accumulate(np.minimum(codes - steps, _TOP - 3), axis=1) + steps


def _one_byte_codes(columns: NDArray, levels: NDArray) -> NDArray[np.uint8]:
    """Code values linearly between their column's four `levels`."""
    codes = np.full(columns.shape, 0.5, np.float32)
    for at, count in enumerate(np.diff(_PERCENTILE_CODES)):
        low, gap = levels[:, at, None], levels[:, at + 1, None] - levels[:, at, None]
        part = np.clip(columns - low.astype(np.float32), 0, gap.astype(np.float32))
        codes += part * (count / gap).astype(np.float32)
    return codes.astype(np.uint8)


def write_compressed(writer: Writer, blocks: Iterable[NDArray]) -> None:
    """Write a matrix, whose finite rows arrive in blocks, as ``copy-feats --compress`` would.

    The format goes column by column, so a large matrix waits in a temporary file.
    """
    import tempfile  # which a command that writes plain matrices would wait for

    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        heights, minimum, maximum = [], np.inf, -np.inf
        for block in blocks:
            file.write(block.astype(np.float32, copy=False).T.tobytes())
            heights.append(len(block))
            minimum, maximum = min(minimum, float(block.min())), max(maximum, float(block.max()))
        rows, width = sum(heights), block.shape[1]
        span = maximum - minimum if maximum - minimum > 1e-30 else 1 + abs(minimum)
        writer.token("CM" if rows > _MOST_ROWS_OF_CM2 else "CM2")
        writer.sink.write(struct.pack("<ffii", minimum, span, rows, width))
        if rows <= _MOST_ROWS_OF_CM2:
            values = np.vstack(list(_column_groups(file, heights, width))).T
            writer.sink.write(_two_byte_codes(values, minimum, span).astype("<u2").tobytes())
            return
        corners = [_percentiles(g, minimum, span) for g in _column_groups(file, heights, width)]
        writer.sink.write(np.vstack(corners).astype("<u2").tobytes())
        for columns, codes in zip(_column_groups(file, heights, width), corners, strict=True):
            writer.sink.write(_one_byte_codes(columns, minimum + span / _TOP * codes).tobytes())
