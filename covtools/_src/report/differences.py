"""Where recognised text differs from a transcript, in an utterance and over all of them."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from covtools._src.recognizer.evaluation import ScoredUtterance
from covtools._src.report import markup
from covtools._src.search.wer import characters_of

_MOST_LETTERS = 18
_VIRAMA_CLASS = 9


def _clusters(word: str) -> list[list[str]]:
    """Group the letters that are drawn as one shape, which a mark must not cut through."""
    clusters: list[list[str]] = []
    for letter in characters_of([word]):
        is_sign = unicodedata.category(letter[0]) in ("Mn", "Mc", "Me", "Cf")
        if clusters and (is_sign or unicodedata.combining(clusters[-1][-1][0]) == _VIRAMA_CLASS):
            clusters[-1].append(letter)
        else:
            clusters.append([letter])
    return clusters


def _marked(words: Sequence[str], are_wrong: Iterator[bool]) -> list[markup.Marked]:
    marked: list[markup.Marked] = []
    for word in words:
        parts = [("".join(c), sum(next(are_wrong) for _ in c) > 0) for c in _clusters(word)]
        runs = groupby(parts, key=lambda part: part[1])
        marked.append([("".join(text for text, _ in run), is_wrong) for is_wrong, run in runs])
    return marked


def marked_differences(
    utterance: ScoredUtterance,
) -> tuple[list[markup.Marked], list[markup.Marked]]:
    """Give the words of the reference and of the hypothesis, with the letters that differ."""
    pairs = utterance.aligned_letters()
    return (
        _marked(utterance.reference, (said != heard for said, heard in pairs if said)),
        _marked(utterance.hypothesis, (said != heard for said, heard in pairs if heard)),
    )


def shown_letter(letter: str) -> str:
    """Put a sign that needs a letter on a dotted circle, and give an invisible one its code."""
    category = unicodedata.category(letter[0])
    if category == "Cf":
        return f"{ord(letter):04X}"
    return "◌" + letter if category[0] == "M" else letter


def confusion_picture(confusions: Counter[tuple[str, str]]) -> str:
    """Draw the errors among the letters that have most of them. There must be some."""
    errors = Counter({pair: count for pair, count in confusions.items() if pair[0] != pair[1]})
    involved = Counter[str]()
    for pair, count in errors.items():
        involved.update(dict.fromkeys(filter(None, pair), count))
    commonest = (letter for letter, _ in involved.most_common(_MOST_LETTERS))
    letters = sorted(commonest, key=lambda letter: unicodedata.normalize("NFD", letter))
    counts = [[errors[said, heard] for heard in (*letters, "")] for said in (*letters, "")]
    names = list(map(shown_letter, letters))
    titles = "In the transcript", "Recognised as"
    return markup.count_grid([*names, "added"], [*names, "lost"], counts, titles)
