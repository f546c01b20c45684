"""From a transcript, as a person typed it, to the pronunciations of its words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from covtools._src.errors import CovtoolsError
from covtools._src.language.letters import base_and_marks
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.orthography import PLAIN, UNKNOWN, Orthography, Token
from covtools._src.recognizer.lexicon import Lexicon, Phones

_SAMPLED_WORDS, _SPELLED_SHARE = 500, 0.9


class TypedWord(NamedTuple):
    """A word of a transcript. It has no pronunciations if none is known."""

    text: str
    pronunciations: list[Phones]


class Speller:
    """Looks words up in the file `more`, then in the lexicon, and then spells them if it can.

    Text is read by `orthography`, the model's rule. Every word of the lexicon and of `more` is a
    word too, whatever marks it has.
    """

    def __init__(
        self, lexicon: Lexicon, more: Path | None = None, orthography: Orthography = PLAIN
    ) -> None:
        self._lexicon = lexicon
        added = read_pronunciations(more) if more else {}
        own = {
            number: word
            for number, word in lexicon.words.items()
            if number and word[0] != "#" and (not lexicon.word_start or word[0] in "<[")
        }
        self._rule = replace(orthography, is_verbatim=False).with_words([*own.values(), *added])
        self._verbatim = replace(orthography, is_verbatim=True)
        self._ids: dict[str, list[int]] = defaultdict(list)
        for number, word in own.items():
            self._ids[self.form_of(word)].append(number)
        self._more: dict[str, list[Phones]] = defaultdict(list)
        for word, entries in added.items():
            for names in entries:
                if not (phones := lexicon.phone_ids(names)):
                    odd = next((each for each in names if not lexicon.phone_ids([each])), names[0])
                    raise CovtoolsError(f"{more}, key {word}: the model has no phone '{odd}'")
                self._more[self.form_of(word)].append(phones)

    def form_of(self, word: str) -> str:
        """Give the form that all ways of typing a word share, as for a list of missing words."""
        return self._rule.form_of(word)

    @cached_property
    def _letter_phones(self) -> dict[str, str]:
        """This has the phones by their letters, if words are pronounced as they are spelled."""
        lexicon, words = self._lexicon, list(self._ids)
        names = {phone: lexicon.phone_name(phone) for phone in lexicon.phones}
        letters = {phone: self.form_of(name) for phone, name in names.items()}
        is_spelled = [
            self._rule.phones_of(word) == tuple(letters[phone] for phone in phones)
            for word in words[:: len(words) // _SAMPLED_WORDS + 1]
            for phones in self._listed(word)
            if not set(phones) <= set(lexicon.silence)
        ]
        if not lexicon.word_start and sum(is_spelled) <= _SPELLED_SHARE * len(is_spelled):
            return {}
        spoken = [phone for phone in names if phone not in lexicon.silence]
        return {each[phone]: names[phone] for each in (letters, names) for phone in spoken}

    def _listed(self, typed: str, is_verbatim: bool = False) -> list[Phones]:
        """Of words that differ in capitals, the typed one wins, unless it may start a sentence."""
        word = self.form_of(typed)
        ids = self._ids.get(word, [])
        if is_verbatim or not typed.istitle():
            ids = [each for each in ids if self._lexicon.words[each] == typed] or ids
        own = [phones for each in ids for phones in self._lexicon.pronunciations(each)]
        return list(dict.fromkeys(self._more.get(word, []) + own))

    def _spelled(self, word: str) -> list[Phones]:
        """A letter that the model lacks loses its accents, and a mark that it lacks is silent."""
        known = self._letter_phones
        names = [
            known.get(letter) or known.get(base_and_marks(letter)[0], "")
            for letter in self._rule.phones_of(word)
            if letter in known or unicodedata.category(letter[0])[0] not in "PS"
        ]
        phones = self._lexicon.phone_ids(names) if names else None
        return [phones] if phones else []

    def _words_of(self, token: Token, is_verbatim: bool) -> Iterator[TypedWord]:
        """A compound that the lexicon lacks is given as its parts, if the lexicon has those."""
        typed = token.typed
        found = self._listed(typed, is_verbatim)
        if token.word == UNKNOWN:
            yield TypedWord(typed, found or self._lexicon.noise)
            return
        found = found or self._spelled(token.word) or self._spelled(self.form_of(typed))
        parts = [TypedWord(each, self._listed(each)) for each in re.split("[-_=:]", typed) if each]
        if found or not parts or not all(part.pronunciations for part in parts):
            yield TypedWord(typed, found)
        elif is_verbatim:
            yield TypedWord(typed, [sum((part.pronunciations[0] for part in parts), ())])
        else:
            yield from parts

    def words_of(self, text: str, is_verbatim: bool = False) -> list[TypedWord]:
        """Split a transcript into words, which stay as they are typed. A remark is one word.

        With `is_verbatim`, as for a Kaldi data directory, only spaces part the words.
        """
        tokens = (self._verbatim if is_verbatim else self._rule).tokens(text)
        return [word for token in tokens for word in self._words_of(token, is_verbatim)]
