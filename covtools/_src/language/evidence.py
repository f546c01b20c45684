"""What a corpus shows of its marks and capitals: which of them it uses as letters.

Every test compares shares among distinct sentences or distinct words, so its answer does not
change when a corpus grows by more of the same, or when many speakers read one sentence.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from covtools._src.language.text import APOSTROPHES, any_of, is_mark, shape_of

LOOK_ALIKES = "ʼʻꞌʾʿʹ`´′"
"""People also type these for an apostrophe. Unicode counts the first six as letters."""
_POSSIBLE_PUNCTUATION = '@\\‖&*#%{}·:!?/".'
"""Besides symbols, these marks are letters in some orthographies."""
_ALSO_AT_ENDS = "@\\`´^↑↓"
"""Prose does not end words with these, so there they count as they do inside words."""
_SHARE_OF_WORDS, _SHARE_OF_USES = 0.01, 0.3
_VOWELS = "aeiouyæøœɑɒɐɛɜəɘɨɪɔɵʉʊʌɯɤıαεηιουωаеиоуыэюяәөү"
_NAME_WITH_PREFIX = re.compile("[aA]a{0,3}Aaa+")
"""This is the shape of McCoy, iPhone, isiZulu and nGaeilge."""


class MarkPlaces(NamedTuple):
    """The marks that belong to a word at its start, inside it, and at its end."""

    first: str
    inner: str
    last: str


class _Uses:
    """Counts where a mark stands, in the distinct fields (text between spaces) of a corpus."""

    def __init__(self, mark: str, shapes: Counter[str]) -> None:
        own = [(shape, count) for shape, count in shapes.items() if mark in shape]
        run = re.escape(mark) + "+"

        def count_of(pattern: str) -> int:
            return sum(count * len(re.findall(pattern, shape)) for shape, count in own)

        self.least = max(2, _SHARE_OF_WORDS * shapes.total())
        self.total = count_of(run)
        # A capital after a small letter suggests a missing space between two sentences.
        self.inner = count_of(f"(?<=[aA]){run}(?=a)|(?<=A){run}(?=A)")
        self.first = count_of(f"^[^aA9]*?{run}(?=[aA])")
        self.last = count_of(f"(?<=[aA]){run}[^aA9]*$")

    def shows(self, count: int, share: float = _SHARE_OF_USES) -> bool:
        """Tell whether `count` is much, both among the words and among the mark's uses."""
        return count >= max(self.least, share * self.total)


@dataclass(frozen=True)
class TextSample:
    """Distinct sentences without their remarks, and the distinct fields in them and a lexicon."""

    sentences: Sequence[str]
    shapes: Sequence[str]
    """The shape of each sentence."""
    fields: Collection[str]

    @classmethod
    def of(cls, sentences: Iterable[str], lexicon_words: Iterable[str]) -> "TextSample":
        """Count each sentence once, however often it was said."""
        distinct = sorted({" ".join(each.split()) for each in sentences} - {""})
        fields = {*" ".join(distinct).split(), *lexicon_words}
        return cls(distinct, list(map(shape_of, distinct)), fields)

    def found(self, mark: str, pattern: str) -> list[str]:
        """List the text that a pattern of shapes matches, in the sentences that have `mark`."""
        search = re.compile(pattern).finditer
        return [
            sentence[match.start() : match.end()]
            for sentence, shape in zip(self.sentences, self.shapes, strict=True)
            if mark in shape
            for match in search(shape)
        ]

    @property
    def starts_with_capitals(self) -> bool:
        """Tell whether most sentences do."""
        starts = Counter(shape.lstrip("\"'“‘„«(¿¡- ")[:1] for shape in self.shapes)
        return starts["A"] > starts["a"]

    def is_usual(self, count: int, share: float) -> bool:
        """Tell whether something occurs twice or more, and `share` times for each sentence."""
        return count >= max(2, share * len(self.sentences))


def _marks_length(sample: TextSample, colons: _Uses) -> bool:
    """A colon for length mostly follows a vowel, unlike that of Finnish ``EU:n`` or of a clause."""

    def after_vowels(stems: list[str]) -> float:
        bases = (re.sub(r"\W", "", unicodedata.normalize("NFD", each)) for each in stems)
        spoken = (each for each in bases if each and not re.search("AA$", shape_of(each)))
        return sum(each[-1].lower() in _VOWELS for each in spoken) / max(len(stems), 1)

    if colons.shows(colons.inner, 0.2):
        stems = [stem for field in sample.fields for stem in re.findall(r"[^:]+(?=:\w)", field)]
        return colons.inner >= 5 * colons.least or after_vowels(stems) >= 0.6
    ends = sample.found(":", "(?<= )[aA]+:")  # not the name of a speaker, which starts a line
    return len(set(ends)) > 1 and sample.is_usual(len(ends), 0.5) and after_vowels(ends) >= 0.98


