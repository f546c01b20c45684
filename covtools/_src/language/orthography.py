"""A model's spelling: how typed text is cut into words, and words into letters."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

from covtools._src.errors import CovtoolsError
from covtools._src.language import evidence
from covtools._src.language.corrections import Corrections, parse_corrections
from covtools._src.language.letters import BOUNDARIES, cut_into_letters, phones_of_letter
from covtools._src.language.text import (
    APOSTROPHES,
    any_of,
    is_mark,
    shape_of,
    tidied,
    with_atomic_letters,
)

UNKNOWN = "<UNK>"
"""This word stands for a remark, a noise, or any word that a lexicon lacks."""
_JOINERS = "-_=~+:·@&*#\\^`´|\u200c\u200d\u05f3\u05f4"
"""In any language, these marks do not cut a word in two."""
_CURRENCIES = "$¢£¤¥֏؋৳฿៛" + "".join(map(chr, range(0x20A0, 0x20C1)))
_UNITS = _CURRENCIES + "%‰°٪"
_ASCII_VOWELS = "@{}"
_BRACKETED = r"\[[^][]*\]|<[^<>]*>"
_OPTIONAL_LETTERS = re.compile(r"(?!^\([^()]*\)$)\(([^()]{1,3})\)")
"""Transcribers put parentheses around the letters of a word that were hardly heard."""
_SENTENCE_ENDS = ".!?…।॥።፧۔؟։。！？"
_CACHED_FIELDS = 1 << 18


class Token(NamedTuple):
    """A word of a text."""

    typed: str
    """The word with its capitals, signs and digits, but without the sentence's punctuation."""
    word: str
    """The model's form of it, which is `UNKNOWN` for a remark."""


