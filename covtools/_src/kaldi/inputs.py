"""Opening Kaldi's rxfilenames: a file, ``file:offset``, ``-`` or ``command |``."""

import os
import re
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from covtools._src.errors import CovtoolsError, about, warn
from covtools._src.kaldi import pipes
from covtools._src.kaldi.reader import GZIP_MAGIC, Reader

T = TypeVar("T")

files_read: ContextVar[set[tuple[int, int]] | None] = ContextVar("files_read", default=None)
"""When set, collects the (device, inode) of each file opened, so that none is overwritten."""

_POINTERS = {
    b"version https://git-lfs.": "a Git LFS pointer, not the file itself; run 'git lfs pull'",
    b"/annex/objects/": "a git-annex pointer, not the file itself; run 'git annex get'",
}
_READ_BYTES = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_position_lock = threading.Lock()


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    """Read up to `count` bytes from `offset`, and leave the file's position where it was."""
    if hasattr(os, "pread"):
        return os.pread(descriptor, count, offset)
    with _position_lock:  # Windows has no such call
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.read(descriptor, count)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)


def refuse_pointer(start: bytes) -> None:
    """Raise if the first bytes of a file show that it stands for one that was not fetched."""
    for mark, what in _POINTERS.items():
        if start.startswith(mark):
            raise CovtoolsError(f"this is {what}")


def split_offset(rxfilename: str) -> tuple[str, int | None]:
    """Split ``file:offset``."""
    match = re.fullmatch(r"(.+):([0-9]{1,18})", rxfilename, re.DOTALL)
    return (match[1], int(match[2])) if match else (rxfilename, None)


def go_to_offset(reader: Reader, offset: int) -> None:
    """Seek to an offset that a user's file gave."""
    if reader.size is None:
        reader.fail(f"offset {offset} needs a plain file, not a stream or a compressed one")
    if offset >= reader.size:
        reader.fail(f"offset {offset} lies beyond the end of the file")
    reader.seek(offset)


@contextmanager
def _open_pipe(name: str, permissive: bool) -> Iterator[Reader]:
    process = pipes.start(name[:-1], writing=False)
    assert process.stdout is not None
    descriptor = process.stdout.fileno()
    ended = False

    def fetch(_offset: int, count: int) -> bytes:
        nonlocal ended
        data = os.read(descriptor, count)
        ended = not data
        return data

    try:
        try:
            yield Reader(f"'{name}'", fetch)
        except CovtoolsError:
            if ended:  # a failed command is the cause of whatever its output lacks
                pipes.finish(process, name)
            raise
        while fetch(0, 1 << 16):  # the command's status is known only once it has run to its end
            pass
        try:
            pipes.finish(process, name)
        except CovtoolsError as error:
            if not permissive:
                raise
            warn(f"{error}; what it gave is used, as the flag 'p' asks")
    finally:
        process.stdout.close()
        pipes.abandon(process)


@contextmanager
def _unzipped(path: str, descriptor: int, permissive: bool) -> Iterator[Reader]:
    import gzip
    import zlib

    def fetch(_offset: int, count: int) -> bytes:
        try:
            return stream.read1(count)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise OSError(0, f"the gzip data are damaged or cut short ({error})") from None

    with open(descriptor, "rb", closefd=False) as file, gzip.GzipFile(fileobj=file) as stream:
        yield Reader(path, fetch)
        rest = Reader(path, fetch)
        while not permissive and (part := rest.peek(1 << 16)):  # the checksum comes last
            rest.read(len(part))


@contextmanager
def _open_file(name: str, permissive: bool) -> Iterator[Reader]:
    path, offset = split_offset(name)
    try:
        descriptor = os.open(path, _READ_BYTES)
    except (OSError, ValueError) as error:
        if re.match(r"(ark|scp)[,:]", path):
            raise CovtoolsError(
                f"'{name}' is a table, where a single file belongs; are the arguments in order?"
            ) from None
        cause = error.strerror if isinstance(error, OSError) else error
        if os.path.isdir(path):  # of which Windows says "Permission denied"
            cause = "it is a directory"
        if path != path.strip():
            cause = f"{cause} (the name starts or ends with a space)"
        raise CovtoolsError(f"{path}: cannot open: {cause}") from None
    try:
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            if (seen := files_read.get()) is not None:
                seen.add((status.st_dev, status.st_ino))
            reader = Reader(path, partial(read_at, descriptor), status.st_size)
            start = b"" if offset else reader.peek(32)
            with about(path):
                refuse_pointer(start)
            if start.startswith(GZIP_MAGIC) and offset is None:
                with _unzipped(path, descriptor, permissive) as reader:
                    yield reader
                return
        else:
            reader = Reader(path, lambda _, count: os.read(descriptor, count))
        if offset is not None:
            go_to_offset(reader, offset)
        yield reader
    finally:
        os.close(descriptor)


@contextmanager
def open_input(rxfilename: str, *, permissive: bool = False) -> Iterator[Reader]:
    """Open an input. A gzipped file is unpacked as it is read.

    Leaving the block raises if the command of a pipe failed, or only warns if `permissive`.
    """
    if rxfilename in ("", "-"):
        yield Reader("standard input", lambda _, count: os.read(0, count))
    elif rxfilename.rstrip().endswith("|"):
        with _open_pipe(rxfilename.strip(), permissive) as reader:
            yield reader
    else:
        with _open_file(rxfilename, permissive) as reader:
            yield reader


def read_object(rxfilename: str, parse: Callable[[Reader], T]) -> T:
    """Read the one object of a file, binary or text, with `parse`."""
    with open_input(os.fspath(rxfilename)) as reader:
        reader.skip_byte_order_mark()
        reader.start_object()
        return parse(reader)