def _may_be_letter(mark: str) -> bool:
    is_symbol = unicodedata.category(mark)[0] == "S" and mark not in "=~+<>▁"
    return is_symbol or mark in _POSSIBLE_PUNCTUATION


def marks_in_words(sample: TextSample) -> MarkPlaces:
    """Find the marks, other than apostrophes, that a corpus writes as parts of its words."""
    shapes = Counter(map(shape_of, sample.fields))
    first = inner = last = ""
    for mark in sorted(filter(_may_be_letter, {*"".join(shapes)})):
        uses = _Uses(mark, shapes)
        leading = uses.first + uses.inner
        if mark in '/"':  # clicks or stress, unless they come in pairs or as in "and/or"
            starts = is_inner = uses.shows(uses.first) and uses.shows(leading, 0.8)
            ends = False
        elif mark in "!?|‖≠":  # clicks, which come before a vowel, or a glottal stop
            starts = is_inner = uses.shows(leading, 0.2 if mark in "!?" else 0.5)
            ends = starts and mark == "?" and _ends_words(sample, mark)
        elif mark == ".":  # between syllables
            is_inner = uses.shows(uses.inner, 0.6) and uses.inner >= 10 * uses.least
            starts = ends = False
        elif mark == ":":
            starts, is_inner = False, _marks_length(sample, uses)
            ends = is_inner
        else:
            counts_at_ends = mark in _ALSO_AT_ENDS and (mark == "@" or uses.last > 2 * uses.first)
            is_inner = uses.shows(uses.inner + uses.last * counts_at_ends, 0.2)
            starts, ends = is_inner and mark != "·", is_inner
        first, inner, last = first + mark * starts, inner + mark * is_inner, last + mark * ends
    for mark, share in ("-", 0.1), ("=", 0.01), ("~", 0.01):  # affixes and clitics
        first += mark * sample.is_usual(len(sample.found(mark, f"[a9] {mark}a")), share)
        last += mark * sample.is_usual(len(sample.found(mark, f"a{mark} a")), share)
    return MarkPlaces(first, inner, last)


def _ends_words(sample: TextSample, mark: str) -> bool:
    """A mark that could end sentences ends words if the sentence often goes on after it."""
    going_on = len(sample.found(mark, f"a{any_of(mark)}(?: a|[,.])"))
    return going_on >= max(2, _SHARE_OF_USES * len(sample.found(mark, f"a{any_of(mark)}(?![aA])")))


def apostrophe_forms(sample: TextSample) -> str:
    """List the characters that stand for the apostrophe, with the corpus's usual one first.

    A look-alike is a letter of its own if many words have it, and hardly any is typed both ways.
    """
    forms = APOSTROPHES + LOOK_ALIKES
    has_one, neutral = re.compile(any_of(forms)).search, str.maketrans(dict.fromkeys(forms, "'"))
    words: dict[str, set[str]] = {form: set() for form in forms}
    for field in filter(has_one, sample.fields):
        for match in re.finditer("[aA](?:[aA'’‘`´′]*[aA])?", shape_of(field)):
            word = field[match.start() : match.end()].lower()
            for form in words.keys() & {*word}:
                words[form].add(word.translate(neutral))
    usual = max(forms, key=lambda form: len(words[form]))
    plain = words["'"] | words["’"]
    main, least = plain if usual in "'’" else words[usual], _SHARE_OF_WORDS * len(sample.fields)

    def is_same(form: str) -> bool:
        own = words[form]
        is_rare = len(own) < max(3, least)
        return form in "'’" or is_rare or len(own & main) >= 0.05 * len(own)

    if usual in "`´" and _Uses(usual, Counter(map(shape_of, sample.fields))).shows(len(main)):
        return APOSTROPHES  # a letter of an ASCII scheme, which `marks_in_words` finds
    used = (form for form in forms if form in APOSTROPHES or words[form])
    return usual + "".join(form for form in used if form != usual and is_same(form))


class Edge(NamedTuple):
    """An apostrophe or a single quotation mark at the edge of a word."""

    at: int
    opens: bool
    word: slice
    """The word with the mark. It is empty if punctuation parts them, as in ``so.'``."""


