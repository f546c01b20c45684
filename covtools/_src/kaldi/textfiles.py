"""The text files that people edit: scp, config, symbol and transcript files.

They may have a byte-order mark, be UTF-16, end their lines in any way, and hold blank lines.
"""

import codecs
import os
import re

from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.inputs import open_input
from covtools._src.kaldi.reader import Reader, shown

_BLANKS = " \t\v\f"
_SCLITE_KEY = re.compile(r"(?<![^ \t])\(([^ \t()]+)(?: -?[0-9]+)?\)$")
"""What ends a line of sclite's ``trn`` form: ``(key)``, or ``(key score)``."""
_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]


def split_fields(line: str, limit: int = 0) -> list[str]:
    """Split at ASCII white space only, as Kaldi does."""
    return re.split(f"[{_BLANKS}]+", line, maxsplit=limit)


def _raw_lines(reader: Reader) -> list[str]:
    data = reader.read_rest()
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if "\0" in text:
        reader.fail("expected text, found binary data (or UTF-16 without a byte-order mark)")
    return re.split("\r\n|\r|\n", text)


def read_whole_text(rxfilename: str) -> str:
    """The text of a file with its blank lines and spaces. Each line ends in a line feed."""
    with open_input(rxfilename) as reader:
        return "\n".join(_raw_lines(reader))


def parse_lines(reader: Reader) -> list[tuple[int, str]]:
    """The rest of a stream as (line number, stripped line), without the blank lines."""
    # A mark can also start a later line, where files were joined with cat.
    lines = (line.lstrip("\ufeff").strip(_BLANKS) for line in _raw_lines(reader))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def read_lines(rxfilename: str) -> list[tuple[int, str]]:
    """The lines of a file, as `parse_lines` gives them."""
    with open_input(os.fspath(rxfilename)) as reader:
        return parse_lines(reader)


def without_table_prefix(name: str) -> str:
    """Kaldi calls a file of transcripts ``ark:text``; here the prefix may be left out."""
    return re.sub(r"^ark(,\w+)*:", "", name)


def _by_key(rxfilename: str, lines: list[tuple[int, str]]) -> dict[str, list[str]]:
    table: dict[str, list[str]] = {}
    for number, line in lines:
        key, *fields = split_fields(line)
        if key in table:
            raise CovtoolsError(f"{rxfilename}, line {number}: repeated key {key}")
        table[key] = fields
    return table


def read_keyed_lines(rxfilename: str) -> dict[str, list[str]]:
    """A file of ``key field field ...`` lines, such as transcripts. ``ark:`` may precede it."""
    rxfilename = without_table_prefix(os.fspath(rxfilename))
    return _by_key(rxfilename, read_lines(rxfilename))


def _with_keys_first(rxfilename: str, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Turn sclite's ``words (key)`` into ``key words``, if every line ends in a key of its own."""
    ends = {number: end for number, line in lines if (end := _SCLITE_KEY.search(line))}
    could_be_kaldis = len({split_fields(line, 1)[0] for _, line in lines}) == len(lines)
    if 2 * len(ends) <= len(lines) or (could_be_kaldis and len(ends) < len(lines)):
        return lines
    if keyless := [number for number, _ in lines if number not in ends]:
        raise CovtoolsError(
            f"{rxfilename}, line {keyless[0]}: expected sclite's 'words (key)', as on most lines"
        )
    if could_be_kaldis:
        if len({end[1] for end in ends.values()}) < len(lines):
            return lines
        warn(f"{rxfilename}: every line ends in brackets, so it is read as sclite's 'words (key)'")
    return [
        (number, f"{end[1]} {line[: end.start()]}".rstrip(_BLANKS))
        for (number, line), end in zip(lines, ends.values(), strict=True)
    ]


def read_transcripts(rxfilename: str) -> dict[str, list[str]]:
    """The words of each key, with a warning of what would silently count as word errors.

    A line is Kaldi's ``key words``, or sclite's ``words (key)``.
    """
    rxfilename = without_table_prefix(os.fspath(rxfilename))
    table = _by_key(rxfilename, _with_keys_first(rxfilename, read_lines(rxfilename)))
    doubts = {
        "[\udc80-\udcff]": "is not UTF-8",
        "\u00a0": "has a no-break space, which splits nothing",
        "[\x01-\x1f]": "has a control character, such as a terminal's colour code",
    }
    for pattern, cause in doubts.items():
        if key := next(
            (key for key in table if re.search(pattern, " ".join([key, *table[key]]))), None
        ):
            warn(f"{rxfilename}, key {key}: the line {cause}; words are compared as they stand")
    return table


def read_pairs(rxfilename: str) -> dict[str, str]:
    """A file of ``key value`` lines, such as ``utt2spk``."""
    table = read_keyed_lines(rxfilename)
    for key, fields in table.items():
        if len(fields) != 1:
            raise CovtoolsError(f"{rxfilename}, key {key}: expected one value, found {len(fields)}")
    return {key: fields[0] for key, fields in table.items()}


def _id(place: str, word: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", word):
        raise CovtoolsError(f"{place}: expected an id, found {shown(word)}")
    return int(word)


def read_symbols(rxfilename: str) -> dict[int, str]:
    """A symbol table, such as ``words.txt`` or ``phones.txt``, as id to name.

    A name loses its byte-order mark, unless the table also has it without: to Kaldi they are two.
    """
    rxfilename = without_table_prefix(os.fspath(rxfilename))
    with open_input(rxfilename) as reader:
        lines = [(at, line.strip(_BLANKS)) for at, line in enumerate(_raw_lines(reader), 1)]
    table = _by_key(rxfilename, [each for each in lines if each[1].strip("\ufeff")])
    symbols: dict[int, str] = {}
    for name, fields in table.items():
        place, bare = f"{rxfilename}, key {name}", name.lstrip("\ufeff")
        if len(fields) != 1:
            raise CovtoolsError(f"{place}: expected one value, found {len(fields)}")
        symbols[_id(place, fields[0])] = name if bare in table else bare
    return symbols


def read_phone_sets(rxfilename: str) -> list[list[int]]:
    """The phone ids on each line of a file such as ``phones/sets.int``."""
    return [
        [_id(f"{rxfilename}, line {number}", word) for word in split_fields(line)]
        for number, line in read_lines(rxfilename)
    ]
