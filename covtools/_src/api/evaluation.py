"""Scoring a packed model on transcribed speech."""

import os
from collections.abc import Iterable, Mapping, Sequence

from covtools._src.errors import CovtoolsError, warn
from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.evaluation import Evaluation, score_transcripts
from covtools._src.recognizer.model import PackedModel, read_packed_model
from covtools._src.recognizer.results import Transcript
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.reading import Place, read_corpus

__all__ = ["Evaluation", "evaluate"]


def read_references(places: Sequence[Place], tiers: Sequence[str]) -> list[Segment]:
    """List the segments that have a true transcript, and warn of all that is left out."""
    findings, references = Findings(), []
    for each in read_corpus(places, findings, tiers=tiers):
        if each.text is None:
            findings.skip("no transcript", each.place)
        elif each.is_draft:
            findings.skip("a draft that nobody has corrected", each.place)
        else:
            references.append(each)
    skipped = Findings(findings.skipped).summary()
    lines = [f"{kind} ({count}): {examples}" for kind, count, examples in skipped]
    if not references:
        names = " ".join(map(str, places))
        raise CovtoolsError(f"{names} has no transcript to compare with. {'. '.join(lines)}")
    for line in lines:
        warn(line)
    return references


def evaluation_of(
    model: PackedModel, segments: Sequence[Segment], transcripts: Mapping[Segment, Transcript]
) -> Evaluation:
    """Score by the model's spelling. A model that stores none has its words to go by."""
    orthography = model.orthography
    if model.manifest.spelling is None and not model.lexicon.word_start:
        words = model.lexicon.words.values()
        orthography = orthography.with_words(each for each in words if each[0] not in "<[{#")
    hypotheses = {segment: transcript.text for segment, transcript in transcripts.items()}
    return score_transcripts(segments, hypotheses, orthography)


def evaluate(
    model: Place, corpus: Place | Iterable[Place], *, tiers: str | Sequence[str] = ()
) -> Evaluation:
    """Transcribe speech that has transcripts, and count the errors by the model's own spelling.

    A recording that cannot be transcribed gets a warning, and all its words count as errors.
    Recordings without a transcript, and drafts that nobody has corrected, are left out.

    Parameters
    ----------
    model : path
        The file of a model from ``covtools train`` or ``covtools pack``.
    corpus : path or iterable of path
        Any corpus that ``covtools train`` reads, or several.
    tiers : str or Sequence[str]
        The names of the TextGrid or ELAN tiers that hold speech, with wildcards.

    Returns
    -------
    Evaluation
        The evaluation. Its `letter_errors` and `word_errors` each have a `rate` and an `interval`
        in percent, and its `compared_with` says whether another model really differs.
    """
    packed = read_packed_model(os.fspath(model))
    places = [corpus] if isinstance(corpus, str | os.PathLike) else list(corpus)
    segments = read_references(places, [tiers] if isinstance(tiers, str) else tiers)
    transcripts, failures = {}, []
    for segment, result in transcribe_all(packed, segments):
        if isinstance(result, CovtoolsError):
            failures.append(f"{segment.name}: {result}")
        else:
            transcripts[segment] = result
    if not transcripts:
        raise CovtoolsError(f"no usable recording: {len(failures)} failed ({failures[0]})")
    for failure in failures:
        warn(f"counting all words as errors for {failure}")
    return evaluation_of(packed, segments, transcripts)
