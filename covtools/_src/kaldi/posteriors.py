"""Alignments and posteriors, told apart by content and read without a loop over frames."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi import plain
from covtools._src.kaldi.matrices import fail_wrong_kind
from covtools._src.kaldi.reader import CELL, FST_MAGIC, Reader

_EXPECTED = "an alignment or a posterior"
_LATTICES = f"expected {_EXPECTED}, found a lattice; pass lattices through lattice-to-post"
_TEXT_LATTICE = re.compile(rb"[0-9]+(?:[ \t]+[0-9]+){2,3}[ \t]+\S+,|0\t[0-9]+\t[0-9]+\s")
_DOUBLE_PAIR = np.dtype([("id", CELL), ("size", "u1"), ("weight", "<f8")])


@dataclass(frozen=True)
class Posterior:
    """The weighted ids of one utterance: entry e gives frame ``frames[e]`` to ``ids[e]``."""

    num_frames: int
    frames: NDArray[np.integer]
    ids: NDArray[np.integer]
    weights: NDArray[np.float64]
    is_alignment: bool = False

    @classmethod
    def from_alignment(cls, ids: NDArray[np.integer]) -> "Posterior":
        """One entry of weight one for each frame."""
        return cls(len(ids), np.arange(len(ids)), ids, np.ones(len(ids)), True)


class PosteriorParser:
    """Reads the entries of one table of alignments or posteriors.

    In binary, an alignment of zeros and a posterior of empty frames are the same bytes. Zero is
    no transition-id, so they are a posterior; over pdf-ids, they are what the last entry was.
    """

    def __init__(self, pdf_ids: bool = False) -> None:
        self._pdf_ids = pdf_ids
        self._zeros_are_ids = pdf_ids

    def __call__(self, reader: Reader) -> Posterior:
        """The next entry."""
        if not reader.binary:
            if reader.peek(1) == FST_MAGIC[:1] and reader.peek(4) == FST_MAGIC:
                reader.fail(_LATTICES)
            return _from_text(reader)
        cells = _peek_cells(reader)
        num_frames, body = int(cells[0]), cells[1:]
        if _double_follows(reader, len(cells)):
            self._zeros_are_ids = False
            return _from_doubles(reader, num_frames)
        if len(body) == num_frames and (self._zeros_are_ids or body.any()):
            self._zeros_are_ids = self._pdf_ids
            return Posterior.from_alignment(plain.alignment(reader))
        if num_frames:
            self._zeros_are_ids = False
        posterior = _from_cells(reader, num_frames, body)
        reader.read(CELL.itemsize * len(cells))
        return posterior


def _double_follows(reader: Reader, num_cells: int) -> bool:
    """Whether the size byte of a double comes after `num_cells` cells. It starts no key."""
    return reader.peek(CELL.itemsize * num_cells + 1)[CELL.itemsize * num_cells :] == b"\10"


def _peek_cells(reader: Reader) -> NDArray[np.int32]:
    """The values of an entry's 5-byte cells. Each starts with the byte 4, as no key does."""
    head = reader.peek(CELL.itemsize)
    if head[:1] != b"\4":
        fail_wrong_kind(reader, _EXPECTED)
    num_frames = int.from_bytes(head[1:], "little", signed=True)
    reader.check_size(num_frames, limit=plain.MAX_BYTES // CELL.itemsize)
    wanted = min(num_frames + 2, 1 << 20)  # enough for an alignment
    while True:
        data = reader.peek(CELL.itemsize * wanted)
        marks = data[:: CELL.itemsize]
        count = len(marks) - len(marks.lstrip(b"\4"))
        if count < wanted:
            break
        wanted *= 5
    if not _double_follows(reader, count):
        if count * CELL.itemsize > len(data) or (count <= num_frames and count == len(marks)):
            reader.fail_cut()
        if count <= num_frames:
            reader.fail(f"expected {_EXPECTED} of {num_frames} frames, found other data")
    return np.frombuffer(data, CELL, count)["value"].copy()


def _frame_starts(lengths: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Where the first `count` frames start, if one that starts at i takes ``lengths[i]`` places.

    Where a frame starts depends on all the frames before it. Pointer doubling finds every start
    in log2(frames) array operations: `jump` leads from any place, taken as a start, past as many
    frames as are known so far. A start beyond the data is given as ``len(lengths)``.
    """
    end = len(lengths)
    jump = np.full(end + 1, end)
    np.minimum(np.arange(end) + lengths, end, out=jump[:-1])
    starts = np.zeros(1, np.intp)
    while len(starts) < count:
        starts = np.concatenate([starts, jump.take(starts)])
        if len(starts) < count:
            jump = jump.take(jump)
    return starts[:count]


def _from_doubles(reader: Reader, num_frames: int) -> Posterior:
    """Decode the frames of a Kaldi built for double precision. Any byte may start one."""
    cell, pair = CELL.itemsize, _DOUBLE_PAIR.itemsize
    reader.read(cell)
    wanted = (cell + pair) * num_frames + 1
    while True:
        data = reader.peek(wanted)
        cells = np.ndarray(len(data), CELL, data + bytes(cell), strides=1)
        sizes = cells["value"].astype(np.uint32).astype(np.intp)
        lengths = np.where(cells["size"] == 4, cell + pair * sizes, 0)
        starts = _frame_starts(lengths, num_frames + 1)
        if starts[-1] < len(data) or len(data) < wanted:
            break
        wanted *= 3
    starts = starts[:-1]
    own = np.append(lengths, 0).take(starts)
    if not num_frames or not own.all() or own.sum() > len(data):
        reader.fail(f"the posterior of {num_frames} frames is damaged or cut short")
    body = np.frombuffer(reader.read(int(own.sum())), np.uint8)
    pairs = np.delete(body, starts[:, None] + np.arange(cell)).view(_DOUBLE_PAIR)
    if (pairs["id"]["size"] != 4).any() or (pairs["size"] != 8).any():
        reader.fail(f"the posterior of {num_frames} frames is damaged")
    frames = np.repeat(np.arange(num_frames), sizes.take(starts))
    return Posterior(num_frames, frames, pairs["id"]["value"].copy(), pairs["weight"].copy())


def _from_cells(reader: Reader, num_frames: int, cells: NDArray[np.int32]) -> Posterior:
    """Decode frames laid out as (n, then n pairs of id and weight)."""
    end = len(cells)
    if end == 3 * num_frames and (cells[::3] == 1).all():  # as ali-to-post writes them
        return Posterior(num_frames, np.arange(num_frames), cells[1::3], _weights(cells[2::3]))
    starts = _frame_starts(1 + 2 * cells.view(np.uint32).astype(np.intp), num_frames)
    sizes = cells.take(starts, mode="clip").astype(np.intp)
    if (starts == end).any() or (sizes < 0).any() or num_frames + 2 * sizes.sum() != end:
        reader.fail(f"the posterior of {num_frames} frames is damaged or cut short")
    frames = np.repeat(np.arange(num_frames), sizes)
    at = frames + np.arange(1, 2 * len(frames), 2)
    return Posterior(num_frames, frames, cells.take(at), _weights(cells.take(at + 1)))


def _weights(cells: NDArray[np.int32]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):  # a signalling NaN is the caller's to report
        return cells.view(np.float32).astype(np.float64)


def _from_text(reader: Reader) -> Posterior:
    line, _ = reader.read_until(b"\n")
    if not line.strip() and _TEXT_LATTICE.match(reader.peek(256)):
        reader.fail(_LATTICES)
    if line.strip() and not line.translate(None, b"0123456789 \t\r"):
        ids = np.fromstring(line, np.int64, sep=" ")  # saturates where it overflows
        if ids.max() < 2**31:
            return Posterior.from_alignment(ids)
    if b"[" not in line:
        return Posterior.from_alignment(reader.parse(line.split(), np.int32))
    if line.strip() == b"[":
        reader.fail(f"expected {_EXPECTED}, found a matrix")
    words = np.array(line.replace(b"[", b" [ ").replace(b"]", b" ] ").split(), object)
    opens, closes = words == b"[", words == b"]"
    inside = ~(opens | closes)
    depth = np.cumsum(opens.astype(np.intp) - closes)
    frames = np.cumsum(opens)[inside] - 1
    if (depth != 1 - closes).any() or depth[-1]:
        reader.fail("the brackets of the posterior do not pair up")
    if len(frames) % 2 or (frames[::2] != frames[1::2]).any():
        reader.fail("a frame of the posterior is not a list of (id, weight) pairs")
    numbers = words[inside].tolist()
    ids, weights = reader.parse(numbers[::2], np.int32), reader.parse(numbers[1::2], np.float64)
    return Posterior(int(opens.sum()), frames[::2], ids, weights)
