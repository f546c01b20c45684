"""The loop over the utterances of a table of audio, such as ``wav.scp`` with ``segments``."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import IO

from covtools._src import log
from covtools._src.errors import CovtoolsError, Skip, counted
from covtools._src.frontend.audio import (
    copy_archived_wav,
    decoded,
    open_audio,
    require_audio_libraries,
)
from covtools._src.frontend.samples import ScratchFile, StoredSamples, span_of
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.tables import read_table, script_entries
from covtools._src.kaldi.textfiles import read_keyed_lines

_Opener = Callable[[int, int | None], AbstractContextManager[StoredSamples]]
_IN_MEMORY_BYTES = 1 << 22
_CHANNELS = {"A": 0, "B": 1} | {str(number): number for number in range(64)}


@dataclass(frozen=True)
class Cut:
    """A line of ``segments``, in seconds. None is the recording's end, or all of its channels."""

    key: str
    start: float = 0
    end: float | None = None
    channel: int | None = None


def read_segments(rxfilename: str) -> dict[str, list[Cut]]:
    """Group the lines of a ``segments`` file by recording, in their order."""
    segments: dict[str, list[Cut]] = {}
    for key, fields in read_keyed_lines(rxfilename).items():
        channel = _CHANNELS.get(fields[3]) if len(fields) == 4 else None
        try:
            start, end = map(float, fields[1:] if channel is None else fields[1:3])
        except ValueError:
            start = end = math.nan
        if not math.isfinite(start + end):
            raise CovtoolsError(
                f"{rxfilename}, key {key}: expected a recording, a start, an end and perhaps a "
                f"channel, found {shown(' '.join(fields))}"
            )
        cut = Cut(key, start, None if end == -1 else end, channel)
        segments.setdefault(fields[0], []).append(cut)
    return segments


class AudioTable:
    """A table of recordings, each of which is read once. Bad ones are named, counted and skipped.

    Utterances come in the table's order. With `segments`, those of one recording come together,
    and a script file's recordings come in the order in which `segments` first names them.
    """

    def __init__(self, rspecifier: str, segments: str | None = None) -> None:
        require_audio_libraries()
        self._rspecifier = rspecifier
        self._segments_name = segments
        self._segments = read_segments(segments) if segments else None
        specifier = parse_specifier(rspecifier)
        self._script = script_entries(specifier) if specifier.kinds == ("scp",) else None
        self._done = self._failed = 0
        self._first_fault = ""

    def summary(self) -> str:
        """Count the utterances, for the last line of a command's log."""
        return f"Done {counted(self._done, 'utterance')}, {self._failed} failed"

    def _skip(self, segments: list[Cut], cause: object) -> None:
        for segment in segments:
            self._failed += 1
            self._first_fault = self._first_fault or f"{segment.key}: {cause}"
            log.warning(f"skipping {segment.key}: {cause}")

    def _recordings(self) -> Iterator[tuple[str, _Opener]]:
        if self._script is not None:
            place = {name: number for number, name in enumerate(self._segments or ())}
            for name, location in sorted(self._script, key=lambda line: place.get(line[0], 0)):
                yield name, partial(open_audio, location)
            return
        with ExitStack() as files:

            def copy(reader: Reader) -> IO[bytes]:
                files.close()
                file = files.enter_context(ScratchFile(_IN_MEMORY_BYTES))
                copy_archived_wav(reader, file)
                return file

            with closing(read_table(self._rspecifier, copy)) as entries:
                for name, file in entries:
                    yield name, partial(decoded, file)

    def _visit_recording(
        self,
        opener: _Opener,
        segments: list[Cut],
        rate: int,
        work: Callable[[str, StoredSamples], object],
    ) -> None:
        for channel in dict.fromkeys(each.channel for each in segments):
            own = [each for each in segments if each.channel == channel]
            with ExitStack() as stack:
                try:
                    recording = stack.enter_context(opener(rate, channel))
                except CovtoolsError as cause:
                    self._skip(own, cause)
                    continue
                for cut in own:
                    try:
                        span = span_of(cut.start, cut.end, len(recording), rate)
                        work(cut.key, recording.part(span))
                        self._done += 1
                    except Skip as cause:
                        self._skip([cut], cause)

    def for_each(self, rate: int, work: Callable[[str, StoredSamples], object]) -> None:
        """Call ``work(key, samples)`` on each utterance at `rate`. It may raise `Skip`."""
        seen: set[str] = set()
        for name, opener in self._recordings():
            segments = [Cut(name)] if self._segments is None else self._segments.get(name)
            if name in seen:
                log.warning(f"{self._rspecifier}: repeated key {name}; only the first counts")
            elif segments:
                self._visit_recording(opener, segments, rate, work)
            seen.add(name)
        for name, segments in (self._segments or {}).items():
            if name not in seen:
                self._skip(segments, f"no recording {name} in {self._rspecifier}")
        if not self._done:
            cause = self._first_fault or f"{self._segments_name or 'the table'} is empty"
            if self._failed > 1:
                cause = f"all {self._failed} were skipped ({self._first_fault})"
            raise CovtoolsError(f"{self._rspecifier}: no usable utterance: {cause}")
