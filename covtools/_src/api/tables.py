"""Kaldi's tables and lone matrices.

A table is named as Kaldi names it: ``scp:feats.scp``, ``ark,t:-`` or ``ark:gunzip -c ali.gz |``.
Readers stream (key, value) pairs; ``dict(...)`` holds them all. Writers take a mapping or such
pairs, and a file appears only once it is whole.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from covtools._src.api import inputs
from covtools._src.api.errors import InputError
from covtools._src.api.fsts import KaldiGraph, KaldiLattice
from covtools._src.kaldi import matrices
from covtools._src.kaldi.fsts import parse_graph, parse_lattice
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.outputs import Outputs, open_output
from covtools._src.kaldi.posteriors import Posterior, PosteriorParser
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.writer import Writer

T = TypeVar("T")
Entries = Mapping[str, ArrayLike] | Iterable[tuple[str, ArrayLike]]


def _writable(array: NDArray) -> NDArray:
    return np.require(array, requirements="W")


def read_matrices(rspecifier: str) -> Iterator[tuple[str, NDArray]]:
    """Read a table of matrices, such as features, whether they are compressed or not.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``scp:feats.scp``.

    Yields
    ------
    (str, ndarray)
        Each key and its matrix, in the table's order. Features have a row for each frame.
    """
    return read_table(os.fspath(rspecifier), lambda each: _writable(matrices.read_matrix(each)))


def read_vectors(rspecifier: str) -> Iterator[tuple[str, NDArray]]:
    """Read a table of float vectors, such as i-vectors.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``ark:ivectors.ark``.

    Yields
    ------
    (str, ndarray)
        Each key and its vector, in the table's order.
    """
    return read_table(os.fspath(rspecifier), lambda each: _writable(matrices.read_vector(each)))


def read_posteriors(rspecifier: str) -> Iterator[tuple[str, Posterior]]:
    """Read a table of posteriors. An alignment is read as posteriors of weight one.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``ark:post.ark``.

    Yields
    ------
    (str, Posterior)
        Each key and its posterior, which has `num_frames` and three arrays: entry e gives the frame
        ``frames[e]`` to ``ids[e]`` with the weight ``weights[e]``.
    """
    return read_table(os.fspath(rspecifier), PosteriorParser())


def read_alignments(rspecifier: str) -> Iterator[tuple[str, NDArray]]:
    """Read a table of integer vectors, such as transition-ids or pdfs.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``ark:ali.1.gz``.

    Yields
    ------
    (str, ndarray)
        Each key and its integers, one for each frame.
    """
    for key, posterior in read_table(os.fspath(rspecifier), PosteriorParser(pdf_ids=True)):
        if posterior.num_frames and not posterior.is_alignment:
            raise InputError(f"{rspecifier}, key {key}: this is a posterior; use read_posteriors")
        yield key, np.array(posterior.ids, np.int32)


def read_graphs(rspecifier: str) -> Iterator[tuple[str, KaldiGraph]]:
    """Read a binary table of training graphs, as ``compile-train-graphs`` writes it.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``ark:fsts.1.gz``.

    Yields
    ------
    (str, KaldiGraph)
        Each key and its graph, which `AcousticModel.align` takes.
    """
    for key, fst in read_table(os.fspath(rspecifier), parse_graph):
        yield key, KaldiGraph(fst, f"{rspecifier}, key {key}")


def read_lattices(rspecifier: str) -> Iterator[tuple[str, KaldiLattice]]:
    """Read a binary table of lattices, whether they are compact or not.

    Parameters
    ----------
    rspecifier : str
        The table, as Kaldi names it, such as ``ark:lat.1.gz``.

    Yields
    ------
    (str, KaldiLattice)
        Each key and its lattice, which `AcousticModel.rescore` and `write_lattices` take.
    """
    for key, fst in read_table(os.fspath(rspecifier), parse_lattice):
        yield key, KaldiLattice(fst, f"{rspecifier}, key {key}")


def read_matrix(rxfilename: str | os.PathLike[str]) -> NDArray:
    """Read a file that holds one matrix, such as ``final.mat``, in binary or as text.

    Parameters
    ----------
    rxfilename : str or path
        A file, which may be gzipped; ``file:offset``; ``-`` for standard input; or ``command |``.

    Returns
    -------
    ndarray
        The matrix.
    """
    return _writable(read_object(os.fspath(rxfilename), matrices.read_matrix))


def _singles(values: ArrayLike, name: str, ndim: int) -> NDArray:
    array = inputs.as_numbers(values, name)
    if array.ndim != ndim:
        kind = "vector" if ndim == 1 else "matrix"
        raise InputError(f"{name} must be a {kind}, but its shape is {array.shape}")
    if np.abs(array).max(initial=0) > np.finfo(np.float32).max:
        raise InputError(f"{name} has values too large for Kaldi's single precision")
    return array


def _checked(entries: Mapping[str, T] | Iterable[tuple[str, T]]) -> Iterator[tuple[str, T]]:
    for entry in entries.items() if isinstance(entries, Mapping) else entries:
        try:
            key, value = entry
        except (TypeError, ValueError):
            raise InputError("entries must be a mapping, or (key, value) pairs") from None
        if not isinstance(key, str) or key.split() != [key] or min(key) < " ":
            raise InputError(f"a key must be a string of one word, not {key!r}")
        yield key, value


def write_matrices(wspecifier: str, entries: Entries) -> None:
    """Write a table of matrices, in single precision.

    Parameters
    ----------
    wspecifier : str
        The table, as Kaldi names it, such as ``ark,scp:feats.ark,feats.scp``. A file appears only
        once it is whole.
    entries : mapping, or iterable of pairs
        Each key, which is one word, and its matrix.
    """
    with Outputs() as outputs:
        table = TableWriter(os.fspath(wspecifier), outputs)
        for key, matrix in _checked(entries):
            table.write(key, _singles(matrix, f"entry {key}", 2))


def write_vectors(wspecifier: str, entries: Entries) -> None:
    """Write a table of float vectors, in single precision.

    Parameters
    ----------
    wspecifier : str
        The table, as Kaldi names it, such as ``ark:ivectors.ark``. A file appears only once it is
        whole.
    entries : mapping, or iterable of pairs
        Each key, which is one word, and its vector.
    """
    with Outputs() as outputs:
        table = TableWriter(os.fspath(wspecifier), outputs)
        for key, vector in _checked(entries):
            table.write_vector(key, _singles(vector, f"entry {key}", 1))


def write_alignments(wspecifier: str, entries: Entries) -> None:
    """Write a table of integer vectors, such as transition-ids or pdfs.

    Parameters
    ----------
    wspecifier : str
        The table, as Kaldi names it, such as ``ark,t:ali.txt``. A file appears only once it is
        whole.
    entries : mapping, or iterable of pairs
        Each key, which is one word, and its integers.
    """
    with Outputs() as outputs:
        table = TableWriter(os.fspath(wspecifier), outputs)
        for key, values in _checked(entries):
            ids = inputs.as_numbers(values, f"entry {key}")
            if ids.ndim != 1 or (ids % 1).any() or np.abs(ids).max(initial=0) >= 2**31:
                raise InputError(f"entry {key} is no vector of 32-bit integers")
            table.write_integers(key, ids.astype(np.int32))


def write_lattices(
    wspecifier: str, entries: Mapping[str, KaldiLattice] | Iterable[tuple[str, KaldiLattice]]
) -> None:
    """Write a binary table of lattices.

    Parameters
    ----------
    wspecifier : str
        The table, as Kaldi names it, such as ``ark:| gzip >lat.1.gz``. A file appears only once it
        is whole.
    entries : mapping, or iterable of pairs
        Each key, which is one word, and its lattice from `read_lattices` or
        `AcousticModel.rescore`.
    """
    with Outputs() as outputs:
        table = TableWriter(os.fspath(wspecifier), outputs, binary_only="lattice-copy")
        for key, lattice in _checked(entries):
            if not isinstance(lattice, KaldiLattice):
                raise InputError(f"entry {key} is a {type(lattice).__name__}, not a lattice")
            table.write_bytes(key, lattice._fst.header + lattice._fst.words.tobytes())


def write_matrix(
    wxfilename: str | os.PathLike[str], matrix: ArrayLike, *, binary: bool = True
) -> None:
    """Write a file that holds one matrix, in single precision.

    Parameters
    ----------
    wxfilename : str or path
        A file, which appears only once it is whole; ``-`` for standard output; or ``| command``.
    matrix : array of shape (rows, columns)
        The values, such as an estimator's ``matrix_``.
    binary : bool
        Whether to write Kaldi's binary form, or else its text form.
    """
    values = _singles(matrix, "matrix", 2)
    with open_output(os.fspath(wxfilename)) as output:
        Writer(output, binary).matrix(values)