@dataclass(frozen=True)
class Orthography:
    """The rule by which a model reads text. A *mark* is punctuation or a symbol, to Unicode."""

    first: str = ""
    """These marks belong to a word at its start."""
    inner: str = ""
    """These marks are letters inside a word."""
    last: str = ""
    """These marks belong to a word at its end."""
    separators: str = ""
    """These marks cut words, though they would not by default."""
    apostrophes: str = APOSTROPHES
    """These characters are one letter, which the model writes as the first of them."""
    capitals: str = ""
    """These capitals are letters of their own. All others are made small."""
    multigraphs: tuple[str, ...] = ()
    """These letters are written with several characters."""
    respellings: Mapping[str, str] = field(default_factory=dict, hash=False)
    """These replacements come before capitals are made small, as that of Turkish I by ı must."""
    listed: Mapping[str, str] = field(default_factory=dict, hash=False, repr=False)
    """This has the model's form of each word that the rule would get wrong, such as ``a.m.``."""
    is_verbatim: bool = False
    """If so, words are what stands between spaces, as in a Kaldi data directory."""

    def tokens(self, text: str) -> list[Token]:
        """Cut a text into its words. A remark in brackets is one token, with _ for its spaces."""
        if self.is_verbatim:
            typed = unicodedata.normalize("NFC", text).split()
            return [Token(each, UNKNOWN if self._is_noise(each) else each) for each in typed]
        tokens = []
        for at, part in enumerate(self._remark.split(self._without_quotes(tidied(text)))):
            if at % 2:
                tokens.append(Token("_".join(part.split()), self._listed_as(part) or UNKNOWN))
            else:
                tokens.extend(chain.from_iterable(map(self._cached_tokens, part.split())))
        return tokens

    def words(self, text: str) -> tuple[str, ...]:
        """Give the model's form of each word of a text."""
        return tuple(token.word for token in self.tokens(text))

    def form_of(self, word: str) -> str:
        """Give the model's form of one whole word, such as an entry of a lexicon."""
        if self.is_verbatim:
            return unicodedata.normalize("NFC", word)
        is_plain = word.isascii() and word.isalpha() and not (self.capitals or self.respellings)
        unified = word if is_plain else self._unified(tidied(word))
        folded = word.lower() if is_plain else self._lowered(unified)
        return self.listed.get(unified) or self.listed.get(folded, folded)

    def respelled_lexicon(
        self, lexicon: Mapping[str, Sequence[tuple[str, ...]]]
    ) -> dict[str, list[tuple[str, ...]]]:
        """Put a lexicon's words into the model's form. Words that become one pool their sounds."""
        pooled: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        for word, pronunciations in lexicon.items():
            pooled[self.form_of(word)].extend(pronunciations)
        return {word: list(dict.fromkeys(each)) for word, each in pooled.items() if word}

    def letters_of(self, word: str) -> list[str]:
        """Cut a word of the model into letters that join up to give it again.

        A remark has none, and nor has an amount such as ``4%``, which is not said as it is written.
        """
        if self._is_noise(word) or self._amount.search(word):
            return []
        return cut_into_letters(word, self._sounded, self.multigraphs)

    def phones_of(self, word: str) -> tuple[str, ...]:
        """Pronounce a word of the model by its letters."""
        letters = self.letters_of(word)
        return tuple(phone for each in letters for phone in phones_of_letter(each, self._sounded))

    def sentences(self, text: str) -> list[str]:
        """Cut a text at the ends of its lines and sentences. Each part that has words is kept."""
        parts = []
        for line in text.splitlines():
            start = 0
            for match in () if self.is_verbatim else self._sentence_end.finditer(line):
                ending = match["ending"]
                if ending and not self._listed_as(tidied(ending)):
                    parts.append(line[start : match.end()])
                    start = match.end()
            parts.append(line[start:])
        return [part.strip() for part in parts if self.tokens(part)]

    def facts(self, texts: Iterable[str]) -> list[tuple[str, str]]:
        """Say how the texts are read, as pairs of a name and a text: the alphabet comes first."""
        tokens, typed, kept = Counter[Token](), Counter[str](), Counter[str]()
        for text in set(texts):
            tokens.update(self.tokens(text))
            typed.update(tidied(text))
        for token, count in tokens.items():
            kept.update({each: count * token.typed.count(each) for each in {*token.typed}})
        words = {token.word for token in tokens} - {UNKNOWN}
        letters = {each for word in words for each in self.letters_of(word)}
        silent = {c for c in "".join(letters) if is_mark(c) and not self.letters_of(c)}
        alphabet = {"".join(c for c in letter if c not in silent) for letter in letters}
        replaced = {each: self.apostrophes[0] for each in self.apostrophes[1:] if kept[each]}
        replaced |= self.respellings
        found = {
            "alphabet": sorted(alphabet, key=lambda each: unicodedata.normalize("NFD", each)),
            "capitals that are letters": sorted(filter(str.isupper, {*"".join(words)})),
            "kept in words, without a sound": sorted(silent),
            "dropped as punctuation": sorted(filter(is_mark, typed - kept)),
            "replaced": [f"{old}>{new}" for old, new in replaced.items()],
            "remarks, taken as noise": sorted({t.typed for t in tokens if t.word == UNKNOWN}),
            "amounts, which letters cannot spell": sorted(filter(self._amount.search, words)),
        }
        if self.is_verbatim:
            del found["capitals that are letters"], found["replaced"]
        return [
            (name, _shown(items, len(items) if name == "alphabet" else 30))
            for name, items in found.items()
            if items
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the rule as values that JSON can hold."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return values | {"multigraphs": list(self.multigraphs)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Orthography":
        """Read and check what `to_dict` gave."""
        usual = cls().to_dict()
        for name, value in values.items():
            is_sound = name in usual and type(value) is type(usual[name])
            if is_sound and isinstance(value, list | dict):
                meant = value.values() if isinstance(value, dict) else ()
                is_sound = all(value) and all(isinstance(each, str) for each in (*value, *meant))
            if not is_sound or (name == "apostrophes" and not value):
                raise CovtoolsError(f"the model's spelling is damaged, at {name!r:.40}")
        return cls(**{**values, "multigraphs": tuple(values.get("multigraphs", ()))})

    def with_words(self, words: Iterable[str]) -> "Orthography":
        """Make a copy for which each of `words` is one word, whatever marks it has."""
        listed = {}
        for word in (tidied(each) for each in words if not each.isalpha()):
            if not self._word.fullmatch(shape_of(word)) and word.split() == [word]:
                listed[self._folded(word)] = self._folded(word)
        listed.pop(self._folded(UNKNOWN), None)
        return replace(self, listed=listed | dict(self.listed))

    def _unified(self, word: str) -> str:
        """Remove the differences between ways of typing a word, other than its capitals."""
        word = _OPTIONAL_LETTERS.sub(r"\1", with_atomic_letters(word))
        if self.respellings:
            word = self._respelled.sub(lambda match: self.respellings[match[0]], word)
        return word.translate(self._to_usual_apostrophe)

    def _folded(self, word: str) -> str:
        return self._lowered(self._unified(word))

    def _lowered(self, word: str) -> str:
        parts = self._capital.split(word)
        parts[::2] = [part.replace("İ", "i").lower() for part in parts[::2]]
        return unicodedata.normalize("NFC", "".join(parts))

    def _listed_as(self, word: str) -> str | None:
        if not self.listed:
            return None
        return self.listed.get(self._unified(word)) or self.listed.get(self._folded(word))

    def _is_noise(self, word: str) -> bool:
        return bool(self._noise.fullmatch(word))

    def _without_quotes(self, text: str) -> str:
        """Take out the single quotation marks that could be mistaken for letters."""
        if not self._doubtful_quote.search(text):
            return text
        edges = evidence.edges_of(shape_of(text), APOSTROPHES)

        def is_letter(edge: evidence.Edge) -> bool:
            word, marks = text[edge.word], self.first if edge.opens else self.last
            return bool(word and (text[edge.at] in marks or self._listed_as(word)))

        characters, opened = list(text), list[evidence.Edge]()
        for edge, following in zip(edges, [*edges[1:], None], strict=False):
            if edge.opens:
                opened.append(edge)
                continue
            sure = [each for each in opened if not is_letter(each)]
            is_last = following is None or (following.opens and not is_letter(following))
            if opened and (not is_letter(edge) or (sure and is_last)):
                characters[(sure or opened)[0].at] = characters[edge.at] = "”"
                opened.clear()
        return "".join(characters)

    def _field_tokens(self, text: str) -> Iterator[Token]:
        """Find the words in text without spaces. The longest listed word that fits comes first."""
        spans = [match.span() for match in self._word.finditer(shape_of(text))]
        if self.listed:
            start, end = (spans[0][0], spans[-1][1]) if spans else (0, len(text))
            starts, ends = range(max(start - 3, 0), start + 1), range(end, end + 4)
            for typed in sorted((text[a:b] for a in starts for b in ends), key=len, reverse=True):
                if word := self._listed_as(typed):
                    yield Token(typed, word)
                    return
            if len(parts := re.split("[—–…]|--", text)) > 1:
                yield from chain.from_iterable(map(self._field_tokens, parts))
                return
        for start, end in spans:
            if word := self.form_of(text[start:end]):
                yield Token(text[start:end], word)

    @cached_property
    def _cached_tokens(self) -> Callable[[str], tuple[Token, ...]]:
        return lru_cache(_CACHED_FIELDS)(lambda text: tuple(self._field_tokens(text)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process leaves the caches behind."""
        return Orthography.from_dict, (self.to_dict(),)

    @cached_property
    def _word(self) -> re.Pattern[str]:
        """This matches the shape of a word."""
        first, inner, last, apostrophes = (
            "".join(filter(is_mark, each))
            for each in (self.first, self.inner, self.last, self.apostrophes)
        )
        vowels = "".join(each for each in _ASCII_VOWELS if each in first and each in last)
        joiners = {*_JOINERS, *inner, *apostrophes, *filter(is_mark, "".join(self.respellings))}
        joiner = any_of("".join(sorted(joiners - {*self.separators})))
        letter, optional = any_of("aA9" + vowels), r"\([aA]{1,3}\)"
        run = f"(?:{optional})?{letter}(?:{letter}|{optional})*(?:(?<=9){any_of(_UNITS)}[aA]*)?"
        return re.compile(
            f"(?:(?<![aA9-])[-+−±#§№]?{any_of(_CURRENCIES)}?(?=9)|(?!--){any_of(first)}{{0,3}})"
            f"{run}(?:(?:(?<=9)[.,:/٫٬](?=9)|(?:(?!--){joiner}){{1,3}}){run})*"
            f"(?:(?!--){any_of(last)}){{0,3}}(?:(?<=a)\u200d)?"
        )

    @cached_property
    def _remark(self) -> re.Pattern[str]:
        has_letters = {*"{}"} & {*self.inner}
        braced = r"(?<!\S)\{[A-Za-z]+\}(?!\S)" if has_letters else r"\{[^{}]*\}"
        return re.compile(f"({_BRACKETED}|{braced})")

    @cached_property
    def _noise(self) -> re.Pattern[str]:
        return re.compile(r"<.*>|\[.*\]|#[0-9]+|" + self._remark.pattern)

    @cached_property
    def _amount(self) -> re.Pattern[str]:
        sign = any_of("".join(each for each in _UNITS + "#§№±" if each not in self.inner))
        return re.compile(rf"{sign}\d|\d{sign}|^[-+−]?\d+[.,:/٫٬]\d")

    @cached_property
    def _sentence_end(self) -> re.Pattern[str]:
        stop = any_of("".join(each for each in _SENTENCE_ENDS if each not in self.last))
        ending = rf"(?<!\S)\S*{stop}[\"'”’»)]*(?=\s)|[。！？]"
        return re.compile(f"{self._remark.pattern}|(?P<ending>{ending})")

    @cached_property
    def _doubtful_quote(self) -> re.Pattern[str]:
        edges = {*self.first, *self.last, *(w[0] + w[-1] for w in self.listed)}
        has_doubt = {*"".join(edges)} & {*self.apostrophes}
        return re.compile(any_of(APOSTROPHES if has_doubt else ""))

    @cached_property
    def _sounded(self) -> str:
        marks = {*self.inner, *self.apostrophes, *"".join(self.multigraphs)}
        return "".join(sorted(marks - {*self.separators} - ({*BOUNDARIES} - self._named_bounds)))

    @cached_property
    def _named_bounds(self) -> set[str]:
        """A boundary has a sound only as a part of a multigraph, which may be the mark alone."""
        return {*"".join(self.multigraphs)} & {*BOUNDARIES}

    @cached_property
    def _capital(self) -> re.Pattern[str]:
        return re.compile(f"({any_of(self.capitals)})")

    @cached_property
    def _respelled(self) -> re.Pattern[str]:
        return re.compile("|".join(map(re.escape, sorted(self.respellings, key=len, reverse=True))))

    @cached_property
    def _to_usual_apostrophe(self) -> dict[int, str]:
        return dict.fromkeys(map(ord, self.apostrophes), self.apostrophes[0])


PLAIN = Orthography()
"""This is the rule for a model that stores none."""


def _shown(items: list[str], most: int) -> str:
    """Invisible characters are shown by their codes."""
    named = [each if each.isprintable() else f"U+{ord(each[0]):04X}" for each in items[:most]]
    return " ".join(named) + (f" and {len(items) - most} more" if len(items) > most else "")


def _corrected(found: Orthography, told: Corrections) -> Orthography:
    def merged(own: str, named: Iterable[str], refused: str = told.refused) -> str:
        named = {*named}
        if named & {*found.apostrophes} and len(named_apostrophes) == 1:
            named |= {*found.apostrophes}
        return "".join(sorted(({*own} - characters | named) - {*refused}))

    characters = {*"".join(told.letters)}
    named_apostrophes = characters & {*found.apostrophes, *evidence.LOOK_ALIKES}
    apostrophes = found.apostrophes
    if len(named_apostrophes) > 1:  # the user tells them apart
        apostrophes = "".join(each for each in apostrophes if each not in characters) or "'"
        apostrophes = apostrophes if "'" not in characters else "'"
    refused = told.refused + found.apostrophes * bool({*told.refused} & {*APOSTROPHES})
    longer = {each for each in told.letters if len(each) > 1 or each in BOUNDARIES}
    respellings = {
        typed.capitalize(): meant.capitalize() for typed, meant in told.respellings.items()
    }
    rule = replace(
        found,
        first=merged(found.first, told.first, refused),
        inner=merged(found.inner, filter(is_mark, characters), refused),
        last=merged(found.last, told.last, refused),
        separators="".join(sorted(filter(is_mark, {*refused}))),
        apostrophes=apostrophes,
        capitals=merged(found.capitals, filter(str.isupper, characters)),
        respellings={
            **found.respellings,
            **{old: new for old, new in respellings.items() if old[0] not in found.capitals},
            **told.respellings,
        },
    )
    return replace(rule, multigraphs=tuple(sorted(map(rule._folded, longer))))


def _capitalised_words(rule: Orthography, lexicon: Mapping[str, object]) -> dict[str, str]:
    """List the words of a lexicon that keep their capitals, since they sound otherwise without."""
    alike: dict[str, dict[str, object]] = defaultdict(dict)
    for word, sounds in lexicon.items():
        alike[rule.form_of(word)][rule._unified(tidied(word))] = sounds
    listed: dict[str, str] = {}
    for form, words in alike.items():
        usual = words.get(form, words[max(words)])
        listed |= {word: word for word, sounds in words.items() if sounds != usual}
    return listed


def _sentence_starts(
    rule: Orthography, sample: evidence.TextSample, known: set[str]
) -> dict[str, str]:
    """List the words that have one of the capital letters only because they start a sentence."""
    if not known:
        inside = (re.sub(r"(?:^|[.!?] )\S+", " ", each) for each in sample.sentences)
        known = {word for each in inside for word in rule.words(each)}
    raised = {word[0].upper() + word[1:]: word for word in known if word}
    return {
        typed: word
        for typed, word in raised.items()
        if typed[0] in rule.capitals and typed not in known
    }


def settle_orthography(
    texts: Iterable[str],
    pronunciations: Mapping[str, Iterable[tuple[str, ...]]] | None = None,
    *,
    letters: str | None = None,
    is_verbatim: bool = False,
) -> Orthography:
    """Find out how a corpus is spelled.

    Parameters
    ----------
    texts : iterable of str
        The transcripts, as typed.
    pronunciations : mapping, optional
        The lexicon, with its words as typed. Those that differ in capitals but not in sound become
        one.
    letters : str, optional
        A user's corrections, in the syntax of ``--letters``.
    is_verbatim : bool
        Whether the words stand as they are, as in a Kaldi data directory.

    Returns
    -------
    Orthography
        The rule. Its `respelled_lexicon` gives the lexicon in the model's forms.
    """
    told = parse_corrections(letters or "")
    lexicon = {word: set(sounds) for word, sounds in (pronunciations or {}).items()}
    remark = re.compile(_BRACKETED + r"|(?<!\w)\{[^{}]*\}(?!\w)")
    sample = evidence.TextSample.of(
        (remark.sub(" ", tidied(text)) for text in set(texts)),
        (tidied(word) for word in lexicon if not remark.fullmatch(word)),
    )
    apostrophes, places = evidence.apostrophe_forms(sample), evidence.marks_in_words(sample)
    first, last, elided = evidence.apostrophes_at_edges(sample, apostrophes)
    found = Orthography(
        first=places.first + first,
        inner=places.inner,
        # A lexicon can tell a word's own colon from that of the sentence.
        last=re.sub("[:?]" if lexicon else "^$", "", places.last) + last,
        apostrophes=apostrophes,
        capitals=evidence.capitals_as_letters(sample),
        respellings={"I": "ı"} if evidence.has_dotless_i(sample) else {},
    )
    if "I" in found.capitals:
        found = replace(found, respellings={})
    rule = _corrected(found, told)
    rule = rule.with_words(lexicon or (() if "'" in rule.separators else sorted(elided)))
    rule = replace(rule, listed={**rule.listed, **_capitalised_words(rule, lexicon)})
    if rule.capitals and (lexicon or sample.starts_with_capitals):
        known = set(map(rule.form_of, lexicon))
        rule = replace(rule, listed=_sentence_starts(rule, sample, known) | dict(rule.listed))
    return replace(rule, is_verbatim=is_verbatim)
