"""The loop over the utterances of a table of audio, such as ``wav.scp`` with ``segments``."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import IO

from covtools._src import log
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.audio import (
    copy_archived_wav,
    decoded,
    open_audio,
    require_audio_libraries,
)
from covtools._src.frontend.samples import StoredSamples
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.tables import read_table, script_entries
from covtools._src.kaldi.textfiles import read_keyed_lines

_MOST_OVERSHOOT_SECONDS = 0.5  # as in Kaldi's extract-segments

_Opener = Callable[[int], AbstractContextManager[StoredSamples]]


@dataclass(frozen=True)
class Segment:
    """An utterance lies between two times of a recording, in seconds. An end of -1 is its end."""

    key: str
    start: float = 0
    end: float = -1

    def cut(self, recording: StoredSamples, rate: int) -> StoredSamples:
        """Select the utterance's samples, or raise `Skip` if the recording lacks them."""
        seconds = len(recording) / rate
        end = seconds if self.end == -1 else self.end
        times = f"its segment, from {self.start:g} to {end:g} s,"
        if self.start >= seconds or end > seconds + _MOST_OVERSHOOT_SECONDS:
            raise Skip(f"{times} passes the end of the recording at {seconds:g} s")
        if not 0 <= self.start < end:
            raise Skip(f"{times} is empty or starts before the recording")
        return recording.part(slice(round(self.start * rate), round(end * rate)))


def read_segments(rxfilename: str) -> dict[str, list[Segment]]:
    """Group the lines of a ``segments`` file by recording, in their order."""
    segments: dict[str, list[Segment]] = {}
    for key, fields in read_keyed_lines(rxfilename).items():
        try:
            start, end = map(float, fields[1:])
        except ValueError:
            start = end = math.nan
        if not math.isfinite(start + end):
            hint = "; choose a channel with a pipe in wav.scp" * (len(fields) == 4)
            raise CovtoolsError(
                f"{rxfilename}, key {key}: expected a recording, a start and an end, found "
                f"{shown(' '.join(fields))}{hint}"
            )
        segments.setdefault(fields[0], []).append(Segment(key, start, end))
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
        return f"Done {self._done} utterances, {self._failed} failed"

    def _skip(self, segments: list[Segment], cause: object) -> None:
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
                file = files.enter_context(tempfile.TemporaryFile())
                copy_archived_wav(reader, file)
                return file

            with closing(read_table(self._rspecifier, copy)) as entries:
                for name, file in entries:
                    yield name, partial(decoded, file)

    def _visit_recording(
        self,
        opener: _Opener,
        segments: list[Segment],
        rate: int,
        work: Callable[[str, StoredSamples], object],
    ) -> None:
        with ExitStack() as stack:
            try:
                recording = stack.enter_context(opener(rate))
            except CovtoolsError as cause:
                return self._skip(segments, cause)
            for segment in segments:
                try:
                    work(segment.key, segment.cut(recording, rate))
                    self._done += 1
                except Skip as cause:
                    self._skip([segment], cause)

    def for_each(self, rate: int, work: Callable[[str, StoredSamples], object]) -> None:
        """Call ``work(key, samples)`` on each utterance at `rate`. It may raise `Skip`."""
        seen: set[str] = set()
        for name, opener in self._recordings():
            segments = [Segment(name)] if self._segments is None else self._segments.get(name)
            if name in seen:
                log.warning(f"{self._rspecifier}: repeated key {name}; only the first counts")
            elif segments:
                self._visit_recording(opener, segments, rate, work)
            seen.add(name)
        for name, segments in (self._segments or {}).items():
            if name not in seen:
                self._skip(segments, f"no recording {name} in {self._rspecifier}")
        if not self._done:
            cause = f"{self._segments_name or 'the table'} is empty"
            if self._failed:
                cause = f"all {self._failed} were skipped ({self._first_fault})"
            raise CovtoolsError(f"{self._rspecifier}: no usable utterance: {cause}")
