"""Letters as phones, for a language that has no pronunciation lexicon."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

BOUNDARIES = "-=~+._"
"""These part the morphemes or syllables of a word, and have no sound."""
_SYLLABLE_NAME = re.compile(r".* (?:SYLLABLE|SYLLABICS) (?:.* )?([^AEIOU ]*)([AEIOU]*)")
_VOWEL_SIGN_CLASSES = range(10, 200)
"""Unicode gives these combining classes to the vowel signs of Hebrew, Arabic, Thai and others."""


def _is_accent(character: str) -> bool:
    combining = unicodedata.combining(character)
    return combining > 0 and combining not in _VOWEL_SIGN_CLASSES


def _is_silent(character: str, sounded_marks: str) -> bool:
    is_punctuation = unicodedata.category(character)[0] in "PZC" or character in BOUNDARIES
    return is_punctuation and character not in sounded_marks


def cut_into_letters(word: str, sounded_marks: str, multigraphs: Sequence[str]) -> list[str]:
    """Cut a word into letters, which join up to give it again.

    A letter keeps its accents, and any hyphen or joiner that follows it. The vowel sign of an
    abugida is a letter of its own, and so is each of `sounded_marks`. The longest of the
    `multigraphs` that fits is one letter.
    """
    letters, at, has_sound = [""], 0, False
    while at < len(word):
        fitting = (each for each in multigraphs if word.startswith(each, at))
        part = max(fitting, key=len, default=word[at])
        is_silent = len(part) == 1 and _is_silent(part, sounded_marks)
        if is_silent or _is_accent(part[0]) or not has_sound:
            letters[-1] += part
        else:
            letters.append(part)
        at, has_sound = at + len(part), has_sound or not is_silent
    return letters if has_sound else []


@cache
def phones_of_letter(letter: str, sounded_marks: str) -> tuple[str, ...]:
    """A letter is one phone, unless it stands for a syllable, as in Ethiopic or Korean."""
    sounded = "".join(each for each in letter if not _is_silent(each, sounded_marks))
    sounded = unicodedata.normalize("NFC", sounded)
    name = unicodedata.name(sounded, "") if len(sounded) == 1 else ""
    if name.startswith("HANGUL SYLLABLE"):
        return tuple(unicodedata.normalize("NFD", sounded))
    if syllable := _SYLLABLE_NAME.fullmatch(name):
        return tuple(part.lower() for part in syllable.groups() if part)
    return (sounded,)


def base_and_marks(phone: str) -> tuple[str, str]:
    """Separate a phone from its accents, or from a digit that marks its stress or tone."""
    decomposed = unicodedata.normalize("NFD", phone)
    marked = [at > 0 and (_is_accent(each) or each.isdigit()) for at, each in enumerate(decomposed)]
    pairs = list(zip(decomposed, marked, strict=True))
    return "".join(c for c, is_mark in pairs if not is_mark), "".join(c for c, m in pairs if m)
