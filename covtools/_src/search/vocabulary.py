"""Whether transcripts are spelled as a recognizer's words are."""

from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize

from covtools._src.search.wer import Transcripts, characters_of


def vocabulary_doubt(
    references: Transcripts, vocabulary: Iterable[str], most_unknown: float = 0.5
) -> str | None:
    """Why a system that says only the words of `vocabulary` cannot match the references.

    None if its words cover them as well as a recognizer's usually do.
    """
    known = {normalize("NFC", word) for word in vocabulary}
    counts = Counter(word for words in references.values() for word in words)
    unknown = Counter({w: n for w, n in counts.items() if normalize("NFC", w) not in known})
    folded = {word.casefold() for word in known}
    by_case = Counter(
        {w: n for w, n in unknown.items() if normalize("NFC", w).casefold() in folded}
    )
    for words, most, cause in (
        (by_case, 0.05, "only in another case"),
        (unknown, most_unknown, "nowhere"),
    ):
        if words.total() > most * counts.total():
            return (
                f"{words.total() / counts.total():.0%} of the reference words, such as "
                f"'{words.most_common(1)[0][0]}', occur {cause}"
            )
    return None


def spacing_doubt(references: Transcripts, hypotheses: Transcripts) -> str | None:
    """Says so if one side has much longer words, as when it has no spaces between them."""
    keys = [key for key in references if key in hypotheses]
    sides = [[word for key in keys for word in side[key]] for side in (references, hypotheses)]
    if not all(sides):
        return None
    ours, theirs = (len(characters_of(words)) / len(words) for words in sides)
    if max(ours, theirs) < 2.5 * min(ours, theirs):
        return None
    return (
        f"a word of the references has {ours:.1f} characters on average and one of the hypotheses "
        f"{theirs:.1f}, so they do not put spaces alike"
    )
