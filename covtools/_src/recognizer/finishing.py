"""The last look at a speaker's audio, which gives transcripts their fine times and their gaps."""

from collections.abc import Mapping
from dataclasses import replace

from covtools._src.errors import CovtoolsError
from covtools._src.recognizer.confidence import misfit_of
from covtools._src.recognizer.fine_pass import RunFrames, remove_mean, run_frames, with_fine_times
from covtools._src.recognizer.gaps import quiet_gaps, quiet_spans
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import Gap, Transcript
from covtools._src.recognizer.speech import Passage
from covtools._src.recognizer.transcribing import in_even_parts
from covtools._src.recordings.samples import sample_reader


def _judged(transcript: Transcript, more_gaps: list[Gap]) -> Transcript:
    """Add the gaps, let all gaps give way to words that have moved, and give the verdict."""
    words, gaps, at = transcript.words, [], 0
    for gap in sorted([*transcript.gaps, *more_gaps], key=lambda gap: gap.start):
        while at < len(words) and words[at].start + words[at].end < gap.start + gap.end:
            at += 1
        start = max(gap.start, words[at - 1].end if at else 0)
        end = min(gap.end, words[at].start if at < len(words) else transcript.duration)
        gaps += [Gap(gap.kind, start, end)] if start < end else []
    known = [word for word in words if word.text not in transcript.missing]
    return replace(transcript, gaps=tuple(gaps), misfit=misfit_of(known, transcript.unspoken, gaps))


def finished(
    model: PackedModel, transcripts: Mapping[Passage, Transcript], *, are_aligned: bool
) -> dict[Passage, Transcript]:
    """Complete the transcripts of one speaker. A passage whose audio fails gets its failure."""
    passages, rate, boundaries = list(transcripts), model.front_end.sample_rate, model.boundaries
    results = dict(transcripts)
    for part in in_even_parts([each.duration for each in passages]):
        runs: dict[Passage, list[RunFrames]] = {}
        gaps: dict[Passage, list[Gap]] = {}
        with sample_reader(rate) as read:
            for passage in passages[part.start : part.stop]:
                own = transcripts[passage]
                try:
                    if boundaries:
                        runs[passage] = run_frames(
                            own, read(passage.segment), rate, boundaries.phones
                        )
                    if are_aligned:
                        gaps[passage] = (
                            quiet_gaps(own, read(passage.segment), rate) if quiet_spans(own) else []
                        )
                except CovtoolsError as cause:
                    passage.failure = cause
        if boundaries:
            remove_mean([run for each in runs.values() for run in each])
            results |= {
                each: with_fine_times(results[each], runs[each], boundaries) for each in runs
            }
        results |= {each: _judged(results[each], gaps[each]) for each in gaps}
    return results
