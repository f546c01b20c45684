"""Transcribed speech from a folder of recordings or from a Kaldi data directory."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.language.orthography import PLAIN
from covtools._src.recordings import reading
from covtools._src.recordings.findings import Findings

_SENTENCE_END = re.compile(r"[.!?।።۔؟]\s|。")
NO_TRANSCRIPT = "no transcript"


@dataclass(frozen=True)
class Transcribed:
    """One utterance: a recording or a part of one, with its words."""

    name: str
    place: str
    """Where the user finds its transcript."""
    speaker: str
    audio: str
    """The line of ``wav.scp``, which holds in any directory."""
    words: tuple[str, ...]
    span: tuple[float, float] | None = None
    seconds: float = 0.0
    """Its length is known once its audio has been checked."""


def is_data_directory(corpus: Path) -> bool:
    """Whether the corpus is in Kaldi's form, whose words are taken as they stand."""
    return (corpus / "wav.scp").is_file()


def spoken_words(text: str) -> tuple[str, ...]:
    """The words of typed text. A remark in brackets, such as ``[laughs]``, is an unknown word."""
    return PLAIN.words(text)


def _typed_words(text: str, place: str, findings: Findings) -> tuple[str, ...]:
    symbols = {c for c in text if unicodedata.category(c)[0] == "S"}
    if symbols := symbols | ({"%", "&", "@"} & {*text}):
        findings.note("symbols that are not read aloud", f"{place} ({' '.join(sorted(symbols))})")
    return spoken_words(text)


def read_corpus(corpus: Path, tiers: Sequence[str], findings: Findings) -> list[Transcribed]:
    """List the utterances that have a transcript. No audio is opened."""
    found = []
    for each in reading.read_corpus([corpus], findings, tiers=tiers):
        if each.text is None or each.recording.path is None:
            findings.skip(NO_TRANSCRIPT, each.place)
            continue
        words = (
            tuple(each.text.split())
            if each.is_verbatim
            else _typed_words(each.text, each.place, findings)
        )
        span = None if each.end is None else (each.start, each.end)
        audio, speaker = os.path.abspath(each.recording.path), each.speaker or each.recording.name
        found.append(Transcribed(each.name, each.place, speaker, audio, words, span))
    return found


def read_sentences(path: Path, *, is_typed: bool) -> list[tuple[str, ...]]:
    """Read text for a language model. Typed text is also cut where a sentence ends."""
    lines = [line for _, line in read_lines(str(path.absolute()))]
    if any(re.search("[\udc80-\udcff]", line) for line in lines):
        raise CovtoolsError(f"{path}: this is not UTF-8; save the file as UTF-8")
    if is_typed:
        found = [spoken_words(part) for line in lines for part in _SENTENCE_END.split(line)]
    else:
        found = [tuple(unicodedata.normalize("NFC", line).split()) for line in lines]
    if not any(found):
        raise CovtoolsError(f"{path} has no words")
    return list(filter(None, found))
