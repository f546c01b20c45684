"""Small files of a Kaldi directory, and the fingerprints by which a record knows any file."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines, split_fields

Contents = dict[str, bytes | Path]
"""Files to make, by name: their bytes, or a file to copy."""

NUMBER = r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
WORD_START = "word_start"
_BLOCK, _BLOCKS = 1 << 18, 32


def need(*paths: Path) -> None:
    """Raise unless each path is a file."""
    for path in paths:
        if not path.is_file():
            raise CovtoolsError(f"no such file: {path}")


def encoded(lines: Iterable[str]) -> bytes:
    """The bytes of a text file that has these lines."""
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def words_of(path: Path) -> list[str]:
    """The words of a text file, however it was saved."""
    need(path)
    return [word for _, line in read_lines(str(path)) for word in split_fields(line)]


def one_word(path: Path, pattern: str, what: str) -> str:
    """The content of a file such as ``oov.int``."""
    text = " ".join(words_of(path))
    if not re.fullmatch(pattern, text):
        raise CovtoolsError(f"{path}: expected {what}, found '{text[:40]}'")
    return text


def word_start_of(lang: Path) -> str:
    """The character with which a piece starts a word, or nothing if the units are whole words."""
    path = lang / WORD_START
    return one_word(path, ".", "one character, such as ▁") if path.is_file() else ""


def num_jobs(folder: Path) -> int:
    """How many parts the tables of a directory have."""
    return int(one_word(folder / "num_jobs", "[1-9][0-9]{0,5}", "a number of jobs"))


def parts_of(folder: Path, pattern: str) -> list[Path]:
    """The files of a table such as ``ali.JOB.gz``. Without ``num_jobs``, any number will do."""
    if (folder / "num_jobs").is_file():
        numbers = list(range(1, num_jobs(folder) + 1))
    else:
        names = (path.name for path in folder.glob(pattern.replace("JOB", "*")))
        matches = (re.fullmatch(re.escape(pattern).replace("JOB", "([0-9]+)"), n) for n in names)
        numbers = sorted(int(match[1]) for match in matches if match) or [1]
    parts = [folder / pattern.replace("JOB", str(number)) for number in numbers]
    need(*parts)
    return parts


def check_is_plain(path: str) -> None:
    """Raise unless a path can stand in the text of a job as it is."""
    if not path:
        raise CovtoolsError("an argument is empty")
    if re.search(r"""[\s"'\\$`|&;<>()*?[{]|JOB|^[#~]""", path):
        raise CovtoolsError(
            f"'{path}': a path may hold no space, no shell metacharacter and no JOB"
        )


def fingerprint(*contents: bytes | Path) -> str:
    """A hash of some files or bytes. Of a file above 8 MB, it takes evenly spaced blocks."""
    digest = hashlib.sha256()
    for content in contents:
        if isinstance(content, bytes):
            digest.update(b"%d " % len(content) + content)
            continue
        with content.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            digest.update(b"%d " % size)
            if size <= _BLOCK * _BLOCKS:
                digest.update(file.read())
                continue
            for block in range(_BLOCKS):
                file.seek(block * (size - _BLOCK) // (_BLOCKS - 1))
                digest.update(file.read(_BLOCK))
    return digest.hexdigest()[:16]


def in_parts(*fingerprints: str) -> str:
    """Join several fingerprints. A later release may add a part, and never changes one."""
    return "+".join(fingerprints)


def agree(first: str, second: str) -> bool:
    """Whether two fingerprints are equal in all the parts that both have."""
    return all(a == b for a, b in zip(first.split("+"), second.split("+"), strict=False))


def table_fingerprint(path: Path) -> str:
    """Hash a symbol table, ignoring its encoding, its order and its ``#N`` symbols."""
    need(path)
    rows = (line.split() for _, line in read_lines(str(path)) if not line.startswith("#"))
    return fingerprint(encoded(sorted(map(" ".join, rows))))


def is_same(first: Path, second: Path) -> bool:
    """Whether both exist and are one file or directory."""
    return first.exists() and second.exists() and first.samefile(second)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file that is never seen in part."""
    temporary = path.with_name(path.name + ".tmp")
    temporary.write_bytes(content)
    temporary.replace(path)


def files_under(folder: Path) -> list[str]:
    """The files of a folder and of those inside it, by relative name."""
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
