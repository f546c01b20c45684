"""A document as a line of text, CTM, JSON, subtitles, a TextGrid or an ELAN file."""

import html
import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from covtools._src.recognizer.documents import Document
from covtools._src.recognizer.results import Word
from covtools._src.recognizer.tier_files import as_elan, as_textgrid
from covtools._src.recordings.marks import marked_text

_CUE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 42, 6.0, 0.6
_SUBRIP_MARKUP = re.compile(r"<(?=[^<>]*>)|\{(?=\\|\w:)|\\(?=[A-Za-z])|--(?=>)")
_WORD_JOINER = "\u2060"


def _line(document: Document, _folder: Path) -> str:
    text = " ".join(found.text for _, found in document.parts if found.words)
    return f"{document.recording.name} {text}".rstrip(" ") + "\n"


def _text_file(document: Document, folder: Path) -> str:
    """Give what can be read back as a transcript. An utterance of Kaldi's keeps its key."""
    if document.parts[0][0].is_verbatim:
        return _line(document, folder)
    text = document.transcript.text
    return marked_text(text) if document.is_draft else f"{text}\n"


def _ctm(document: Document, _folder: Path) -> str:
    words = sorted((w for _, found in document.parts for w in found.words), key=lambda w: w.start)
    return "".join(
        f"{document.recording.name} 1 {start:.2f} {end - start:.2f} {'_'.join(text.split())} "
        f"{confidence:.3f}\n"
        for text, start, end, confidence in words
    )


def _json(document: Document, _folder: Path) -> str:
    whole = document.transcript
    fields = {
        "name": whole.name,
        "duration": whole.duration,
        "text": whole.text,
        "words": [each._asdict() for each in whole.words],
        "phones": [each._asdict() for each in whole.phones],
    }
    rarer = {
        "gaps": [each._asdict() for each in whole.gaps],
        "unspoken": [each._asdict() for each in whole.unspoken],
        "misfit": whole.misfit,
        "segments": [
            {
                "speaker": s.speaker,
                "tier": s.tier,
                "start": s.start,
                "end": s.end,
                "text": found.text,
            }
            for s, found in document.parts
            if s.end is not None and not s.is_verbatim
        ],
    }
    fields |= {name: value for name, value in rarer.items() if value}
    # A file's name that is not UTF-8 comes out in JSON's escapes.
    return json.dumps(fields, ensure_ascii=False).encode(errors="backslashreplace").decode() + "\n"


def _lines_of_words(words: Sequence[Word]) -> Iterator[list[Word]]:
    """Group words into subtitles of one line, which end at a pause."""
    cue: list[Word] = []
    for word in words:
        if cue and (
            word.start - cue[-1].end > _CUE_PAUSE
            or word.end - cue[0].start > _CUE_SECONDS
            or sum(len(each.text) + 1 for each in cue) + len(word.text) > _CUE_CHARACTERS
        ):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def _clock(seconds: float) -> str:
    whole, thousandths = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{thousandths:03}"


def _cues(document: Document) -> list[tuple[str, str | None, str]]:
    """Give the times, the speaker and the text of each subtitle, in the order of time."""
    cues = [(cue, s.speaker) for s, found in document.parts for cue in _lines_of_words(found.words)]
    return [
        (f"{_clock(cue[0].start)} --> {_clock(cue[-1].end)}", who, " ".join(w.text for w in cue))
        for cue, who in sorted(cues, key=lambda each: each[0][0].start)
    ]


def _subrip(document: Document, _folder: Path) -> str:
    """SubRip has no escapes, so an invisible joiner breaks up what players take for markup."""
    return "".join(
        f"{number}\n{times.replace('.', ',')}\n{_SUBRIP_MARKUP.sub(_joined, text)}\n\n"
        for number, (times, _, text) in enumerate(_cues(document), 1)
    )


def _joined(markup: re.Match[str]) -> str:
    return markup[0] + _WORD_JOINER


def _webvtt(document: Document, _folder: Path) -> str:
    cues, blocks = _cues(document), ["WEBVTT\n\n"]
    are_several = len({speaker for _, speaker, _ in cues}) > 1
    for times, speaker, text in cues:
        name = html.escape(" ".join((speaker or "").split()), quote=False)
        voice = f"<v {name}>" if name and are_several else ""
        blocks.append(f"{times}\n{voice}{html.escape(text, quote=False)}\n\n")
    return "".join(blocks)


_Renderer = Callable[[Document, Path], str]
"""This gives the text of a document, for a file in a folder."""


class OutputFormat(NamedTuple):
    """One way to write a document."""

    suffix: str
    as_file: _Renderer
    as_lines: _Renderer | None = None
    """This is its form in a stream, if the texts of several recordings can follow each other."""

    def file_content(self, document: Document, folder: Path) -> bytes:
        """Give the bytes of a file that will lie in `folder`."""
        return self.as_file(document, folder).encode(errors="surrogateescape")

    def stream_content(self, document: Document) -> bytes:
        """Give the bytes for standard output."""
        return (self.as_lines or self.as_file)(document, Path()).encode(errors="surrogateescape")


FORMATS = {
    "text": OutputFormat(".txt", _text_file, _line),
    "ctm": OutputFormat(".ctm", _ctm, _ctm),
    "json": OutputFormat(".json", _json, _json),
    "textgrid": OutputFormat(".TextGrid", as_textgrid),
    "eaf": OutputFormat(".eaf", as_elan),
    "srt": OutputFormat(".srt", _subrip),
    "vtt": OutputFormat(".vtt", _webvtt),
}
