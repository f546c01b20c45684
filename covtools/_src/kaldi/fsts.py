"""Lattices and graphs in OpenFst's binary form, as arrays of arcs."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import Skip
from covtools._src.kaldi import fst_kernel
from covtools._src.kaldi.reader import FST_MAGIC, MAX_TOKEN_BYTES, Reader, shown

_WEIGHT_SIZES = {b"standard": 1, b"lattice4": 2, b"compactlattice44": 3}
_ALIGNED = 4
_EXPANDED_AND_MUTABLE = 3


@dataclass(frozen=True, eq=False)
class Fst:
    """An FST with its arcs sorted by source. A final weight is an arc to state `num_states`."""

    start: int
    num_states: int
    sources: NDArray[np.integer]
    targets: NDArray[np.integer]
    places: NDArray[np.integer]
    """Where in `words` each arc's cost is. In a lattice, the acoustic cost follows it."""
    id_starts: NDArray[np.integer]
    """Where in `words` each arc's transition-ids start."""
    lengths: NDArray[np.integer]
    """How many transition-ids each arc has."""
    header: bytes
    words: NDArray[np.int32]
    """The file after `header`."""

    @property
    def costs(self) -> NDArray[np.float32]:
        """Each arc's graph cost."""
        return self.words.view(np.float32)[self.places]

    @property
    def acoustic_costs(self) -> NDArray[np.float32]:
        """Each arc's acoustic cost, in a lattice."""
        return self.words.view(np.float32)[self.places + 1]

    def check(self) -> None:
        """Raise `Skip` if the FST, though it could be read, is of no use."""
        if self.start < 0:
            raise Skip("the FST is empty")
        if not (self.costs > -np.inf).all():
            raise Skip("the FST is damaged: a cost is NaN or minus infinity")

    def graph_arcs(self) -> tuple[NDArray, NDArray, NDArray, NDArray, NDArray]:
        """The sources, input labels, output labels, targets and costs, without final weights."""
        inner = self.targets < self.num_states
        inputs, outputs = (self.words[self.places[inner] - back] for back in (2, 1))
        return self.sources[inner], inputs, outputs, self.targets[inner], self.costs[inner]

    def with_scores(self, arcs: NDArray[np.integer], scores: NDArray[np.floating]) -> bytes:
        """The lattice as a file has it, with log-likelihoods for some `arcs` and zero elsewhere."""
        costs, words = np.zeros(len(self.sources)), self.words.copy()
        costs[arcs] = -scores
        words.view(np.float32)[self.places + 1] = costs
        return self.header + words.tobytes()


def _string(reader: Reader) -> bytes:
    size = reader.read(4)
    length = struct.unpack("<i", size)[0]
    reader.check_size(length, limit=MAX_TOKEN_BYTES)
    return size + reader.read(length)


def _symbols(reader: Reader) -> bytes:
    parts = [reader.read(4), _string(reader), reader.read(16)]
    for _ in range(struct.unpack("<qq", parts[-1])[1]):
        parts += [_string(reader), reader.read(8)]
    return b"".join(parts)


