"""Aligning a corpus into a folder, with lists of what deserves a look."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from covtools._src import log
from covtools._src.recognizer.batch import Outcome, align_all
from covtools._src.recognizer.documents import Document
from covtools._src.recognizer.jobs import Job
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Word
from covtools._src.recognizer.speech import Progress, StoredFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.output_folder import OutputFolder
from covtools._src.system.files import encoded

_WORDS_IN_A_WARNING = 10


@dataclass
class AlignmentReport:
    """What aligning a corpus has shown. Times are those of the recordings."""

    job: Job
    """This has the failures, and the last line for a log."""
    doubtful: list[tuple[str, Segment, Word]] = field(default_factory=list)
    """The least confident words, the worst first, each after its recording's name and segment."""
    missing: Counter[str] = field(default_factory=Counter)
    """How often each word without a pronunciation was met."""
    misfits: list[tuple[Segment, str]] = field(default_factory=list)
    """The segments whose transcripts do not fit their audio, each with the reason."""


def complaints(document: Document) -> Iterator[str]:
    """Say where a recording's transcript and its audio disagree, for warnings."""
    for segment, found in document.parts:
        lacking = [each for each in found.gaps if each.kind == "speech"]
        if found.misfit:
            yield f"{segment.name}: the transcript does not fit the audio: {found.misfit}"
        elif found.unspoken:
            words = " ".join(each.text for each in found.unspoken[:_WORDS_IN_A_WARNING])
            yield f"{segment.name}: {len(found.unspoken)} words are not in the audio: {words}"
        if lacking and not found.misfit:
            seconds = sum(each.end - each.start for each in lacking)
            yield (
                f"{segment.name}: the transcript lacks {seconds:.1f} s of speech, "
                f"first at {lacking[0].start:.2f} s"
            )


def _write_lists(report: AlignmentReport, folder: OutputFolder) -> None:
    def write(name: str, lines: Sequence[str]) -> Path:
        path = folder.write_beside(name, encoded(lines))
        if path.name != name:
            log.info(f"{folder.path / name} is kept as it is, and the new list is {path}")
        return path

    write("failed_recordings.txt", report.job.every_failure())
    if not report.job.num_done:
        return
    counts = report.missing.most_common()
    path = write("missing_words.txt", [f"{word} {count}" for word, count in counts])
    if counts:
        words = " ".join(word for word, _ in counts[:_WORDS_IN_A_WARNING])
        log.warning(
            f"{len(counts)} words have no pronunciation, and were aligned as noise: "
            f"{words}{' …' * (len(counts) > _WORDS_IN_A_WARNING)}; see {path} and --pronunciations"
        )
    doubts = [
        f"{name} {word.start:.2f} {word.end:.2f} {word.text} {word.confidence:.3f}"
        for name, _, word in report.doubtful
    ]
    log.info(f"The most doubtful words are in {write('doubtful_words.txt', doubts)}")


def align_into_folder(
    model: PackedModel,
    segments: Sequence[Segment],
    folder: OutputFolder,
    *,
    speller: Speller | None = None,
    form: str = "textgrid",
    num_doubtful: int = 200,
    findings: Findings | None = None,
    stored: StoredFrames | None = None,
) -> AlignmentReport:
    """Write a file for each recording, and the lists of doubtful words, missing words and failures.

    Parameters
    ----------
    model : PackedModel
        The packed model.
    segments : sequence of Segment
        The speech, with its texts.
    folder : OutputFolder
        Where to write. Its `remove_stale` can follow.
    speller : Speller, optional
        What finds the words' pronunciations, if not the model's lexicon and spelling.
    form : str
        A key of `FORMATS`.
    num_doubtful : int
        How many doubtful words to list.
    findings : Findings, optional
        What reading the corpus found, to be logged and listed among the failures.
    stored : StoredFrames, optional
        This may supply a segment's frames, and its audio is then not opened.

    Returns
    -------
    AlignmentReport
        What the lists hold. No error is raised if every segment fails, but its job's `summary`
        does.
    """
    words = speller or Speller(model.lexicon, None, model.orthography)
    report = AlignmentReport(Job(segments, findings))

    def batch(own: Sequence[Segment], progress: Progress) -> Iterator[Outcome]:
        return align_all(model, own, words, progress, stored)

    for document in report.job.written(batch, folder, form):
        for complaint in complaints(document):
            log.warning(complaint)
        for segment, found in document.parts:
            report.missing.update(map(words.form_of, found.missing))
            report.misfits += [(segment, found.misfit)] if found.misfit else []
            judged = [
                each for each in (*found.words, *found.unspoken) if each.text not in found.missing
            ]
            report.doubtful += [(document.recording.name, segment, each) for each in judged]
    report.doubtful = heapq.nsmallest(
        num_doubtful, report.doubtful, key=lambda each: (each[2].confidence, each[0], each[2].start)
    )
    _write_lists(report, folder)
    return report
