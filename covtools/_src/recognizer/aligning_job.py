"""Aligning a corpus into a folder, with lists of what deserves a look."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from covtools._src import log
from covtools._src.errors import counted
from covtools._src.recognizer.batch import Outcome, align_all
from covtools._src.recognizer.documents import Document, recording_of
from covtools._src.recognizer.jobs import Job
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recognizer.speech import Progress, StoredFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.output_folder import OutputFolder
from covtools._src.system.files import encoded

_WORDS_IN_A_WARNING = 10


class DoubtfulWord(NamedTuple):
    """An aligned word that fits its audio badly, with the times that its output file has."""

    segment: Segment
    word: Word
    context: Sequence[Word]
    """All words of the segment, in order."""

    @property
    def origin(self) -> float:
        """The segment's start, as the words' times count. An utterance of Kaldi's starts at 0."""
        return 0.0 if self.segment.is_verbatim else self.segment.start


@dataclass
class AlignmentReport:
    """What aligning a corpus has shown. Times are those of the recordings."""

    job: Job
    """This has the failures, and the last line for a log."""
    doubtful: list[DoubtfulWord] = field(default_factory=list)
    """The least confident words, the worst first."""
    missing: Counter[str] = field(default_factory=Counter)
    """How often each word without a pronunciation was met."""
    misfits: list[str] = field(default_factory=list)
    """For each segment whose text and audio disagree, the complaint and a line for each place."""


def _complaint(segment: Segment, found: Transcript) -> str | None:
    lacking = [each.end - each.start for each in found.gaps if each.kind == "speech"]
    if found.misfit:
        return f"{segment.name}: the transcript does not fit the audio: {found.misfit}"
    causes = [f"the transcript lacks {sum(lacking):.1f} s of speech"] if lacking else []
    if found.unspoken:
        causes.append(f"the audio lacks '{' '.join(each.text for each in found.unspoken)}'")
    return f"{segment.name}: {', and '.join(causes)}" if causes else None


def complaints(document: Document) -> Iterator[str]:
    """Say how a recording's transcripts and its audio disagree, for warnings."""
    return filter(None, (_complaint(*part) for part in document.parts))


def _disagreements(found: Transcript) -> list[str]:
    """Give a line for each span of speech without text, and each row of words without speech."""
    rows = [(gap[1:], "not in the transcript") for gap in found.gaps if gap.kind == "speech"]
    for span, words in groupby(found.unspoken, lambda word: word[1:3]):
        rows.append((span, f"not in the audio: {' '.join(word.text for word in words)}"))
    return [f"  {start:.2f} {end:.2f} {what}" for (start, end), what in sorted(rows)]


def _write_lists(report: AlignmentReport, folder: OutputFolder) -> None:
    def write(name: str, lines: Sequence[str]) -> Path:
        path = folder.write_beside(name, encoded(lines))
        if path.name != name:
            log.info(f"{folder.path / name} is kept as it is, and the new list is {path}")
        return path

    write("failed_recordings.txt", report.job.every_failure())
    if not report.job.num_done:
        return
    path = write("misfits.txt", [line for each in report.misfits for line in each.splitlines()])
    if report.misfits:
        log.warning(
            f"Text and audio disagree in {len(report.misfits)} of the transcripts, such as "
            f"{report.misfits[0].splitlines()[0]}; see {path}"
        )
    counts = report.missing.most_common()
    path = write("missing_words.txt", [f"{word} {count}" for word, count in counts])
    if counts:
        words = " ".join(word for word, _ in counts[:_WORDS_IN_A_WARNING])
        log.warning(
            f"Aligned {counted(len(counts), 'word')} as noise, for want of a pronunciation: "
            f"{words}{' …' * (len(counts) > _WORDS_IN_A_WARNING)}; see {path} and --pronunciations"
        )
    doubts = [
        f"{recording_of(segment).name} {start:.2f} {end:.2f} {text} {confidence:.3f}"
        for segment, (text, start, end, confidence), _ in report.doubtful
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
    warn: Callable[[str], object] = log.warning,
) -> AlignmentReport:
    """Write a file for each recording, and the lists that docs/aligning.md describes.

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
    warn : callable
        This is told of each transcript that does not fit, and of each that is skipped.

    Returns
    -------
    AlignmentReport
        What the lists hold. No error is raised if every segment fails, but its job's `summary`
        does.
    """
    words = speller or Speller(model.lexicon, None, model.orthography)
    report = AlignmentReport(Job(segments, findings, warn=warn))

    def batch(own: Sequence[Segment], progress: Progress) -> Iterator[Outcome]:
        return align_all(model, own, words, progress, stored)

    for document in report.job.written(batch, folder, form):
        for segment, found in document.parts:
            report.missing.update(map(words.form_of, found.missing))
            if complaint := _complaint(segment, found):
                warn(complaint)
                report.misfits.append("\n".join([complaint, *_disagreements(found)]))
            typed = sorted([*found.words, *found.unspoken], key=lambda each: each.start + each.end)
            judged = (each for each in typed if each.text not in found.missing)
            report.doubtful += [DoubtfulWord(segment, each, typed) for each in judged]
    report.doubtful = heapq.nsmallest(
        num_doubtful,
        report.doubtful,
        key=lambda each: (each.word.confidence, recording_of(each.segment).name, each.word.start),
    )
    _write_lists(report, folder)
    return report
