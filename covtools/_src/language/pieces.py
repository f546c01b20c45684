"""Pieces of words, from which a recogniser can put together words that it has never seen."""

import io
from collections import Counter
from collections.abc import Iterable, Mapping

from covtools._src.errors import import_extra
from covtools._src.language.orthography import PLAIN, Orthography

WORD_START = "▁"
"""A piece that starts a word begins with this character."""
_PRIVATE_USE = 0xF0000


def marked_letters(word: str, orthography: Orthography = PLAIN) -> list[str]:
    """The letters of a word, with `WORD_START` on the first."""
    letters = orthography.letters_of(word)
    return [WORD_START * (at == 0) + letter for at, letter in enumerate(letters)]


def cut_into_pieces(
    counts: Counter[str], num_pieces: int, orthography: Orthography = PLAIN
) -> dict[str, list[str]]:
    """Choose up to `num_pieces` pieces of several letters, and cut each word into pieces.

    The method is SentencePiece's unigram model (Kudo, 2018). It sees each letter as one private
    character, so that it never parts a letter from its accents or from `WORD_START`.
    """
    spellings = {word: marked_letters(word, orthography) for word in sorted(counts)}
    letters = sorted({letter for each in spellings.values() for letter in each})
    if not num_pieces:
        return spellings
    code_of = {letter: chr(_PRIVATE_USE + at) for at, letter in enumerate(letters)}
    coded = {word: "".join(map(code_of.__getitem__, each)) for word, each in spellings.items()}
    sentencepiece, model = import_extra("sentencepiece", "train"), io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        # A word counts by the root of its frequency, which keeps pieces useful for rare words.
        sentence_iterator=(coded[w] for w in coded for _ in range(round(counts[w] ** 0.5))),
        model_writer=model,
        vocab_size=len(letters) + num_pieces + 3,
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        add_dummy_prefix=False,
        split_by_unicode_script=False,
        max_sentence_length=1 << 20,
        num_threads=1,
        minloglevel=2,
    )
    cutter = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    letter_of = {ord(code): letter for letter, code in code_of.items()}
    return {
        word: [piece.translate(letter_of) for piece in cutter.encode(text, out_type=str)]
        for word, text in coded.items()
    }


def single_letters(words: Iterable[str], orthography: Orthography = PLAIN) -> set[str]:
    """Each letter of the words as two pieces, one of which starts a word."""
    letters = {letter for word in words for letter in orthography.letters_of(word)}
    return letters | {WORD_START + letter for letter in letters}


def joined_transcripts(
    transcripts: Mapping[str, list[str]], word_start: str
) -> dict[str, list[str]]:
    """Join pieces into words. An utterance's first piece starts a word, whether marked or not."""
    return {
        key: "".join(" " + p[1:] if p.startswith(word_start) else p for p in pieces).split()
        for key, pieces in transcripts.items()
    }
