"""Letters as phones, for a language that has no pronunciation lexicon."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache

BOUNDARIES = "-=~+._"
"""These part the morphemes or syllables of a word, and have no sound."""
_SYLLABLE_NAME = re.compile(r".* (?:SYLLABLE|SYLLABICS) (?:.* )?([^AEIOU ]*)([AEIOU]*)")
_VOWEL_SIGN_CLASSES = range(10, 200)
"""Unicode gives these combining classes to the vowel signs of Hebrew, Arabic, Thai and others."""
_MOST_TONES = 10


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


def base_and_marks(phone: str, *, digits_mark: bool = True) -> tuple[str, str]:
    """Separate a phone from its accents, and from any digits that mark its stress or tone."""
    base = marks = ""
    for each in unicodedata.normalize("NFD", phone):
        if base and (_is_accent(each) or (digits_mark and each.isdigit())):
            marks += each
        else:
            base += each
    return base, marks


def bases_and_marks(phones: Collection[str]) -> dict[str, tuple[str, str]]:
    """Do that for all the phones of a language, unless its digits only number them.

    They do if more phones differ by digits alone than a vowel can have tones, as p1 to p40 would.
    """
    unaccented = {base_and_marks(phone, digits_mark=False)[0] for phone in phones}
    variants = Counter(base_and_marks(phone)[0] for phone in unaccented)
    digits_mark = max(variants.values(), default=0) <= _MOST_TONES
    return {phone: base_and_marks(phone, digits_mark=digits_mark) for phone in phones}
