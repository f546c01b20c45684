"""Letters as phones, for a language that has no pronunciation lexicon."""

import re
import unicodedata
from functools import cache

APOSTROPHES = "'’"
_NOISE = re.compile(r"<.*>|\[.*\]|#[0-9]+")
_SYLLABLE_NAME = re.compile(r".* (?:SYLLABLE|SYLLABICS) (?:.* )?([^AEIOU ]*)([AEIOU]*)")
_VOWEL_SIGN_CLASSES = range(10, 200)
"""Unicode gives these combining classes to the vowel signs of Hebrew, Arabic, Thai and others."""


def _is_accent(character: str) -> bool:
    combining = unicodedata.combining(character)
    return combining > 0 and combining not in _VOWEL_SIGN_CLASSES


def _is_silent(character: str) -> bool:
    category = unicodedata.category(character)
    return category[0] in "PZC" and character not in APOSTROPHES


def letters_of(word: str) -> list[str]:
    """Cut a word into letters, which join up to give it again.

    A letter keeps its accents, and any hyphen or joiner that follows it. The vowel sign of an
    abugida is a letter of its own. A word in brackets, such as ``[noise]``, has no letters.
    """
    if _NOISE.fullmatch(word) or all(map(_is_silent, word)):
        return []
    letters = [""]
    for character in word:
        is_attached = _is_accent(character) or _is_silent(character)
        if is_attached or all(map(_is_silent, letters[-1])):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


@cache
def phones_of_letter(letter: str) -> tuple[str, ...]:
    """A letter is one phone, unless it stands for a syllable, as in Ethiopic or Korean."""
    sounded = "".join(character for character in letter if not _is_silent(character))
    sounded = unicodedata.normalize("NFC", sounded)
    name = unicodedata.name(sounded, "") if len(sounded) == 1 else ""
    if name.startswith("HANGUL SYLLABLE"):
        return tuple(unicodedata.normalize("NFD", sounded))
    if syllable := _SYLLABLE_NAME.fullmatch(name):
        return tuple(part.lower() for part in syllable.groups() if part)
    return (sounded,)


def phones_of_word(word: str) -> tuple[str, ...]:
    """Pronounce a word by its letters."""
    return tuple(phone for letter in letters_of(word) for phone in phones_of_letter(letter))


def base_and_marks(phone: str) -> tuple[str, str]:
    """Separate a phone from its accents, or from a digit that marks its stress or tone."""
    decomposed = unicodedata.normalize("NFD", phone)
    marked = [at > 0 and (_is_accent(each) or each.isdigit()) for at, each in enumerate(decomposed)]
    pairs = list(zip(decomposed, marked, strict=True))
    return "".join(c for c, is_mark in pairs if not is_mark), "".join(c for c, m in pairs if m)
