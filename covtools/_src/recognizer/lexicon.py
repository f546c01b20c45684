"""The words of a packed model, their pronunciations, and where each lies in a string of phones."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_phone_sets, read_symbols
from covtools._src.system.files import (
    WORD_START,
    Contents,
    encoded,
    need,
    one_word,
    word_start_of,
    words_of,
)

Phones = tuple[int, ...]
_PLACE_IN_WORD = re.compile("(?<=.)_[BEIS]$")
_LISTS = ("phones/silence.csl", "phones/optional_silence.csl")


def without_place(phone: str) -> str:
    """Take Kaldi's mark of its place in the word, such as ``_B``, off the name of a phone."""
    return _PLACE_IN_WORD.sub("", phone)


def lexicon_files(lang: Path, graph: Path) -> Contents:
    """Take what `Lexicon` reads from a lang directory, as clean text, in the order of word ids."""
    need(*(lang / name for name in ("words.txt", "phones.txt", "phones/align_lexicon.int")))
    rows = sorted(read_phone_sets(str(lang / "phones/align_lexicon.int")))
    files: Contents = {"phones/align_lexicon.int": encoded(" ".join(map(str, r)) for r in rows)}
    for name in ("words.txt", "phones.txt"):
        symbols = read_symbols(str(lang / name))
        if odd := next(
            (each for each in symbols.values() if re.search("[\udc80-\udcff]", each)), None
        ):
            raise CovtoolsError(f"{lang / name}, key {odd}: this is not UTF-8")
        files[name] = encoded(f"{symbol} {number}" for number, symbol in symbols.items())
    optional = [graph / WORD_START, lang / WORD_START, lang / "oov.int"]
    files |= {path.name: encoded(words_of(path)) for path in optional if path.is_file()}
    return files | {name: encoded(words_of(lang / name)) for name in _LISTS}


def _symbols(path: Path) -> dict[int, str]:
    """Read a table that `lexicon_files` wrote. It may be long, and a short file should not wait."""
    need(path)
    try:
        text = path.read_bytes().decode()
        fields = text.replace("\n", " ").split(" ")[:-1]
        if re.search("[\0-\t\v-\x1f]", text) or not all(fields):
            raise ValueError
        return dict(zip(map(int, fields[1::2]), fields[::2], strict=True))
    except ValueError:
        raise CovtoolsError(f"{path}: expected lines of a printable symbol and its id") from None


def _phone_list(path: Path) -> list[int]:
    return list(map(int, one_word(path, "[0-9]{1,9}(:[0-9]{1,9})*", "phone ids").split(":")))


def _word_of(row: bytes) -> int:
    return int(row.partition(b" ")[0])


class Lexicon:
    """A lang directory, as far as a packed model holds it. `known_phones` are the model's."""

    def __init__(self, folder: Path, known_phones: Collection[int]) -> None:
        self.words, self._known = _symbols(folder / "words.txt"), set(known_phones)
        self.phones = _symbols(folder / "phones.txt")
        self.silence, optional = (_phone_list(folder / name) for name in _LISTS)
        self.pause = optional[0]
        """The phone that may come between two words."""
        if not {self.pause, *self.silence} <= self._known <= self.phones.keys():
            raise CovtoolsError(f"{folder / 'phones.txt'} does not have the model's phones")
        self.word_start, self._unknown_word = word_start_of(folder), None
        if (folder / "oov.int").is_file():
            self._unknown_word = int(one_word(folder / "oov.int", "[0-9]{1,9}", "a word's id"))
        need(path := folder / "phones" / "align_lexicon.int")
        self._rows = (text := path.read_bytes()).splitlines()
        if re.search(rb"[^0-9 \n]|[0-9]{11}|^[ \n]", text, re.MULTILINE):
            raise CovtoolsError(f"{path}: expected lines of ids")

    def pronunciations(self, word: int) -> list[Phones]:
        """List the ways to say a word with the model's phones."""
        first, end = (find(self._rows, word, key=_word_of) for find in (bisect_left, bisect_right))
        found = (tuple(map(int, row.split()[2:])) for row in self._rows[first:end])
        return [phones for phones in found if phones and self._known.issuperset(phones)]

    @property
    def noise(self) -> list[Phones]:
        """The pronunciations of a word that the lexicon lacks."""
        own = self.pronunciations(self._unknown_word) if self._unknown_word else []
        return own or [(self.pause,)]

    def phone_name(self, phone: int) -> str:
        """Give a phone's name, without the mark of its place in the word."""
        return without_place(self.phones[phone])

    @cached_property
    def _phone_ids(self) -> dict[str, int]:
        return {name: phone for phone, name in self.phones.items() if phone in self._known}

    def phone_ids(self, names: Sequence[str]) -> Phones | None:
        """Turn the names of a word's phones into ids, or give None if the model lacks one."""
        places = "S" if len(names) == 1 else "B" + "I" * (len(names) - 2) + "E"
        ids = self._phone_ids
        found = [ids.get(f"{n}_{at}", ids.get(n, 0)) for n, at in zip(names, places, strict=False)]
        return tuple(found) if found and all(found) else None


def word_spans(
    choices: Sequence[Sequence[Phones]], phones: Sequence[int], pause: int
) -> list[range] | None:
    """Find which of `phones` make each word, given its pronunciations; None if they do not fit."""
    said = tuple(phones)

    def past_pauses(place: int) -> range:
        end = place
        while end < len(said) and said[end] == pause:
            end += 1
        return range(place, end + 1)

    ends: list[dict[int, tuple[int, int]]] = [{0: (0, 0)}]
    for own in choices:
        ends.append(
            {
                start + len(each): (before, start)
                for before in ends[-1]
                for start in past_pauses(before)
                for each in own
                if said[start : start + len(each)] == each
            }
        )
    end = next((each for each in ends[-1] if len(said) in past_pauses(each)), None)
    if end is None:
        return None
    spans = []
    for found in ends[:0:-1]:
        before, start = found[end]
        spans.append(range(start, end))
        end = before
    return spans[::-1]
