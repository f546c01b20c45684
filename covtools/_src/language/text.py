"""What Unicode says of typed text, before anything is known of its language."""

import re
import unicodedata

APOSTROPHES = "'’‘"
"""Keyboards and word processors put any of these for an apostrophe or a single quotation mark."""
_INVISIBLE = re.compile("[\u00ad\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_HYPHENS = re.compile("[‐‑]")
_LOOSE_ACCENTS = "^`´¨¯¸"
_JOINED = {
    consonant + virama + "\u200d": letter
    for consonants, virama, letters in (("ണനരലളക", "\u0d4d", "ൺൻർൽൾൿ"), ("ত", "\u09cd", "ৎ"))
    for consonant, letter in zip(consonants, letters, strict=True)
}
"""Malayalam's chillus and Bengali's khanda ta were typed with a joiner before they had codes."""


def tidied(text: str) -> str:
    """Compose accents (NFC), and remove the characters that only steer a text's layout."""
    text = _HYPHENS.sub("-", _INVISIBLE.sub("", text)).replace("\u200b", " ")
    return unicodedata.normalize("NFC", text)


def with_atomic_letters(word: str) -> str:
    """Replace each letter that is typed with a zero-width joiner by its own code point."""
    for sequence, letter in _JOINED.items() if "\u200d" in word else ():
        word = word.replace(sequence, letter)
    return word


class _Shapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        shape = chr(code)
        category = unicodedata.category(shape)
        if category in ("Lu", "Lt"):
            shape = "A"
        elif category[0] == "N":
            shape = "9"
        elif (
            category[0] in "LM"
            or category == "Co"
            or (category == "Sk" and shape not in _LOOSE_ACCENTS and code <= 0xFFFF)
        ):
            shape = "a"
        elif shape.isspace():
            shape = " "
        self[code] = shape
        return shape


_SHAPES = _Shapes()


def shape_of(text: str) -> str:
    """Write ``A`` for each capital, ``a`` for any other letter, and ``9`` for each digit.

    Accents, vowel signs and tone letters are letters. The other characters, which this package
    calls marks, stay as they are. A pattern that matches the shape so applies to any script.
    """
    return text.translate(_SHAPES)


def is_mark(character: str) -> bool:
    """Tell whether a character is punctuation or a symbol, as far as Unicode knows."""
    return shape_of(character) not in "aA9 "


def any_of(characters: str) -> str:
    """Make a pattern for one of the characters. It never matches if there are none."""
    return f"[{re.escape(characters)}]" if characters else r"[^\s\S]"
