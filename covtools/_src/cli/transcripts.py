"""What ``transcribe`` and ``align`` share: progress, counting, and a file for each recording."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import click

from covtools._src import log
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import open_output
from covtools._src.recognizer.batch import Outcome
from covtools._src.recognizer.formats import FORMATS, OutputFormat
from covtools._src.recognizer.results import Transcript
from covtools._src.recognizer.speech import Progress
from covtools._src.recordings.model import Segment
from covtools._src.recordings.names import as_file_name

F = TypeVar("F", bound=Callable)


def format_option(default: str) -> Callable[[F], F]:
    """Make ``--format``."""
    return click.option(
        "--format",
        "format_name",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        default=default,
        help="What to write for each recording.",
    )


class Tally:
    """Runs a batch behind a progress bar, and names and counts the recordings that fail."""

    def __init__(self, sources: Sequence[Segment]) -> None:
        self._sources, self._done, self._seconds = sources, 0, 0.0
        self.failures: list[str] = []

    def successes(
        self, run: Callable[[Progress], Iterator[Outcome]]
    ) -> Iterator[tuple[Segment, Transcript]]:
        """Give the results of `run`, and raise at the end if there were none."""
        lock, worked, shown = threading.Lock(), 0.0, 0
        with log.progress_bar(log.tool, 100, "%") as advance:

            def progress(count: float) -> None:
                nonlocal worked, shown
                with lock:
                    worked += 100 * count / len(self._sources)
                    advance(step := min(int(worked), 100) - shown)
                    shown += step

            for source, result in run(progress):
                if isinstance(result, CovtoolsError):
                    self.failures.append(f"{source.name}: {result}")
                    log.warning(f"skipping {self.failures[-1]}")
                else:
                    self._done, self._seconds = self._done + 1, self._seconds + result.duration
                    yield source, result
        if not self._done:
            count = len(self.failures)
            raise CovtoolsError(f"no usable recording: {count} skipped ({self.failures[0]})")

    def summary(self) -> str:
        """Count the recordings, for the last line of the log."""
        return f"Done {self._done} recordings ({self._seconds:.1f} s), {len(self.failures)} failed"


class OutputFolder:
    """A folder with a file for each recording, laid out as the input is."""

    def __init__(self, folder: str, form: OutputFormat, sources: Sequence[Segment]) -> None:
        self.folder, self._form = Path(folder), form
        nearest = next(each for each in (self.folder, *self.folder.parents) if each.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise CovtoolsError(f"{folder}: cannot write: {nearest} is not a writable folder")
        for source in sources if form.suffix == ".txt" else ():
            path = self._path(source)
            if (
                source.recording.path
                and path.resolve() == source.recording.path.with_suffix(".txt").resolve()
            ):
                raise CovtoolsError(
                    f"{path} is where the transcript of {source.name} belongs; use another folder"
                )

    def _path(self, source: Segment) -> Path:
        is_part = source.is_verbatim or source.tier
        stem = as_file_name(source.name) if is_part else source.recording.relative
        return self.folder / f"{stem}{self._form.suffix}"

    def write_file(self, path: Path, content: bytes) -> None:
        """Write a file, whole or not at all."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with open_output(os.path.abspath(path)) as output:
            output.write(content)

    def write(self, source: Segment, transcript: Transcript) -> None:
        """Write one recording's file."""
        self.write_file(self._path(source), self._form.encode(transcript))
