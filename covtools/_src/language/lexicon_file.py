"""A pronunciation lexicon as Kaldi, CMUdict or Montreal Forced Aligner would have it."""

import re
from itertools import takewhile
from pathlib import Path
from unicodedata import normalize

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.language.phone_sets import NOISE, SILENCE

_FRACTION = re.compile(r"[0-9]*[.,][0-9]+(e-?[0-9]+)?|[0-9]e-[0-9]+")
_COMMENT = re.compile(r"(?<!\S)(#|;;;)(?!\S).*")
_QUOTED_CELL = re.compile(r'(?<![^\t])"((?:[^"\t]|"")+)"(?![^\t])')
_RESERVED = re.compile(r"<eps>|</?s>|#[0-9]+")
_TITLE_OF_PHONES = re.compile(
    r"pron[ouú]+n[cz]\w+|prons?|(ph|f)on(es?|[eéè][mt]\w+)|trans[ck]ri\w+"
    r"|ipa|sampa|arpabet|aussprache"
)


def _is_title(entry: str) -> bool:
    """Whether a line names columns. No phone is called ``pronunciation`` or the like."""
    word, *rest = re.split(r"[\s,;]+", normalize("NFC", entry).casefold())
    names = re.findall(r"[^\W_]+", " ".join(rest))
    return any(_TITLE_OF_PHONES.fullmatch(each) and each != word for each in names)


def _without_cells(entries: dict[int, str]) -> dict[int, str]:
    """Undo what a spreadsheet does: quotes around cells, and commas or semicolons between them."""
    for separator in ",;":
        if all(re.match(rf"[^\s{separator}]+{separator}\S", each) for each in entries.values()):
            entries = {at: each.replace(separator, "\t") for at, each in entries.items()}
    return {
        number: _QUOTED_CELL.sub(lambda cell: cell[1].replace('""', '"'), entry).strip()
        for number, entry in entries.items()
    }


def _probability_columns(rows: list[list[str]]) -> int:
    """Count the columns in which a bare ``1`` is a probability, and not the vowel of X-SAMPA.

    A row has what follows its word. One entry alone cannot tell which it is.
    """
    counts = [_leading_numbers(row[:-1]) for row in rows]
    has_fractions = any(_FRACTION.fullmatch(row[0]) for row in rows if row)
    has_vowel = any("1" in row[count:] for row, count in zip(rows, counts, strict=True))
    return max(counts) if has_fractions and not has_vowel else min(counts, default=0)


def _leading_numbers(fields: list[str]) -> int:
    return len(list(takewhile(lambda each: each == "1" or _FRACTION.fullmatch(each), fields)))


def read_pronunciations(path: Path) -> dict[str, list[tuple[str, ...]]]:
    """Read lines of a word and its phones. The words stay as they are typed.

    A row of titles, probabilities before the phones, a ``(2)`` after the word, slashes around the
    phones and comments are passed over. So is an entry of silence or noise: such a word is trained
    as any unknown one is.
    """
    entries = {}
    for number, line in read_lines(str(path)):
        if re.search("[\udc80-\udcff]", line):
            raise CovtoolsError(f"{path}, line {number}: this is not UTF-8; save the file as UTF-8")
        if entry := _COMMENT.sub("", line).strip():
            entries[number] = entry
    if entries and _is_title(entries[min(entries)]):
        del entries[min(entries)]
    entries = _without_cells(entries)
    num_columns = _probability_columns([entry.split()[1:] for entry in entries.values()])
    lexicon: dict[str, list[tuple[str, ...]]] = {}
    for number, entry in entries.items():
        fields = entry.split() or [""]
        word = re.sub(r"(?<=.)\([0-9]+\)$", "", fields[0])
        numbers = fields[1 : 1 + _leading_numbers(fields[1:])]
        fractions = [at for at, each in enumerate(numbers, 1) if each != "1"]
        num_probabilities = max([min(num_columns, len(numbers)), *fractions])
        spoken = "".join(entry.split(None, 1 + num_probabilities)[1 + num_probabilities :])
        if "\t" in spoken and any(len(column.split()) > 1 for column in spoken.split("\t")):
            raise CovtoolsError(
                f"{path}, line {number}: expected one word and its phones, found a further word "
                f"or column in '{' '.join(fields)[:40]}'"
            )
        phones = tuple(normalize("NFC", re.sub(r"^/([^/]+)/$", r"\1", spoken)).split())
        if not phones:
            raise CovtoolsError(
                f"{path}, line {number}: expected a word and its phones, with spaces between "
                f"them, found '{entry[:40]}'"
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
