"""A pronunciation lexicon as Kaldi, CMUdict or Montreal Forced Aligner would have it."""

import re
from collections.abc import Callable
from itertools import dropwhile, takewhile
from pathlib import Path
from unicodedata import normalize

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.language.phone_sets import NOISE, SILENCE

_PROBABILITY = re.compile(r"[0-9]*\.[0-9]+(e-?[0-9]+)?|1")
_RESERVED = re.compile(r"<eps>|</?s>|#[0-9]+")


def read_pronunciations(
    path: Path, respell: Callable[[str], str] = str
) -> dict[str, list[tuple[str, ...]]]:
    """Read lines of a word and its phones. `respell` gives the form that transcripts use.

    Probabilities before the phones, a ``(2)`` after the word and comments are passed over. So is
    an entry of silence or noise: such a word is trained as any unknown one is.
    """
    lexicon: dict[str, list[tuple[str, ...]]] = {}
    for number, line in read_lines(str(path)):
        if re.search("[\udc80-\udcff]", line):
            raise CovtoolsError(f"{path}, line {number}: this is not UTF-8; save the file as UTF-8")
        fields = list(takewhile(lambda field: field not in ("#", ";;;"), line.split()))
        if not fields:
            continue
        word = respell(re.sub(r"(?<=.)\([0-9]+\)$", "", fields[0]))
        phones = tuple(normalize("NFC", p) for p in dropwhile(_PROBABILITY.fullmatch, fields[1:]))
        if not phones:
            raise CovtoolsError(
                f"{path}, line {number}: expected a word and its phones, with spaces between "
                f"them, found '{line[:40]}'"
            )
        if {phone.upper() for phone in phones} <= {SILENCE, NOISE}:
            continue
        reserved = [each for each in (word, *phones) if _RESERVED.fullmatch(each)]
        if reserved := reserved + [p for p in phones if p in (SILENCE, NOISE) or p[0] == "#"]:
            raise CovtoolsError(f"{path}, line {number}: the name {reserved[0]} is reserved")
        if phones not in lexicon.setdefault(word, []):
            lexicon[word].append(phones)
    if not lexicon:
        raise CovtoolsError(f"{path} has no pronunciations")
    return lexicon
