"""Alignments and posteriors, told apart by content and read without a loop over frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covtools.kaldi import plain
from covtools.kaldi.matrices import fail_wrong_kind
from covtools.kaldi.reader import CELL, Reader

_EXPECTED = "an alignment or a posterior"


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
            return _from_text(reader)
        cells = _peek_cells(reader)
        num_frames, body = int(cells[0]), cells[1:]
        if len(body) == num_frames and (self._zeros_are_ids or body.any()):
            self._zeros_are_ids = self._pdf_ids
            return Posterior.from_alignment(plain.alignment(reader))
        if num_frames:
            self._zeros_are_ids = False
        posterior = _from_cells(reader, num_frames, body)
        reader.read(CELL.itemsize * len(cells))
        return posterior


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
    if count * CELL.itemsize > len(data) or (count <= num_frames and count == len(marks)):
        reader.fail_cut()
    if count <= num_frames:
        reader.fail(f"expected {_EXPECTED} of {num_frames} frames, found other data")
    return np.frombuffer(data, CELL, count)["value"].copy()


def _from_cells(reader: Reader, num_frames: int, cells: NDArray[np.int32]) -> Posterior:
    """Decode frames laid out as (n, then n pairs of id and weight).

    Where a frame starts depends on all the frames before it. Pointer doubling finds every start
    in log2(frames) array operations: `jump` leads from any cell, taken as a start, past as many
    frames as are known so far.
    """
    end = len(cells)
    if end == 3 * num_frames and (cells[::3] == 1).all():  # as ali-to-post writes them
        return Posterior(num_frames, np.arange(num_frames), cells[1::3], _weights(cells[2::3]))
    jump = np.full(end + 1, end)
    np.minimum(
        np.arange(1, end + 1) + 2 * cells.view(np.uint32).astype(np.intp), end, out=jump[:-1]
    )
    starts = np.zeros(1, np.intp)
    while len(starts) < num_frames:
        starts = np.concatenate([starts, jump.take(starts)])
        if len(starts) < num_frames:
            jump = jump.take(jump)
    starts = starts[:num_frames]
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
