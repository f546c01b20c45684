"""A transcript as a line of text, CTM, a TextGrid, subtitles or JSON."""

import html
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from covtools._src.errors import import_extra
from covtools._src.recognizer.results import Transcript, Word

_CUE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 42, 6.0, 0.6


def key_of(transcript: Transcript) -> str:
    """Give the name as one field of a line."""
    return re.sub(r"\s", "_", transcript.name)


def _line(transcript: Transcript) -> str:
    return f"{key_of(transcript)} {transcript.text}".rstrip(" ") + "\n"


def _ctm(transcript: Transcript) -> str:
    return "".join(
        f"{key_of(transcript)} 1 {start:.2f} {end - start:.2f} {text} {confidence:.3f}\n"
        for text, start, end, confidence in transcript.words
    )


def _json(transcript: Transcript) -> str:
    fields = {
        "name": transcript.name,
        "duration": transcript.duration,
        "text": transcript.text,
        "words": [each._asdict() for each in transcript.words],
        "phones": [each._asdict() for each in transcript.phones],
    }
    # A file's name that is not UTF-8 comes out in JSON's escapes.
    return json.dumps(fields, ensure_ascii=False).encode(errors="backslashreplace").decode() + "\n"


def _textgrid(transcript: Transcript) -> str:
    praat = import_extra("praatio.textgrid", "recognizer")
    grid = praat.Textgrid(0, transcript.duration)
    for name, items in ("words", transcript.words), ("phones", transcript.phones):
        intervals = [(each.start, each.end, each.text) for each in items]
        grid.addTier(praat.IntervalTier(name, intervals, 0, transcript.duration))
    with tempfile.TemporaryDirectory() as folder:  # praatio writes only to a named file
        grid.save(str(path := Path(folder, "grid")), "long_textgrid", includeBlankSpaces=True)
        return path.read_text("utf-8")


def _cues(words: tuple[Word, ...]) -> Iterator[list[Word]]:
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
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02},{thousandths:03}"


def _subtitles(transcript: Transcript) -> str:
    """Players take angle brackets and braces for markup, so those are escaped."""
    blocks = []
    for number, cue in enumerate(_cues(transcript.words), 1):
        text = html.escape(" ".join(word.text for word in cue), quote=False).replace("{", "&#123;")
        blocks.append(f"{number}\n{_clock(cue[0].start)} --> {_clock(cue[-1].end)}\n{text}\n\n")
    return "".join(blocks)


class OutputFormat(NamedTuple):
    """One way to write a transcript."""

    suffix: str
    render: Callable[[Transcript], str]
    holds_several: bool
    """Whether the texts of several recordings can follow each other in one stream."""

    def encode(self, transcript: Transcript) -> bytes:
        """Give the bytes of a file."""
        return self.render(transcript).encode(errors="surrogateescape")


FORMATS = {
    "text": OutputFormat(".txt", _line, True),
    "ctm": OutputFormat(".ctm", _ctm, True),
    "textgrid": OutputFormat(".TextGrid", _textgrid, False),
    "srt": OutputFormat(".srt", _subtitles, False),
    "json": OutputFormat(".json", _json, True),
}
