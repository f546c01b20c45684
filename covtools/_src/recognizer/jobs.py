"""Running a batch for a user: progress, counting what fails, and a file for each recording."""

import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from covtools._src import log
from covtools._src.errors import CovtoolsError, Skip, counted
from covtools._src.recognizer.batch import Outcome
from covtools._src.recognizer.documents import Document, documents_of, recording_of
from covtools._src.recognizer.formats import FORMATS, OutputFormat
from covtools._src.recognizer.results import Transcript
from covtools._src.recognizer.speech import Progress
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Recording, Segment
from covtools._src.recordings.names import distinct
from covtools._src.recordings.output_folder import OutputFolder

Batch = Callable[[Sequence[Segment], Progress], Iterator[Outcome]]
"""This is `transcribe_all` or `align_all`, with the model given."""


def format_of(recording: Recording, name: str | None) -> OutputFormat:
    """Give the format of this name, or without one, that of the recording's own tiers."""
    is_elan = recording.annotations and recording.annotations.suffix.lower() == ".eaf"
    return FORMATS[name or ("eaf" if is_elan else "textgrid")]


class Job:
    """Works through segments, and names and counts all that is left out.

    Parameters
    ----------
    segments : sequence of Segment
        The speech.
    findings : Findings, optional
        What reading the corpus found. It is logged now.
    makes_drafts : bool
        Whether the words are recognised, and not given.
    warn : callable
        This is told of each segment or recording that is skipped.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        findings: Findings | None = None,
        *,
        makes_drafts: bool = False,
        warn: Callable[[str], object] = log.warning,
    ) -> None:
        self._segments, self._makes_drafts, self._warn = list(segments), makes_drafts, warn
        self.num_done, self._seconds = 0, 0.0
        self.failures: list[str] = []
        findings = findings or Findings()
        for kind, count, examples in findings.summary():
            report = log.warning if kind.startswith("Skipped") else log.info
            report(f"{kind} ({count}): {examples}")
        self._unread = [
            f"{place}: {cause}" for cause, places in findings.skipped.items() for place in places
        ]

    def _fail(self, what: Segment | Recording, cause: object) -> None:
        self.failures.append(f"{what.name}: {cause}")
        self._warn(f"skipping {self.failures[-1]}")

    def _outcomes(self, batch: Batch) -> Iterator[Outcome]:
        lock, worked, shown = threading.Lock(), 0.0, 0
        with log.progress_bar(log.tool, 100, "%") as advance:

            def progress(count: float) -> None:
                nonlocal worked, shown
                with lock:
                    worked += 100 * count / len(self._segments)
                    step = min(int(worked), 100) - shown
                    advance(step)
                    shown += step

            yield from batch(self._segments, progress)

    def successes(self, batch: Batch) -> Iterator[tuple[Segment, Transcript]]:
        """Run the batch behind a progress bar, and give each segment's result in its own time."""
        for segment, result in self._outcomes(batch):
            if isinstance(result, CovtoolsError):
                self._fail(segment, result)
            else:
                self.num_done += 1
                self._seconds += result.duration
                yield segment, result
        self.summary()

    def documents(self, batch: Batch) -> Iterator[Document]:
        """Run the batch behind a progress bar, and give each recording's result."""
        outcomes, are_drafts = self._outcomes(batch), self._makes_drafts
        for each in documents_of(self._segments, outcomes, self._fail, are_drafts=are_drafts):
            self.num_done += 1
            self._seconds += sum(found.duration for _, found in each.parts)
            yield each

    def written(self, batch: Batch, folder: OutputFolder, form: str | None) -> Iterator[Document]:
        """Do as `documents` does, and write each one in the format that `format_of` gives.

        A recording whose file must not be replaced is skipped before any work is spent on it.
        """
        read = ((e.recording.path, e.recording.annotations, e.place) for e in self._segments)
        folder.protect(Path(each) for files in read for each in files if each)
        recordings = dict.fromkeys(map(recording_of, self._segments))
        stems = distinct([[each.relative.as_posix()] for each in recordings], are_files=True)
        names = {
            each: stem + format_of(each, form).suffix
            for each, stem in zip(recordings, stems, strict=True)
        }
        objections = {each: folder.objection(names[each]) for each in recordings}
        for recording in filter(objections.get, recordings):
            self._fail(recording, objections[recording])
        self._segments = [each for each in self._segments if not objections[recording_of(each)]]
        for document in self.documents(batch):
            recording, name = document.recording, names[document.recording]
            content = format_of(recording, form).file_content
            try:
                folder.write(name, content(document, (folder.path / name).parent))
            except Skip as cause:
                self.num_done -= 1
                self._fail(recording, cause)
            else:
                yield document

    def every_failure(self) -> list[str]:
        """Give a line for each file, segment and recording that was left out, with the cause."""
        return [" ".join(line.splitlines()) for line in (*self.failures, *self._unread)]

    def summary(self) -> str:
        """Count the recordings, for the last line of a log. It is an error if none was done."""
        failures = self.every_failure()
        if not self.num_done:
            raise CovtoolsError(f"no usable recording: {len(failures)} skipped ({failures[0]})")
        done = counted(self.num_done, "recording")
        return f"Done {done} ({self._seconds:.1f} s), {len(failures)} failed"
