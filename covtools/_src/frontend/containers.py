"""Finding audio files that are cut short, which libsndfile would read without complaint."""

import os
import re
import struct
from typing import IO

from covtools._src.errors import CovtoolsError

_UNKNOWN_LENGTH = 0x7FFF0000
"""Programs that write WAV to a pipe give a length of zero, or of at least this."""
_MOST_MISSING_SECONDS = 0.1
"""Some recorders count a last buffer that they never write."""
_LARGEST_OGG_PAGE = 65307


def _bytes_at(file: IO[bytes], offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _is_metadata(file: IO[bytes], start: int, size: int) -> bool:
    """Say whether what follows the samples of a WAV file is a chunk or a tag."""
    head = _bytes_at(file, start, 8)
    if head.startswith((b"ID3", b"TAG")):
        return True
    is_named = len(head) == 8 and re.match(rb"[A-Za-z_][\w ]{3}", head) is not None
    return is_named and start + 8 + int.from_bytes(head[4:], "little") <= size


def _mend_wav(file: IO[bytes], size: int, from_pipe: bool) -> None:
    start, bytes_a_second = 12, 0
    while len(head := _bytes_at(file, start, 20)) >= 8:
        name, stated = struct.unpack_from("<4sI", head)
        start += 8
        if name == b"data":
            break
        if name == b"fmt ":
            bytes_a_second = int.from_bytes(head[16:], "little")
        start += stated + stated % 2
    else:
        raise CovtoolsError("the file is cut short: it ends inside its WAV header")
    held = size - start
    if _is_metadata(file, start + stated + stated % 2, size):
        held = stated
    elif not from_pipe and 0 < stated < _UNKNOWN_LENGTH:
        if stated - held > _MOST_MISSING_SECONDS * bytes_a_second:
            raise CovtoolsError(
                f"the file is cut short: it has {held} of the {stated} bytes that its header states"
            )
        held = min(held, stated)
    if start + held >= 2**32:
        raise CovtoolsError("a WAV file cannot exceed 4 GB; give it as FLAC")
    for offset, length in (4, start + held - 8), (start - 4, held):
        file.seek(offset)
        file.write(struct.pack("<I", length))


def _ends_an_ogg_stream(tail: bytes) -> bool:
    """Say whether these bytes hold a whole page that is marked as the last."""
    for page in re.finditer(rb"OggS\x00[\x04-\x07].{20}(.)", tail, re.DOTALL):
        body = page.end() + page[1][0]
        if body + sum(tail[page.end() : body]) <= len(tail):
            return True
    return False


def check_container(file: IO[bytes], *, from_pipe: bool) -> None:
    """Raise if our copy of an audio file is empty or cut short, and correct a WAV header in it.

    A pipe's WAV header is written before the length is known, so its samples run to the end.
    """
    size = file.seek(0, os.SEEK_END)
    head = _bytes_at(file, 0, 12)
    if not head:
        raise CovtoolsError("the input is empty")
    if head.startswith(b"RIFF") and head.endswith(b"WAVE"):
        _mend_wav(file, size, from_pipe)
    elif head.startswith(b"OggS"):
        tail = _bytes_at(file, max(0, size - _LARGEST_OGG_PAGE), _LARGEST_OGG_PAGE)
        if not _ends_an_ogg_stream(tail):
            raise CovtoolsError("the file is cut short: its last Ogg page is missing")


def mp3_states_its_length(file: IO[bytes]) -> bool:
    """Say whether the first frame counts the others. If not, libsndfile's count is a guess."""
    head, start = _bytes_at(file, 0, 10), 0
    if head.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1]))
    return re.search(b"Xing|Info", _bytes_at(file, start, 48)) is not None
