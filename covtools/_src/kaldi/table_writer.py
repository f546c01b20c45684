"""Writing a table of matrices."""

from collections.abc import Callable, Iterable

from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Output, Outputs
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.writer import Writer


class MatrixTableWriter:
    """Writes float matrices to ``ark:``, ``ark,scp:``, or the files that an ``scp:`` lists."""

    def __init__(self, wspecifier: str, outputs: Outputs) -> None:
        self._specifier = specifier = parse_specifier(wspecifier, writing=True)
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
        """Add an entry."""
        self.write_blocks(key, matrix.shape, [matrix])

    def write_blocks(self, key: str, shape: tuple[int, ...], blocks: Iterable[NDArray]) -> None:
        """Add an entry of `shape` whose rows arrive a block at a time."""
        self._write_entry(
            key, lambda to, binary: Writer(to, binary).matrix_in_blocks(shape, blocks)
        )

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
