"""From transcripts to what a recogniser chooses among: words, pieces of words, or letters."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from covtools._src.errors import CovtoolsError
from covtools._src.language.lang_files import UNKNOWN, Pronunciations
from covtools._src.language.orthography import PLAIN, Orthography
from covtools._src.language.phone_sets import PhoneSet
from covtools._src.language.pieces import WORD_START, cut_into_pieces, single_letters

Sentences = Sequence[Sequence[str]]
USUAL_ORDERS = {"words": 3, "pieces": 4, "letters": 6}
"""The kinds of unit, each with the length of its n-grams."""
_WORDS_FOR_A_PIECE = 20


@dataclass(frozen=True)
class Vocabulary:
    """The units of a language model, with the text that it is to be estimated from."""

    phone_set: PhoneSet
    lexicon: Pronunciations
    sentences: list[list[str]]
    """A word that has no pronunciation is left out of its sentence."""
    word_start: str = ""


def _phone_counts(transcripts: Sentences, lexicon: Pronunciations) -> Counter[str]:
    counts = Counter({phone: 0 for each in lexicon.values() for phone in chain(*each)})
    counts.update(phone for word in chain(*transcripts) for phone in lexicon.get(word, [()])[0])
    if not counts.total():
        raise CovtoolsError("no word of the transcripts has a pronunciation")
    return counts


def _spelled(words: Iterable[str], orthography: Orthography) -> dict[str, list[tuple[str, ...]]]:
    return {word: [phones] for word in words if (phones := orthography.phones_of(word))}


def word_vocabulary(
    transcripts: Sentences,
    more_text: Sentences = (),
    lexicon: Pronunciations | None = None,
    orthography: Orthography = PLAIN,
) -> Vocabulary:
    """Take the words of `lexicon`, or else spell those of the transcripts and of `more_text`.

    The phones never depend on `more_text`: a word of it with a letter that nobody was recorded
    saying is left out.
    """
    if lexicon is None:
        spoken = _spelled(set(chain(*transcripts)), orthography)
        counts = _phone_counts(transcripts, spoken)
        written = _spelled(set(chain(*more_text)), orthography).items()
        lexicon = spoken | {word: each for word, each in written if {*each[0]} <= counts.keys()}
    else:
        lexicon = {word: each for word, each in lexicon.items() if word != UNKNOWN}
        counts = _phone_counts(transcripts, lexicon)
    known = ([word for word in each if word in lexicon] for each in (*transcripts, *more_text))
    return Vocabulary(PhoneSet.from_counts(counts), lexicon, list(filter(None, known)))


def piece_vocabulary(
    words: Vocabulary, num_pieces: int | None = None, orthography: Orthography = PLAIN
) -> Vocabulary:
    """Cut words that are pronounced by their letters into pieces, among them every letter.

    `num_pieces` counts those of several letters: by default one for twenty different words.
    """
    counts = Counter(chain(*words.sentences))
    if marked := next((word for word in counts if WORD_START in word), None):
        raise CovtoolsError(f"the word '{marked}' holds {WORD_START}, which marks a word's start")
    if num_pieces is None:
        num_pieces = min(len(counts) // _WORDS_FOR_A_PIECE, 4000)
    pieces_of = cut_into_pieces(counts, num_pieces, orthography)
    pieces = single_letters(counts, orthography).union(*pieces_of.values())
    return Vocabulary(
        words.phone_set,
        {piece: [orthography.phones_of(piece.removeprefix(WORD_START))] for piece in pieces},
        [[piece for word in each for piece in pieces_of[word]] for each in words.sentences],
        WORD_START,
    )