def _vector_body(reader: Reader, num_states: int, weight_size: int) -> tuple[NDArray, NDArray]:
    wanted = min(32 * weight_size * (num_states + 1), 1 << 24)
    while True:
        data = reader.peek(wanted)
        words = np.frombuffer(data, "<i4", len(data) // 4)
        used, count = fst_kernel.index_body(
            words, num_states, weight_size, np.empty((3, 0), np.intp)
        )
        if used == fst_kernel.DAMAGED:
            reader.fail("the FST is damaged: a count is negative, or an arc leads to no state")
        if used != fst_kernel.CUT:
            break
        if len(data) < wanted:
            reader.fail_cut()
        wanted *= 2
    index = np.empty((3, count), np.intp)
    fst_kernel.index_body(words, num_states, weight_size, index)
    return np.frombuffer(reader.read(4 * used), "<i4"), index


def _const_body(
    reader: Reader, num_states: int, num_arcs: int, aligned: bool
) -> tuple[NDArray, NDArray]:
    reader.check_size(num_arcs)
    reader.read(-reader.tell() % 16 * aligned)
    states = reader.array("<i4", 5 * num_states)
    reader.read(-reader.tell() % 16 * aligned)
    arcs = reader.array("<i4", 4 * num_arcs)
    sizes, targets = states[2::5].astype(np.intp), arcs[3::4]
    packed = sizes.sum() == num_arcs and (np.cumsum(sizes) - sizes == states[1::5]).all()
    if not packed or (sizes < 0).any() or ((targets < 0) | (targets >= num_states)).any():
        reader.fail("the FST is damaged: a state's arcs lie outside it, or lead to no state")
    numbers = np.arange(num_states)
    index = np.hstack(
        [
            [numbers, 5 * numbers, np.full(num_states, num_states)],
            [np.repeat(numbers, sizes), len(states) + 4 * np.arange(num_arcs) + 2, targets],
        ]
    )
    return np.concatenate([states, arcs]), index[:, np.argsort(index[0], kind="stable")]


def _parse(reader: Reader, wanted: str, copier: str, arc_types: tuple[bytes, ...]) -> Fst:
    if reader.peek(4) != FST_MAGIC:
        if reader.peek(4) in FST_MAGIC[:3]:
            reader.fail_cut()
        reader.fail(
            f"expected {wanted} in binary; are the arguments in order? If this one is in text, "
            f"read it through {copier}"
        )
    header = [reader.read(4), _string(reader), _string(reader), reader.read(40)]
    kind, arc_type = header[1][4:], header[2][4:]
    is_const = (kind, arc_type) == (b"const", b"standard")
    if arc_type not in arc_types or not (is_const or kind == b"vector"):
        reader.fail(f"expected {wanted}, found a {shown(kind)} FST of {shown(arc_type)} arcs")
    version, flags, _, start, num_states, num_arcs = struct.unpack("<iiQqqq", header[3])
    reader.check_size(num_states)
    if not -1 <= start < num_states:
        reader.fail("the FST is damaged: it starts at no state")
    header += [_symbols(reader) for _ in range((flags & 3).bit_count())]
    size = _WEIGHT_SIZES[arc_type]
    if is_const:
        aligned = version == 1 or bool(flags & _ALIGNED)
        words, index = _const_body(reader, num_states, num_arcs, aligned)
    else:
        words, index = _vector_body(reader, num_states, size)
    costs = words.view(np.float32)[index[1]]
    # A decoder reads a graph's arcs whatever they cost, so those stay to be checked.
    kept = (costs != np.inf) | ((size == 1) & (index[2] < num_states))
    sources, places, targets = np.ascontiguousarray(index[:, kept])
    if size == 3:
        id_starts, lengths = places + 3, words[places + 2].astype(np.intp)
    else:
        id_starts = np.maximum(places - 2, 0)
        lengths = ((targets < num_states) & (words[id_starts] != 0)).astype(np.intp)
    words.flags.writeable = False
    return Fst(
        start, num_states, sources, targets, places, id_starts, lengths, b"".join(header), words
    )


def parse_lattice(reader: Reader) -> Fst:
    """A lattice, compact or not. One that is empty starts at -1."""
    arc_types = (b"compactlattice44", b"lattice4")
    return _parse(reader, "a lattice", "lattice-copy", arc_types)


def parse_graph(reader: Reader) -> Fst:
    """``HCLG.fst``, or an entry of ``compile-train-graphs``. One that is empty starts at -1."""
    return _parse(reader, "a graph", "fstcopy", (b"standard",))


def encoded_fst(
    sources: NDArray, ids: NDArray, words: NDArray, costs: tuple[NDArray, ...], targets: NDArray
) -> bytes:
    """Encode arcs as a graph if they have one cost, or as a lattice if an acoustic cost follows.

    The FST starts at state 0. As in `Fst`, a final weight is an arc to a state after the last.
    """
    arc_type = b"standard" if len(costs) == 1 else b"lattice4"
    num_states, weights = int(targets.max()), np.column_stack(costs).astype("<f4").view("<i4")
    is_final = targets == num_states
    arcs = np.flatnonzero(~is_final)
    arcs = arcs[np.argsort(sources[arcs], kind="stable")]
    counts = np.bincount(sources[arcs], minlength=num_states)
    # A state has a final weight and a 64-bit count. Then come its arcs: labels, weight and target.
    size = len(costs)
    state_size, arc_size = size + 2, size + 3
    states = np.zeros((num_states, state_size), "<i4")
    states[:, :size], states[:, size] = np.array(np.inf, "<f4").view("<i4"), counts
    states[sources[is_final], :size] = weights[is_final]
    body = np.empty(state_size * num_states + arc_size * len(arcs), "<i4")
    starts = state_size * np.arange(num_states) + arc_size * (np.cumsum(counts) - counts)
    body[starts[:, None] + np.arange(state_size)] = states
    starts = state_size * (sources[arcs] + 1) + arc_size * np.arange(len(arcs))
    fields = np.column_stack([ids, words, weights, targets])
    body[starts[:, None] + np.arange(arc_size)] = fields[arcs]
    names = b"".join(struct.pack("<i", len(each)) + each for each in (b"vector", arc_type))
    sizes = struct.pack("<iiQqqq", 2, 0, _EXPANDED_AND_MUTABLE, 0, num_states, len(arcs))
    return FST_MAGIC + names + sizes + body.tobytes()
