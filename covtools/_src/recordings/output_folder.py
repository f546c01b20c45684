"""A folder of results in which nothing is replaced or removed but what was written here before."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.kaldi.outputs import open_output
from covtools._src.recordings.names import composed

LEDGER = ".covtools-written"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


class OutputFolder:
    """Writes files whole, and keeps a hidden list of their checksums.

    A file is ours while its content is one that the list has for its name. A line is added to the
    list before its file appears, and none is ever removed, so a kill at any moment does no harm.
    The name of a file is its path within the folder, with slashes.

    Parameters
    ----------
    path : str or path
        The folder, which is made when it is first written to.
    overwrite : bool
        Whether to replace files that are not ours.
    inputs : iterable of Path
        Files that are never replaced or removed.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, inputs: Iterable[Path] = ()
    ) -> None:
        self.path, self._overwrite = Path(path), overwrite
        self._input_identities: set[tuple[int, int]] = set()
        self.protect(inputs)
        nearest = next(each for each in (self.path, *self.path.parents) if os.path.lexists(each))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise CovtoolsError(f"{path}: cannot write: {nearest} is not a writable folder")
        self._digests: dict[str, set[str]] = defaultdict(set)
        self._written: set[str] = set()
        with suppress(FileNotFoundError):
            for line in (self.path / LEDGER).read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # A kill may have cut a line short.
                    digest, name = json.loads(line)
                    self._digests[composed(name)].add(digest)

    def protect(self, inputs: Iterable[Path]) -> None:
        """Add files that are never replaced or removed."""
        self._input_identities.update(filter(None, map(_identity, set(inputs))))

    def _is_ours(self, name: str) -> bool:
        path, known = self.path / name, self._digests.get(composed(name))
        with suppress(OSError):
            return known is not None and path.is_file() and _digest(path.read_bytes()) in known
        return False

    def objection(self, name: str) -> str | None:
        """Say why a file must not be written, or give None if it may."""
        path = self.path / name
        if not os.path.lexists(path):
            return None
        if _identity(path) in self._input_identities:
            return f"{path} is an input, and is kept; write to another folder"
        if self._overwrite or self._is_ours(name):
            return None
        is_known = composed(name) in self._digests
        cause = "has been changed since it was written" if is_known else "is there already"
        return f"{path} {cause}, and is kept; --overwrite replaces it"

    def write(self, name: str, content: bytes) -> None:
        """Write a file, whole or not at all. `Skip` is raised if there is an `objection`."""
        objection, path, digest = self.objection(name), self.path / name, _digest(content)
        if objection:
            raise Skip(objection)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if digest not in self._digests[composed(name)]:
                with open(self.path / LEDGER, "ab", buffering=0) as ledger:
                    ledger.write(b"\n" + json.dumps([digest, name]).encode())
                self._digests[composed(name)].add(digest)
        except OSError as error:
            raise CovtoolsError(f"{path}: cannot write: {error.strerror}") from None
        with open_output(os.path.abspath(path)) as output:
            output.write(content)
        self._written.add(composed(name))

    def free_name(self, name: str) -> str:
        """Give the name, or ``NAME.2.txt`` or the like if there is an `objection` to it."""
        wanted, number = PurePosixPath(name), 1
        while self.objection(name):
            number += 1
            name = str(wanted.with_suffix(f".{number}{wanted.suffix}"))
        return name

    def write_beside(self, name: str, content: bytes) -> Path:
        """Write a file under its `free_name`, and give its path."""
        name = self.free_name(name)
        self.write(name, content)
        return self.path / name

    def remove_stale(self) -> list[Path]:
        """Remove our unchanged files that this object has not written, and give their paths."""
        removed: list[Path] = []
        for folder, _, files in os.walk(self.path, topdown=False):
            count = len(removed)
            for path in (Path(folder, each) for each in files):
                name = path.relative_to(self.path).as_posix()
                is_stale = composed(name) not in self._written and self._is_ours(name)
                if is_stale and _identity(path) not in self._input_identities:
                    path.unlink()
                    removed.append(path)
            if len(removed) > count and not os.listdir(folder):
                os.rmdir(folder)
        return removed
