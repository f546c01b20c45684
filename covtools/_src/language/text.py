"""Transcripts as people type them, and the words in them, in any script that has spaces."""

import os
import re
import unicodedata
from functools import cache

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines

_RESPELLED = str.maketrans(
    {"’": "'", "‘": "'", "‐": "-", "‑": "-", "\u200b": " "}
    | dict.fromkeys("\u00ad\u200e\u200f\u2060\ufeff")
)
_INSIDE_WORDS = "-'·_\u200c\u200d\u05f3\u05f4"
"""These join two letters, and are punctuation anywhere else."""
REMARK = re.compile(r"\[[^][]*\]|<[^<>]*>")
"""A remark in brackets, such as ``[door slams]``, stands for a noise."""


def read_typed_text(path: str | os.PathLike[str]) -> str:
    """Read a file of UTF-8, or of UTF-16 with a byte-order mark, as one line."""
    lines = read_lines(os.fspath(path))
    for number, line in lines:
        if re.search("[\udc80-\udcff]", line):
            raise CovtoolsError(f"{path}, line {number}: this is not UTF-8; save the file as UTF-8")
    return " ".join(line for _, line in lines)


@cache
def _kind_of(character: str) -> str:
    """Give "L" for a letter, mark or digit, "J" for what may join two of those, or a space."""
    if unicodedata.category(character)[0] in "LMN":
        return "L"
    return "J" if character in _INSIDE_WORDS else " "


def typed_words(text: str) -> list[str]:
    """Split a text at spaces and punctuation. The words keep their capitals, in Unicode's NFC.

    A hyphen or an apostrophe between two letters stays in its word. So do the vowel signs of an
    abugida, tone marks and digits.
    """
    text = unicodedata.normalize("NFC", text.translate(_RESPELLED))
    kinds = "".join(map(_kind_of, text))
    return [text[word.start() : word.end()] for word in re.finditer("L+(?:JL+)*", kinds)]


def normalised_word(word: str) -> str:
    """Give the form that all ways of typing a word share: NFC, lower case, plain apostrophes."""
    lowered = word.translate(_RESPELLED).replace("İ", "i").lower()
    return unicodedata.normalize("NFC", lowered)


def normalised_words(text: str) -> list[str]:
    """Split a text into words without capitals or punctuation."""
    return [normalised_word(word) for word in typed_words(text)]
