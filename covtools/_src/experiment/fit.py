"""Whether features, a graph, lattices or alignments belong with a model."""

import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covtools._src.corpus.fsts import check_tree
from covtools._src.errors import CovtoolsError, about, warn
from covtools._src.experiment.data import Data
from covtools._src.experiment.record import Input, record_of
from covtools._src.kaldi.fsts import Fst, parse_graph, parse_lattice
from covtools._src.kaldi.graph_checks import check_graph_fits
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.features import FIRST
from covtools._src.system.files import (
    fingerprint,
    need,
    one_word,
    parts_of,
    table_fingerprint,
)

_LARGE_GRAPH_BYTES = 100 << 20


def why_data_does_not_fit(system: ModelDirectory, data: Data) -> str | None:
    """Why the features of `data` are not the system's, where names or sizes show it."""
    cause = _why_dimension_does_not_fit(system, data)
    ours, theirs = system.front_end, data.front_end
    if ours.differs_from(theirs) or (cause and (ours.description or theirs.description)):
        return f"{data.folder} has {theirs}, but {system.folder} was trained on {ours}"
    return cause


def _why_dimension_does_not_fit(system: ModelDirectory, data: Data) -> str | None:
    if data.first_frames is None or not data.first_frames.size:
        return None
    stored = width = data.first_frames.shape[1]
    steps = system.features.steps(with_fmllr=False)
    start = f"{data.folder} has features of dimension {stored}, which do not fit {system.folder}"
    try:
        for step in steps:
            width = step.width(width)
    except CovtoolsError as error:
        return f"{start}: after {steps[steps.index(step) - 1].name}, {error}"
    if width == system.dim:
        return None
    cause = f"{start}: its steps make {width} of them, and {system.model} has {system.dim}"
    if FIRST.matrix in system.features.files:
        return cause
    return f"{cause}; without a projection named {FIRST.matrix}, the step is to add deltas"


def check_data(system: ModelDirectory, data: Data) -> None:
    """Raise if the model cannot score the features of `data`."""
    unused = system.has_unused_projection
    advice = f"if {system.folder / 'lda.mat'} is the model's projection, name it {FIRST.matrix}"
    if cause := why_data_does_not_fit(system, data):
        raise CovtoolsError(cause + f"; {advice}" * unused)
    if system.front_end.description and not data.front_end.description:
        warn(f"{data.folder} does not name its front end; {system.folder} takes {system.front_end}")
    if unused:
        warn(f"{system.folder} has no {FIRST.matrix}, so its features are deltas; {advice}")


def are_paths(sequences: Iterable[NDArray[np.integer]], transitions: TransitionModel) -> bool:
    """Whether each sequence of transition-ids can be a path through the model's HMMs."""
    ids = np.concatenate([np.append(each, 0) for each in sequences] or [np.zeros(1, int)])
    if ids.min() < 0 or ids.max() > transitions.num_transition_ids:
        return False
    states = np.cumsum(np.append(0, (ids == 0) | transitions.moves_on[ids]))
    try:
        check_graph_fits(states[:-1], ids, states[1:], transitions)
    except CovtoolsError:
        return False
    return True


def _fits(fst: Fst, transitions: TransitionModel) -> bool:
    if fst.lengths.max(initial=0) > 1:
        arcs = zip(fst.id_starts[:2000], fst.lengths[:2000], strict=True)
        return are_paths((fst.words[at : at + length] for at, length in arcs), transitions)
    try:
        check_tree(fst, transitions)
    except CovtoolsError:
        return False
    return True


def check_graph(folder: Path, system: ModelDirectory) -> Input:
    """Raise if the graph in `folder` is of another tree. ``utils/mkgraph.sh`` leaves no record.

    Its arcs decide, except that a large graph is trusted if it lies beside the model's tree.
    """
    graph, beside = folder / "HCLG.fst", folder.parent / "tree"
    need(graph)
    system.check_phones(folder)
    advice = f"run utils/mkgraph.sh for {system.folder}"
    if (folder / "num_pdfs").is_file():
        pdfs = int(one_word(folder / "num_pdfs", "[0-9]+", "a number of pdfs"))
        if pdfs != system.transitions.num_pdfs:
            raise CovtoolsError(
                f"{system.model} has {system.transitions.num_pdfs} pdfs, but the graph in {folder} "
                f"was built for a tree with {pdfs}; {advice}"
            )
    can_compare = beside.is_file() and system.has("tree")
    same_tree = can_compare and fingerprint(beside) == fingerprint(system.folder / "tree")
    is_trusted = same_tree and graph.stat().st_mtime >= beside.stat().st_mtime
    if not (is_trusted and graph.stat().st_size > _LARGE_GRAPH_BYTES):
        fst = read_object(str(graph), parse_graph)
        with about(str(graph)):
            fst.check()
        if not _fits(fst, system.transitions):
            raise CovtoolsError(f"{graph} is from another tree than {system.model}; {advice}")
        if can_compare and not same_tree:
            warn(f"{beside} is not the tree of {system.model}; if {graph} is built on it, {advice}")
    return Input(str(graph), fingerprint(graph))


def _word_table_of(folder: Path) -> Input | None:
    """The table that some lattices were made with, if the directory tells."""
    if record := record_of(folder, "lat.1.gz"):
        words = record.inputs.get("words")
        return Input(str(words.located(folder)), words.fingerprint) if words else None
    tables, log = [folder / "lang" / "words.txt"], folder / "log" / "decode.1.log"
    if log.is_file():
        with log.open(errors="replace") as file:
            tables += map(Path, re.findall(r"--word-symbol-table=(\S+)", file.read(1 << 14)))
    found = next((path for path in tables if path.is_file()), None)
    return Input(str(found), table_fingerprint(found)) if found else None


def check_words(folder: Path, words: Input) -> None:
    """Raise if the lattices in `folder` number their words otherwise."""
    theirs = _word_table_of(folder)
    if theirs and theirs.fingerprint != words.fingerprint:
        raise CovtoolsError(
            f"{words.path} is not the word table that the lattices in {folder} were made with, "
            f"which was {theirs.path}"
        )


def check_lattices(folder: Path, system: ModelDirectory, words: Input) -> Input:
    """Raise if the lattices in `folder` are of another tree or word table."""
    parts = parts_of(folder, "lat.JOB.gz")
    record = record_of(folder, "lat.1.gz")
    fits, where = True, str(folder)
    if record and "tree" in record.inputs and system.has("tree"):
        fits = record.inputs["tree"].fingerprint == fingerprint(system.folder / "tree")
    elif first := _first_lattice(parts):
        fits, where = _fits(first[1], system.transitions), first[0]
    if not fits:
        raise CovtoolsError(f"{where}: the lattice is from another tree than {system.model}")
    check_words(folder, words)
    return Input(str(folder), fingerprint(*parts))


def _first_lattice(parts: list[Path]) -> tuple[str, Fst] | None:
    """Read the first lattice. If it is damaged or in text, give None and leave it to the jobs."""
    for part in parts:
        try:
            with closing(read_table(f"ark:{part}", parse_lattice)) as lattices:
                for key, fst in lattices:
                    fst.check()
                    return f"{part}, key {key}", fst
        except CovtoolsError:
            break
    return None
