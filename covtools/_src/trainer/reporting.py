"""What ``covtools train`` tells its user: the check, the errors, the alignments and the report."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from covtools._src import log
from covtools._src.errors import counted
from covtools._src.recognizer.aligning_job import AlignmentReport, align_into_folder
from covtools._src.recognizer.evaluation import Evaluation, score_transcripts
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.speech import StoredFrames
from covtools._src.recordings.model import Segment
from covtools._src.recordings.output_folder import OutputFolder
from covtools._src.system.files import encoded
from covtools._src.trainer.check import seconds_of
from covtools._src.trainer.choosing import Trial
from covtools._src.trainer.corpus import CheckedCorpus
from covtools._src.trainer.fitting import MOSTLY_WRONG
from covtools._src.trainer.page import TrainingReport, training_page
from covtools._src.trainer.work_folder import WorkFolder

_SURE = 0.9
_FINDINGS = "corpus_check.txt"
_MISFIT = "a transcript that does not fit its audio: "


@dataclass(frozen=True)
class TrainingResult:
    """What training has made.

    Attributes
    ----------
    model : Path
        The packed model, for `Recognizer`.
    units : str
        What its n-gram is of: ``words``, ``pieces`` or ``letters``.
    held_out : Evaluation
        The errors on held-out speech, from before the model learnt from that speech.
    earlier_model : Path or None
        Where the model that this one replaces now lies, if there was one.
    comparison : tuple[Evaluation, Evaluation] or None
        That model's errors and this one's, on the speech that both runs held out.
    left_out : tuple[Segment, ...]
        The utterances whose transcripts do not fit their audio, and were not learnt.
    report : Path or None
        The page to look at and listen to.
    """

    model: Path
    units: str
    held_out: Evaluation
    earlier_model: Path | None
    comparison: tuple[Evaluation, Evaluation] | None
    left_out: tuple[Segment, ...] = field(repr=False)
    report: Path | None = None

    def __str__(self) -> str:
        lines = [f"On the held-out speech: {self.held_out}"]
        if self.comparison:
            before, now = self.comparison
            lines += [
                f"On the {counted(len(now.utterances), 'utterance')} that both runs held out:",
                f"  the earlier model: {before}",
                f"  this model: {now}",
                f"  {now.compared_with(before).verdict('the earlier model', 'this model')}",
            ]
        if self.earlier_model:
            lines.append(f"The earlier model is kept as {self.earlier_model}")
        lines.append(f"Wrote {self.model}, with an n-gram of {self.units}; see {self.report}")
        return "\n".join(lines)


def _write_findings(folder: OutputFolder, corpus: CheckedCorpus, left_out: Sequence[str]) -> Path:
    facts = [f"{name}: {text}" for name, text in corpus.facts]
    lines = encoded([*facts, *corpus.findings.every_line(), *left_out])
    return folder.write_beside(_FINDINGS, lines)


def _write_held_out(folder: OutputFolder, corpus: CheckedCorpus) -> None:
    places = (each.segment.place for each in corpus.split.held_out)
    folder.write_beside("held_out.txt", encoded(places))


def show_check(work: WorkFolder, corpus: CheckedCorpus) -> None:
    """Say in one summary what there is, what will be skipped, and what looks odd.

    What a finished run has listed as left out and as held out stays until another one finishes.
    """
    for name, text in corpus.facts:
        log.info(f"{name}: {text}")
    for kind, count, examples in corpus.findings.summary():
        log.warning(f"{kind} ({count}): {examples}")
    folder = OutputFolder(work.path)
    earlier = work.path / folder.free_name(_FINDINGS)
    text = earlier.read_text("utf-8", "surrogateescape") if earlier.is_file() else ""
    left_out = [line for line in text.split("\n") if _MISFIT in line]
    log.info(f"All findings are in {_write_findings(folder, corpus, left_out)}")
    if not work.held_out():
        _write_held_out(folder, corpus)


def earlier_errors(
    work: WorkFolder, corpus: CheckedCorpus, now: Evaluation
) -> tuple[Evaluation, Evaluation] | None:
    """Score what the last run heard and what this one has, against today's transcripts.

    The earlier packed model has learnt from the held-out speech, so it cannot be asked again.
    """
    earlier = {each.sound: each.recognised for each in work.held_out()}
    shared = [each for each in corpus.split.held_out if each.sound in earlier]
    if not shared:
        return None
    segments = [each.segment for each in shared]
    before = {each.segment: earlier[each.sound] or "" for each in shared}
    after = {each.segment: each.recognised or "" for each in now.utterances}
    return (
        score_transcripts(segments, before, corpus.orthography),
        score_transcripts(segments, after, corpus.orthography),
    )


def align_corpus(
    work: WorkFolder, corpus: CheckedCorpus, model: PackedModel, stored: StoredFrames
) -> AlignmentReport:
    """Leave a TextGrid for each recording. One that the user has changed is kept."""
    folder = OutputFolder(work.path / "textgrids")
    segments = [each.segment for each in corpus.everything]
    segments.sort(key=lambda each: (each.recording.relative, each.start))
    report = align_into_folder(model, segments, folder, stored=stored, warn=log.detail)
    if failures := report.job.failures:
        log.warning(
            f"Could not write {counted(len(failures), 'alignment')}, such as {failures[0]}; "
            f"see {folder.path / 'failed_recordings.txt'}"
        )
    folder.remove_stale()
    return report


def with_report(
    work: WorkFolder,
    corpus: CheckedCorpus,
    result: TrainingResult,
    trials: Sequence[Trial],
    aligned: AlignmentReport,
) -> TrainingResult:
    """Write the page, and list the utterances that were left out and those that were held out."""
    folder = OutputFolder(work.path)
    left_out = [f"Left out of the last training, {_MISFIT}{each.place}" for each in result.left_out]
    findings = _write_findings(folder, corpus, left_out)
    _write_held_out(folder, corpus)
    if result.left_out:
        log.warning(
            f"Transcripts that do not fit their audio were left out of training "
            f"({len(result.left_out)}), such as {result.left_out[0].place}; see {findings}"
        )
    held_out = {each.segment for each in corpus.split.held_out}
    if 2 * len(held_out.intersection(result.left_out)) > len(held_out):
        log.warning(f"The model has learnt little that holds for new speech: {MOSTLY_WRONG}")
    before, now = result.comparison or (None, result.held_out)
    is_same_speech = len(now.utterances) == len(result.held_out.utterances)
    report = TrainingReport(
        result.held_out,
        training_minutes=seconds_of(corpus.split.train) / 60,
        new_word_share=corpus.new_word_share,
        has_more_text=bool(corpus.more_text),
        earlier=before if is_same_speech else None,
        shared=corpus.split.shared(),
        facts=corpus.facts,
        findings=corpus.findings,
        trials=trials,
        doubtful_words=[each for each in aligned.doubtful if each.word.confidence < _SURE],
        misfits=result.left_out,
    )
    page = training_page(report).encode(errors="replace")
    return replace(result, report=folder.write_beside("report.html", page))
