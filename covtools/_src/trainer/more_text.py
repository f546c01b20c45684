"""Text without audio, for the n-gram."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.language.orthography import UNKNOWN, Orthography
from covtools._src.recordings.files import read_text
from covtools._src.recordings.findings import Findings
from covtools._src.trainer.check import Utterance

Sentence = tuple[str, ...]
_TELLING_WORDS, TELLING_LETTERS = 6, 12
"""A run of this many words is not shared by chance, nor a whole sentence of this many letters."""


def _sentences_in(text: str, orthography: Orthography) -> Iterator[Sentence]:
    for part in orthography.sentences(text):
        if words := tuple(word for word in orthography.words(part) if word != UNKNOWN):
            yield words


def read_sentences(path: Path, orthography: Orthography) -> list[Sentence]:
    """Read a file, and cut it at the ends of its lines and sentences."""
    sentences = list(_sentences_in(read_text(path), orthography))
    if not sentences:
        raise CovtoolsError(f"{path} has no words")
    return sentences


def _runs(words: Sentence, length: int) -> Iterator[Sentence]:
    return (words[at : at + length] for at in range(len(words) - length + 1))


def without_sentences_of(
    held_out: Sequence[Utterance],
    sentences: Sequence[Sentence],
    orthography: Orthography,
    findings: Findings,
) -> list[Sentence]:
    """Leave out what repeats a held-out transcript, however the two are cut into sentences."""
    own = {each.sentence for each in held_out}
    own.update(*(_sentences_in(each.segment.text or "", orthography) for each in held_out))
    telling = {each for each in own if len(each) > 1 and len("".join(each)) >= TELLING_LETTERS}
    telling.update(*(_runs(each, _TELLING_WORDS) for each in own))
    lengths = range(2, _TELLING_WORDS + 1)
    parts = {run for each in own for length in lengths for run in _runs(each, length)}
    kept = []
    for sentence in sentences:
        is_part = sentence in parts and len("".join(sentence)) >= TELLING_LETTERS
        runs = (run for length in lengths for run in _runs(sentence, length))
        if sentence in own or is_part or not telling.isdisjoint(runs):
            cause = "a sentence of --text that is held out, so not used while measuring"
            findings.note(cause, " ".join(sentence))
        else:
            kept.append(sentence)
    return kept
