"""Writing a table of alignments, lattices, counts, or matrices that are not plain floats."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.compression import write_compressed
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import MatrixTableWriter
from covtools._src.kaldi.writer import Writer


class ObjectTableWriter(MatrixTableWriter):
    """`binary_only` names the program that turns the table into text, where we cannot."""

    def __init__(self, wspecifier: str, outputs: Outputs, binary_only: str = "") -> None:
        super().__init__(wspecifier, outputs)
        if binary_only and "t" in self._specifier.flags:
            raise CovtoolsError(
                f"'{wspecifier}': this table is binary; pipe it to {binary_only} for text"
            )

    def write_bytes(self, key: str, data: bytes) -> None:
        """Add an entry as it stands."""
        self._write_entry(key, lambda output, _: output.write(data))

    def write_compressed(self, key: str, blocks: Iterable[NDArray]) -> None:
        """Add a compressed matrix, whose rows arrive in blocks, to a binary table."""
        self._write_entry(key, lambda output, _: write_compressed(Writer(output), blocks))

    def write_doubles(self, key: str, matrix: NDArray) -> None:
        """Add a matrix in double precision."""
        self._write_entry(key, lambda to, binary: Writer(to, binary).matrix(matrix, np.float64))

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

        self._write_entry(key, lambda output, binary: write(Writer(output, binary)))
