"""Transcribed speech from a folder of recordings or from a Kaldi data directory."""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.discovery import TRANSCRIPT_SUFFIXES, FoundRecording, find_recordings
from covtools._src.frontend.recordings import Segment, read_segments
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.textfiles import read_lines, read_pairs, read_transcripts
from covtools._src.language.lang_files import UNKNOWN
from covtools._src.language.orthography import PLAIN
from covtools._src.language.text import read_typed_text
from covtools._src.trainer.findings import Findings
from covtools._src.trainer.tiers import TIER_SUFFIXES, read_tiers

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


def _from_tiers(
    recording: FoundRecording, path: Path, patterns: Sequence[str], findings: Findings
) -> Iterator[Transcribed]:
    tiers = read_tiers(path, patterns)
    for tier in tiers:
        speaker = tier.participant or recording.speaker + f" {tier.name}" * (len(tiers) > 1)
        for text in tier.untimed:
            findings.skip("an annotation without a start or an end", f"{path} ({text[:40]})")
        for start, end, text in tier.intervals:
            place = f"{path} at {start:.2f} s"
            name = f"{recording.name}_{round(1000 * start):08d}"
            words = _typed_words(text, place, findings)
            audio = os.path.abspath(recording.path)
            yield Transcribed(name, place, speaker, audio, words, (start, end))


def _from_recording(
    recording: FoundRecording, patterns: Sequence[str], findings: Findings
) -> Iterator[Transcribed]:
    audio = os.path.abspath(recording.path)
    with_tiers = recording.beside(TIER_SUFFIXES)
    if re.search("[\0-\x1f]", audio):
        findings.skip("a control character in the file's name", ascii(str(recording.path)))
    elif recording.transcript and not (with_tiers and patterns):
        place = str(recording.transcript)
        try:
            words = _typed_words(read_typed_text(os.path.abspath(place)), place, findings)
            yield Transcribed(recording.name, place, recording.speaker, audio, words)
        except CovtoolsError as error:
            findings.skip("a transcript that cannot be used", error)
    elif with_tiers:
        try:
            yield from _from_tiers(recording, with_tiers, patterns, findings)
        except Skip as error:
            findings.skip("a transcript that cannot be used", f"{with_tiers}: {error}")
    else:
        findings.skip(NO_TRANSCRIPT, recording.path)


def _from_folder(corpus: Path, patterns: Sequence[str], findings: Findings) -> list[Transcribed]:
    recordings = find_recordings([corpus])
    stems = {each.path.with_suffix("") for each in recordings}
    suffixes = {each.lower() for each in (*TRANSCRIPT_SUFFIXES, *TIER_SUFFIXES)}
    for path in sorted(p for folder in {s.parent for s in stems} for p in folder.glob("[!.]*")):
        if path.suffix.lower() in suffixes and path.with_suffix("") not in stems:
            findings.skip("no recording", path)
    for each in recordings:
        if len(each.relative.parts) == 1:
            findings.note("in no speaker's subfolder, so taken for a new speaker", each.path)
    found = [each for one in recordings for each in _from_recording(one, patterns, findings)]
    if patterns and found and not any(each.span for each in found):
        raise CovtoolsError(f"--tier: no TextGrid or ELAN file in {corpus} has such a tier")
    return found


def _from_anywhere(audio: str) -> str:
    """A line of ``wav.scp`` that holds here, rewritten for the directory in which stages run."""
    if audio.endswith("|"):
        return f"cd {shlex.quote(os.getcwd())} && {audio}"
    return os.path.abspath(audio)


def _from_data_directory(data: Path, findings: Findings) -> Iterator[Transcribed]:
    audio = dict(read_script(str(data / "wav.scp")))
    texts, speakers = read_transcripts(str(data / "text")), read_pairs(str(data / "utt2spk"))
    has_segments = (data / "segments").is_file()
    parts = read_segments(str(data / "segments")) if has_segments else {}
    parts = parts if has_segments else {key: [Segment(key)] for key in audio}
    found = {each.key: (name, each) for name in parts if name in audio for each in parts[name]}
    for key in sorted({*found, *texts}):
        place = f"{data / 'text'}, key {key}"
        if key not in texts:
            findings.skip(NO_TRANSCRIPT, place)
        elif key not in found:
            findings.skip("no recording", place)
        elif key not in speakers:
            findings.skip("no speaker in utt2spk", place)
        else:
            recording, segment = found[key]
            words = (unicodedata.normalize("NFC", word) for word in texts[key])
            yield Transcribed(
                key,
                place,
                speakers[key],
                _from_anywhere(audio[recording]),
                tuple(word if PLAIN.letters_of(word) else UNKNOWN for word in words),
                (segment.start, segment.end) if has_segments else None,
            )


def read_corpus(corpus: Path, tiers: Sequence[str], findings: Findings) -> list[Transcribed]:
    """List the utterances that have a transcript. No audio is opened."""
    if not is_data_directory(corpus):
        return _from_folder(corpus, tiers, findings)
    if tiers:
        raise CovtoolsError(f"--tier: {corpus} is a Kaldi data directory, which has no tiers")
    return list(_from_data_directory(corpus, findings))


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
