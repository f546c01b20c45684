"""From a transcript, as a person typed it, to the pronunciations of its words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from covtools._src.errors import CovtoolsError
from covtools._src.language.letters import base_and_marks, phones_of_word
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.text import REMARK, normalised_word, typed_words
from covtools._src.recognizer.lexicon import Lexicon, Phones

_SAMPLED_WORDS, _SPELLED_SHARE = 500, 0.9
_SENTENCE_MARKS = ',;:!?"“”«»()'


class TypedWord(NamedTuple):
    """A word of a transcript. It has no pronunciations if none is known."""

    text: str
    pronunciations: list[Phones]


class Speller:
    """Looks words up in the file `more`, then in the lexicon, and then spells them if it can."""

    def __init__(self, lexicon: Lexicon, more: Path | None = None) -> None:
        self._lexicon = lexicon
        self._ids: dict[str, list[int]] = defaultdict(list)
        for number, word in lexicon.words.items():
            if number and (not lexicon.word_start or REMARK.fullmatch(word)):
                self._ids[normalised_word(word)].append(number)
        self._more: dict[str, list[Phones]] = defaultdict(list)
        for word, entries in read_pronunciations(more, normalised_word).items() if more else ():
            for names in entries:
                if not (phones := lexicon.phone_ids(names)):
                    odd = next((each for each in names if not lexicon.phone_ids([each])), names[0])
                    raise CovtoolsError(f"{more}, key {word}: the model has no phone '{odd}'")
                self._more[word].append(phones)

    @cached_property
    def _letter_phones(self) -> dict[str, str]:
        """This has the phones by their lower-case names, if words are pronounced as spelled."""
        lexicon, words = self._lexicon, list(self._ids)
        names = {phone: lexicon.phone_name(phone) for phone in lexicon.phones}
        is_spelled = [
            phones_of_word(word) == tuple(normalised_word(names[phone]) for phone in phones)
            for word in words[:: len(words) // _SAMPLED_WORDS + 1]
            for phones in self._listed(word)
            if not set(phones) <= set(lexicon.silence)
        ]
        if not lexicon.word_start and sum(is_spelled) <= _SPELLED_SHARE * len(is_spelled):
            return {}
        return {
            normalised_word(names[each]): names[each]
            for each in names
            if each not in lexicon.silence
        }

    def _listed(self, word: str) -> list[Phones]:
        key = normalised_word(word)
        own = [p for each in self._ids.get(key, ()) for p in self._lexicon.pronunciations(each)]
        return list(dict.fromkeys(self._more.get(key, []) + own))

    def _spelled(self, word: str) -> list[Phones]:
        """A letter that the model lacks loses its accents, and an apostrophe may be silent."""
        known = self._letter_phones
        names = [
            known.get(letter) or known.get(base_and_marks(letter)[0], "")
            for letter in phones_of_word(normalised_word(word))
            if letter in known or letter != "'"
        ]
        phones = self._lexicon.phone_ids(names)
        return [phones] if phones else []

    def _words_of(self, field: str) -> Iterator[TypedWord]:
        """The lexicon may have the field with its punctuation, as in ``'em`` or ``<UNK>``."""
        for form in field, field.strip(_SENTENCE_MARKS), field.strip(_SENTENCE_MARKS + "."):
            if (listed := self._listed(form)) or REMARK.fullmatch(form):
                yield TypedWord(form, listed or self._lexicon.noise)
                return
        if remark := REMARK.search(field):
            for part in field[: remark.start()], remark[0], field[remark.end() :]:
                yield from self._words_of(part)
            return
        for word in typed_words(field):
            if found := self._listed(word) or self._spelled(word):
                yield TypedWord(word, found)
            elif all(map(self._listed, parts := re.split("[-_]", word))):
                yield from (TypedWord(part, self._listed(part)) for part in parts)
            else:
                yield TypedWord(word, [])

    def words_of(self, text: str) -> list[TypedWord]:
        """Split a transcript into words, which keep their capitals. A remark is one word."""
        text = REMARK.sub(lambda remark: "_".join(remark[0].split()), text)
        fields = unicodedata.normalize("NFC", text).split()
        return [word for field in fields for word in self._words_of(field)]