def edges_of(shape: str, marks: str) -> list[Edge]:
    """Find each of `marks` that starts or ends a word, in the shape of a text."""
    mark, opening, edges = any_of(marks), any_of(marks + "`‚"), []
    body = f"[aA9]+(?:(?:{mark}|[-:=])+[aA9]+)*:?"
    for match in re.finditer(f"({opening})?({body})({mark})?([.,!?…;]+{mark}(?![aA9]))?", shape):
        if match[1]:
            edges.append(Edge(match.start(), True, slice(match.start(), match.end(2))))
        if match[3]:
            edges.append(Edge(match.start(3), False, slice(match.start(2), match.end(3))))
        if match[4]:
            edges.append(Edge(match.end() - 1, False, slice(0, 0)))
    return edges


def _unlike_quotation(shape: str, edges: list[Edge]) -> list[Edge]:
    """Keep the edges that have no partner, and stand where no longer quotation starts or ends."""
    alone: list[Edge] = []
    for edge in edges:
        if not edge.opens and alone and alone[-1].opens:
            alone.pop()
        else:
            alone.append(edge)
    return [
        edge
        for edge in alone
        if re.fullmatch(
            "[a9] .a" if edge.opens else "[aA9:]. [aA]",
            shape[max(edge.at - 1 - edge.opens, 0) : edge.at + 3 - edge.opens],
        )
    ]


def apostrophes_at_edges(sample: TextSample, forms: str) -> tuple[str, str, set[str]]:
    """Give the apostrophes that are letters at a word's start, and those that are at its end.

    Quotation marks come in pairs, and letters do not. Where the mark is no letter in general,
    the third result has the words that recur with it all the same, such as ``'em`` and ``po'``.
    """
    marks = "".join(sorted(filter(is_mark, {*forms, *APOSTROPHES})))
    has_one = re.compile(f"(?<![aA9]){any_of(marks)}|{any_of(marks)}(?![aA9])").search
    uses, telling = Counter[tuple[bool, str]](), Counter[tuple[bool, str]]()
    words = Counter[str]()
    for sentence, shape in zip(sample.sentences, sample.shapes, strict=True):
        edges = edges_of(shape, marks) if has_one(shape) else []
        uses.update((edge.opens, sentence[edge.at]) for edge in edges)
        for edge in _unlike_quotation(shape, edges):
            telling[edge.opens, sentence[edge.at]] += 1
            words[sentence[edge.word].lower()] += 1

    true_letters = "".join(each for each in forms if not is_mark(each))
    if true_letters:
        is_mixed = any(re.search(f"a{any_of(marks)}a", shape) for shape in sample.shapes)
        true_letters = any_of(true_letters) if is_mixed else ""

    def letters(opens: bool) -> str:
        own, total = (sum(each[opens, mark] for mark in marks) for each in (telling, uses))
        if true_letters:  # what holds for one way of typing the letter holds for the others
            edge = rf"(?<!\w){true_letters}" if opens else rf"{true_letters}(?!\w)"
            sure = sum(len(re.findall(edge, each)) for each in sample.sentences)
            own, total = own + sure, total + sure
        # With no partners at all, the mark is a letter wherever in the sentence it stands.
        if total >= 2 and not any(uses[not opens, mark] for mark in marks + "`‚"):
            own = total
        if own < max(1, 0.2 * total, 0.02 * len(sample.sentences)):
            return ""
        quoting = {m for m in marks if uses[opens, m] >= 2 and telling[opens, m] == 0}
        return "".join(m for m in marks if own == total or m not in quoting)

    return letters(True), letters(False), {word for word, count in words.items() if count >= 2}


def capitals_as_letters(sample: TextSample) -> str:
    """Find the capitals that stand for sounds of their own, which shows inside words."""
    strong, mixed = Counter[str](), Counter[str]()
    runs = {
        field[match.start() : match.end()]
        for field in sample.fields
        if field[1:] != field[1:].lower()
        for match in re.finditer("[aA]+", shape_of(field))
    }
    for run in runs:
        shape = shape_of(run)
        if "aA" in shape and not re.fullmatch("AA.*|(Aaa+)+|.*AAA.*", shape):
            capitals = {each for each in run[1:] if each.isupper()}
            mixed.update(capitals)
            strong.update(() if _NAME_WITH_PREFIX.fullmatch(shape) else capitals)
    if strong.total() < max(2, _SHARE_OF_WORDS * len(sample.fields), mixed.total() / 4):
        return ""
    if not sample.starts_with_capitals:  # so no capital is mere custom
        return "".join(sorted(filter(str.isupper, {*"".join(sample.fields)})))
    return "".join(sorted(each for each in strong if strong[each] >= strong.total() / 50))


def has_dotless_i(sample: TextSample) -> bool:
    """Tell whether I is the capital of ı, as in Turkish. A few foreign names do not make it so."""
    count = sum("ı" in field or "İ" in field[1:] for field in sample.fields)
    return count > 2 * _SHARE_OF_WORDS * len(sample.fields)
