"""Writing Kaldi's compressed matrices, in bounded memory."""

import struct
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.writer import Writer

_MOST_ROWS_OF_CM2 = 8
_VALUES_AT_ONCE = 1 << 19
_IN_MEMORY_BYTES = 1 << 24
_TOP = 65535
_PERCENTILE_CODES = (0, 64, 192, 255)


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
