"""Writing a table of matrices, alignments, lattices or counts."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.compressed import write_compressed
from covtools._src.kaldi.outputs import Output, Outputs
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.writer import Writer


class TableWriter:
    """Writes entries to ``ark:``, ``ark,scp:``, or the files that an ``scp:`` lists.

    `binary_only` names the program that turns the table into text, where we cannot.
    """

    def __init__(self, wspecifier: str, outputs: Outputs, binary_only: str = "") -> None:
        self._specifier = specifier = parse_specifier(wspecifier, writing=True)
        if binary_only and "t" in specifier.flags:
            raise CovtoolsError(
                f"'{wspecifier}': this table is binary; pipe it to {binary_only} for text"
            )
        self._outputs = outputs
        self._archive: Output | None = None
        self._script: Output | None = None
        if specifier.kinds == ("scp",):
            self._locations = dict(read_script(specifier.target))
        elif specifier.kinds == ("ark",):
            self._archive = outputs.open(specifier.target)
        else:
            archive, comma, script = specifier.target.partition(",")
            self._archive = outputs.open(archive)
            if not comma or not (self._archive.path or archive.startswith("/dev/fd/")):
                raise CovtoolsError(f"'{wspecifier}': expected 'ark,scp:ARCHIVE-FILE,SCRIPT'")
            try:
                self._script = outputs.open(script)
            except CovtoolsError as error:
                hint = "; the archive's path ends at the first comma" * ("," in script)
                raise CovtoolsError(f"{error}{hint}") from None

    def write(self, key: str, matrix: NDArray) -> None:
        """Add a matrix in single precision."""
        self._write_object(key, lambda writer: writer.matrix(matrix))

    def write_blocks(self, key: str, shape: tuple[int, ...], blocks: Iterable[NDArray]) -> None:
        """Add a matrix of `shape` whose rows arrive a block at a time."""
        self._write_object(key, lambda writer: writer.matrix_in_blocks(shape, blocks))

    def write_compressed(self, key: str, blocks: Iterable[NDArray]) -> None:
        """Add a compressed matrix, whose rows arrive in blocks, to a binary table."""
        self._write_entry(key, lambda output, _: write_compressed(Writer(output), blocks))

    def write_doubles(self, key: str, matrix: NDArray) -> None:
        """Add a matrix in double precision."""
        self._write_object(key, lambda writer: writer.matrix(matrix, np.float64))

    def write_vector(self, key: str, values: NDArray) -> None:
        """Add a vector in single precision."""
        self._write_object(key, lambda writer: writer.vector(values))

    def write_integer(self, key: str, value: int) -> None:
        """Add one integer, such as a count of frames."""
        self._write_entry(
            key,
            lambda to, binary: Writer(to).integer(value) if binary else to.write(b"%d\n" % value),
        )

    def write_integers(self, key: str, values: NDArray) -> None:
        """Add an alignment."""

        def write(writer: Writer) -> None:
            if writer.binary:
                writer.integer(len(values))
            writer.integer_rows(values[None])

        self._write_object(key, write)

    def write_bytes(self, key: str, data: bytes) -> None:
        """Add an entry that is encoded already, such as a lattice."""
        self._write_entry(key, lambda output, _: output.write(data))

    def _write_object(self, key: str, write: Callable[[Writer], None]) -> None:
        self._write_entry(key, lambda output, binary: write(Writer(output, binary)))

    def _write_entry(self, key: str, write: Callable[[Output, bool], None]) -> None:
        flags = self._specifier.flags
        output = self._archive
        if output is not None:
            output.write(f"{key} ".encode(errors="surrogateescape"))
            if self._script is not None:
                line = f"{key} {output.name}:{output.position}\n"
                self._script.write(line.encode(errors="surrogateescape"))
        elif key in self._locations:
            output = self._outputs.open(self._locations[key])
        elif "p" in flags:
            return
        else:
            raise CovtoolsError(f"{self._specifier.target}: no line for key {key}")
        write(output, "t" not in flags)
        if self._archive is None:
            output.close()
        elif "f" in flags:
            output.flush()
