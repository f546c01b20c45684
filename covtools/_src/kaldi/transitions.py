"""Kaldi's ``<TransitionModel>``: read, written back unchanged, and mapped to pdfs and phones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from covtools._src.kaldi.matrices import read_int_vector, read_vector
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.writer import Writer

MAX_ID = 2**24
"""Limit on phones, pdfs and transition-ids."""


@dataclass(frozen=True)
class HmmState:
    """One state of a topology. A pdf-class of -1 marks a state that emits nothing."""

    forward_pdf_class: int
    self_loop_pdf_class: int
    arcs: tuple[tuple[int, float], ...]
    """(destination state, probability)."""


@dataclass(frozen=True)
class TransitionModel:
    """The topologies, the transition states and the transition probabilities."""

    topologies: tuple[tuple[HmmState, ...], ...]
    topology_of_phone: dict[int, int]
    tuples: NDArray[np.int32]
    """(phone, HMM state, forward pdf, self-loop pdf) for each transition state."""
    log_probs: NDArray[np.float32]
    """Indexed by transition-id. Ids start at 1."""

    @property
    def num_pdfs(self) -> int:
        """One more than the highest pdf-id."""
        return int(self.tuples[:, 2:].max()) + 1

    @property
    def num_transition_ids(self) -> int:
        """The highest transition-id."""
        return len(self.log_probs) - 1

    def state(self, phone: int, index: int) -> HmmState:
        """State `index` of the topology of `phone`."""
        return self.topologies[self.topology_of_phone[phone]][index]

    @cached_property
    def _arcs(self) -> NDArray[np.intp]:
        """Pickles hold this table under its name, so other columns need another name."""
        rows = [(-1, -1, -1, -1, -1, False)]
        for number, (phone, index, forward_pdf, self_loop_pdf) in enumerate(self.tuples.tolist()):
            topology = self.topologies[self.topology_of_phone[phone]]
            for to, _ in topology[index].arcs:
                emits = 0 <= to < len(topology) and topology[to].forward_pdf_class != -1
                pdf = self_loop_pdf if to == index else forward_pdf
                rows.append((pdf, phone, index, number, to, emits))
        return np.array(rows, np.intp).T.copy()

    @property
    def pdf_of_id(self) -> NDArray[np.intp]:
        """The pdf of each transition-id; -1 at index 0."""
        return self._arcs[0]

    @property
    def phone_of_id(self) -> NDArray[np.intp]:
        """The phone of each transition-id; -1 at index 0."""
        return self._arcs[1]

    @property
    def state_of_id(self) -> NDArray[np.intp]:
        """The HMM state, within its phone, that each transition-id leaves; -1 at index 0."""
        return self._arcs[2]

    @property
    def tuple_of_id(self) -> NDArray[np.intp]:
        """The row of `tuples` that each transition-id belongs to; -1 at index 0."""
        return self._arcs[3]

    @property
    def destination_of_id(self) -> NDArray[np.intp]:
        """The HMM state that each transition-id enters; -1 at index 0."""
        return self._arcs[4]

    @cached_property
    def stays_in_phone(self) -> NDArray[np.bool_]:
        """For each transition-id, whether the state that it enters emits; False at index 0."""
        return self._arcs[5].astype(bool)

    @cached_property
    def moves_on(self) -> NDArray[np.bool_]:
        """For each transition-id, whether it is no self-loop; False at index 0."""
        return np.asarray(self.destination_of_id != self.state_of_id)

    @property
    def phone_pdf_pairs(self) -> NDArray[np.intp]:
        """Each (phone, pdf) that occurs, sorted; shape (pairs, 2)."""
        codes = np.array(sorted(set((self.phone_of_id * MAX_ID + self.pdf_of_id)[1:].tolist())))
        return np.stack(np.divmod(codes, MAX_ID), axis=1)

    @property
    def is_plain_hmm(self) -> bool:
        """Whether every state has one pdf-class, so that Kaldi writes ``<Triples>``."""
        states = (state for topology in self.topologies for state in topology)
        return all(state.forward_pdf_class == state.self_loop_pdf_class for state in states)


_Topologies = tuple[list[tuple[HmmState, ...]], dict[int, int]]


def _read_binary_topologies(reader: Reader) -> _Topologies:
    read_int_vector(reader)  # the phones, which the next vector implies
    indices = read_int_vector(reader).tolist()
    count = reader.integer()
    two_classes = count == -1
    topologies = []
    for _ in range(reader.count(MAX_ID) if two_classes else count):
        states = []
        for _ in range(reader.count(MAX_ID)):
            forward = reader.integer()
            self_loop = reader.integer() if two_classes else forward
            arcs = tuple((reader.integer(), reader.real()) for _ in range(reader.count(MAX_ID)))
            states.append(HmmState(forward, self_loop, arcs))
        topologies.append(tuple(states))
    return topologies, {phone: index for phone, index in enumerate(indices) if index != -1}


def _accept(reader: Reader, token: str) -> bool:
    """Consume `token` if it comes next."""
    return reader.peek_token() == token and bool(reader.token())


def _read_text_state(reader: Reader) -> HmmState:
    reader.integer()
    forward = self_loop = -1
    if _accept(reader, "<PdfClass>"):
        forward = self_loop = reader.integer()
    elif _accept(reader, "<ForwardPdfClass>"):
        forward = reader.integer()
        reader.expect("<SelfLoopPdfClass>")
        self_loop = reader.integer()
    arcs = []
    while _accept(reader, "<Transition>"):
        arcs.append((reader.integer(), reader.real()))
    reader.expect("</State>")
    return HmmState(forward, self_loop, tuple(arcs))


def _read_text_topologies(reader: Reader) -> _Topologies:
    topologies: list[tuple[HmmState, ...]] = []
    topology_of_phone = {}
    while _accept(reader, "<TopologyEntry>"):
        reader.expect("<ForPhones>")
        while not _accept(reader, "</ForPhones>"):
            topology_of_phone[reader.count(MAX_ID)] = len(topologies)
        states = []
        while _accept(reader, "<State>"):
            states.append(_read_text_state(reader))
        reader.expect("</TopologyEntry>")
        topologies.append(tuple(states))
    return topologies, topology_of_phone


def _check(reader: Reader, model: TransitionModel) -> None:
    if not len(model.tuples) or model.tuples.min() < 0 or model.tuples.max() >= MAX_ID:
        reader.fail("the transition model has no states, or an id out of range")
    if not all(0 <= index < len(model.topologies) for index in model.topology_of_phone.values()):
        reader.fail("a phone of the transition model has no topology")
    try:
        num_ids = sum(len(model.state(*pair).arcs) for pair in model.tuples[:, :2].tolist())
    except (KeyError, IndexError):
        reader.fail("a transition state names a phone or a state that the topology lacks")
    if num_ids == 0 or num_ids != model.num_transition_ids:
        reader.fail(f"{model.num_transition_ids} transition probabilities for {num_ids} ids")


def read_transition_model(reader: Reader) -> TransitionModel:
    """The transition model at the start of a model file."""
    reader.expect("<TransitionModel>")
    reader.expect("<Topology>")
    read_topologies = _read_binary_topologies if reader.binary else _read_text_topologies
    topologies, topology_of_phone = read_topologies(reader)
    reader.expect("</Topology>")
    token = reader.token()
    if token not in ("<Triples>", "<Tuples>"):
        reader.fail(f"expected <Triples> or <Tuples>, found {shown(token)}")
    columns = [0, 1, 2, 2] if token == "<Triples>" else [0, 1, 2, 3]
    width = columns[-1] + 1
    tuples = reader.integers(reader.count(MAX_ID) * width).reshape(-1, width)[:, columns]
    reader.expect("</" + token[1:])
    reader.expect("<LogProbs>")
    with np.errstate(all="ignore"):
        log_probs = read_vector(reader).astype(np.float32)
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")
    model = TransitionModel(tuple(topologies), topology_of_phone, tuples, log_probs)
    _check(reader, model)
    return model


def _write_binary_topologies(writer: Writer, model: TransitionModel, plain: bool) -> None:
    phones = sorted(model.topology_of_phone)
    writer.int_vector(phones)
    writer.int_vector([model.topology_of_phone.get(phone, -1) for phone in range(phones[-1] + 1)])
    if not plain:
        writer.integer(-1)
    writer.integer(len(model.topologies))
    for topology in model.topologies:
        writer.integer(len(topology))
        for state in topology:
            writer.integer(state.forward_pdf_class)
            if not plain:
                writer.integer(state.self_loop_pdf_class)
            writer.integer(len(state.arcs))
            for destination, probability in state.arcs:
                writer.integer(destination)
                writer.real(probability, np.float32)


def _write_text_topologies(writer: Writer, model: TransitionModel, plain: bool) -> None:
    writer.newline()
    for index, topology in enumerate(model.topologies):
        phones = sorted(phone for phone, own in model.topology_of_phone.items() if own == index)
        writer.line("<TopologyEntry>")
        writer.line("<ForPhones>")
        writer.line(" ".join(map(str, phones)))
        writer.line("</ForPhones>")
        for number, state in enumerate(topology):
            writer.token(f"<State> {number}")
            if state.forward_pdf_class != -1 and plain:
                writer.token(f"<PdfClass> {state.forward_pdf_class}")
            elif state.forward_pdf_class != -1:
                writer.token(f"<ForwardPdfClass> {state.forward_pdf_class}")
                writer.token(f"<SelfLoopPdfClass> {state.self_loop_pdf_class}")
            for destination, probability in state.arcs:
                writer.token(f"<Transition> {destination}")
                writer.real(probability, np.float32)
            writer.line("</State>")
        writer.line("</TopologyEntry>")


def write_topology(writer: Writer, model: TransitionModel) -> None:
    """Write the model's HMMs. In text, that is a ``topo`` file."""
    writer.token("<Topology>")
    write = _write_binary_topologies if writer.binary else _write_text_topologies
    write(writer, model, model.is_plain_hmm)
    writer.line("</Topology>")


def write_transition_model(writer: Writer, model: TransitionModel) -> None:
    """Write the bytes that Kaldi would."""
    plain = model.is_plain_hmm
    writer.line("<TransitionModel>")
    write_topology(writer, model)
    name = "Triples" if plain else "Tuples"
    writer.token(f"<{name}>")
    writer.integer(len(model.tuples))
    writer.newline()
    writer.integer_rows(model.tuples[:, : 3 if plain else 4])
    writer.line(f"</{name}>")
    writer.line("<LogProbs>")
    writer.vector(model.log_probs)
    writer.line("</LogProbs>")
    writer.line("</TransitionModel>")
