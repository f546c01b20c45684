"""The zip file of a packed model. It may come from anyone, so nothing in it is trusted."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from covtools._src.errors import CovtoolsError, counted
from covtools._src.kaldi.inputs import open_input
from covtools._src.kaldi.reader import GZIP_MAGIC, shown
from covtools._src.recognizer.manifest import MANIFEST, Manifest
from covtools._src.system.files import Contents

MOST_FILES = 1000
MOST_BYTES = 4 << 30
"""The files of an archive may unpack to this size in all."""
_MOST_MANIFEST_BYTES = 64 << 20
_NAME = re.compile(r"(\w[\w.-]{0,99}/){0,3}\w[\w.-]{0,99}", re.ASCII)
_DEVICE = re.compile(r"(^|/)(con|prn|aux|nul|com\d|lpt\d)($|[./])", re.IGNORECASE)
"""On Windows these names are devices, in any folder."""
_INCOMPRESSIBLE = (".mdl", ".alimdl", ".mat", ".onnx")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


def write_archive(file: IO[bytes], manifest: Manifest, files: Contents) -> None:
    """Write the manifest and the files. The same content gives the same bytes."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in {MANIFEST: manifest.to_bytes(), **files}.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            entry.create_system = 3  # Unix, also when Windows writes it
            is_stored = name.endswith(_INCOMPRESSIBLE)
            entry.compress_type = zipfile.ZIP_STORED if is_stored else zipfile.ZIP_DEFLATED
            if isinstance(content, bytes):
                archive.writestr(entry, content)
                continue
            entry.file_size = content.stat().st_size  # which tells whether 32 bits will do
            # The reader unpacks a gzipped file.
            with open_input(str(content)) as reader, archive.open(entry, "w") as copy:
                while block := reader.peek(1 << 20):
                    copy.write(reader.read(len(block)))


def _check_entries(entries: list[zipfile.ZipInfo]) -> None:
    sizes = {entry.filename: entry.file_size for entry in entries}
    if sizes.get(MANIFEST, MOST_BYTES) > _MOST_MANIFEST_BYTES:
        raise CovtoolsError(
            f"this is not a model from 'covtools pack': it has no {MANIFEST} of one"
        )
    total = sum(entry.file_size for entry in entries)
    if len(entries) > MOST_FILES or total > MOST_BYTES:
        raise CovtoolsError(
            f"it unpacks to {counted(len(entries), 'file')} and {total / 2**30:.1f} GB, and the "
            f"limits are {MOST_FILES} files and {MOST_BYTES >> 30} GB"
        )
    folders = {str(folder) for name in sizes for folder in PurePosixPath(name).parents}
    for entry in entries:
        is_plain = _NAME.fullmatch(entry.filename) and not _DEVICE.search(entry.filename)
        if not is_plain or entry.filename in folders:
            raise CovtoolsError(f"a model cannot hold a file called {shown(entry.filename)}")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise CovtoolsError(f"{entry.filename} is compressed by another method than deflate")
        if entry.header_offset < 0:
            raise zipfile.BadZipFile("a file lies before its start")


def _unpack(path: str, folder: Path) -> Manifest:
    try:
        with zipfile.ZipFile(path) as archive:
            _check_entries(entries := [each for each in archive.infolist() if not each.is_dir()])
            manifest = Manifest.from_bytes(archive.read(MANIFEST))
            for entry in entries:
                (target := folder / entry.filename).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(entry) as source, target.open("wb") as copy:
                    if (start := source.read(len(GZIP_MAGIC))) == GZIP_MAGIC:
                        raise CovtoolsError(f"{entry.filename} is gzipped, which hides its size")
                    copy.write(start)
                    shutil.copyfileobj(source, copy, 1 << 20)
    except _DAMAGE as error:
        raise CovtoolsError(
            f"this is not a model from 'covtools pack', or it is damaged or cut short ({error})"
        ) from None
    except OSError as error:
        hint = "; 'covtools pack' makes a model file of a system" * os.path.isdir(path)
        raise CovtoolsError(f"cannot unpack: {error.strerror or error}{hint}") from None
    return manifest


@contextmanager
def unpacked(path: str, name: str) -> Iterator[tuple[Manifest, Path]]:
    """Give the manifest, and a temporary folder with the files. Errors call the archive `name`."""
    with tempfile.TemporaryDirectory(prefix="covtools-") as folder:
        try:
            yield _unpack(path, Path(folder)), Path(folder)
        except CovtoolsError as error:
            raise CovtoolsError(f"{name}: {str(error).replace(folder + os.sep, '')}") from None
