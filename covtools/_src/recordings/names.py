"""Distinct keys for recordings and segments, and names that a file system takes."""

import os
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence

_MOST_NAME_BYTES = 240
"""File systems allow 255, and a suffix is still to come."""
_FORBIDDEN = r'[/\\\0-\x1f:*?"<>|]' if os.name == "nt" else r"[/\0]"


def composed(text: str) -> str:
    """Give Unicode's NFC, in which a name from a Mac equals the same name from elsewhere."""
    return unicodedata.normalize("NFC", text)


def as_key(name: str) -> str:
    """Make a name one field of a line."""
    return re.sub(r"[\s\0-\x1f]", "_", composed(name))


def as_file_name(name: str) -> str:
    """Make a key the name of a visible file. A very long one ends in a checksum of the whole."""
    data = (re.sub(_FORBIDDEN, "_", name).lstrip(".") or "_").encode(errors="surrogateescape")
    if len(data) <= _MOST_NAME_BYTES:
        return data.decode(errors="surrogateescape")
    return f"{data[: _MOST_NAME_BYTES - 9].decode(errors='ignore')}-{zlib.crc32(data):08x}"


def distinct(choices: Sequence[Sequence[str]], *, are_files: bool = False) -> list[str]:
    """Give each thing a name of its own.

    Parameters
    ----------
    choices : sequence of Sequence[str]
        For each thing, the same number of possible names, the best first.
    are_files : bool
        Whether names that differ only in capitals or in Unicode's form are the same, as they are to
        the file systems of Windows and macOS.

    Returns
    -------
    list of str
        For each thing, its first name that nothing else has. Where there is none, the later things
        get a number after their last name.
    """

    def folded(name: str) -> str:
        return composed(name).casefold() if are_files else name

    names = [each[0] for each in choices]
    for rank in range(1, len(choices[0]) if choices else 0):
        counts = Counter(map(folded, names))
        names = [
            name if counts[folded(name)] == 1 else own[rank]
            for name, own in zip(names, choices, strict=True)
        ]
    taken, uses = set(map(folded, names)), Counter[str]()
    for index, name in enumerate(names):
        key = folded(name)
        uses[key] += 1
        if uses[key] > 1:
            while f"{key}-{uses[key]}" in taken:
                uses[key] += 1
            names[index] = f"{name}-{uses[key]}"
            taken.add(folded(names[index]))
    return names
