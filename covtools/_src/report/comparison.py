"""Word or character error rates of several systems on one test set, with intervals."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.experiment.recipe_scores import Figure, recipes_figure
from covtools._src.kaldi.textfiles import read_pairs, read_transcripts
from covtools._src.language.orthography import UNKNOWN, settle_orthography
from covtools._src.search.vocabulary import spacing_doubt, vocabulary_doubt
from covtools._src.search.wer import (
    Transcripts,
    WordErrors,
    characters_of,
    count_errors,
    rate_intervals,
)

_NEARLY_ALL = 0.97
"""Hypotheses with many errors lack many of the references' words, but not this share of them."""
_SENTENCE_MARKS = '.,;!?"“”„«»…¿¡।॥።፣،؟۔。，、！？'


def _looks_typed(raw: Transcripts, plain: Transcripts) -> bool:
    """Tell whether one side has the punctuation or capitals of sentences, and the other none.

    Kaldi's transcripts can have a stop, as in ``MR.``, but then so can its hypotheses.
    """
    spoken = ([word for word in words if word[0] not in "<[!"] for words in raw.values())
    sentences, others = [words for words in spoken if words], {*chain(*plain.values())}
    if not sentences or not others:
        return False
    marks = {*_SENTENCE_MARKS} - {*"".join(others)}
    punctuated = sum(any({word[0], word[-1]} & marks for word in each) for each in sentences)
    capitalised = sum(each[0][0].isupper() and not " ".join(each).isupper() for each in sentences)
    has_no_capitals = all(word == word.lower() or word[0] in "<[!" for word in others)
    has_no_small = all(word == word.upper() or word[0] in "<[!" for word in others)
    return punctuated >= 0.2 * len(sentences) or (
        (has_no_capitals or has_no_small) and capitalised > 0.5 * len(sentences)
    )


def _normalised(files: Sequence[Transcripts]) -> list[Transcripts]:
    """Read all files by one rule, which keeps whole the words of those that are not sentences."""
    texts = [{key: " ".join(words) for key, words in each.items()} for each in files]
    plain = [each for each in files if any(_looks_typed(other, each) for other in files)]
    words = {word for each in plain for word in chain(*each.values()) if word[0] not in "<[{"}
    rule = settle_orthography(chain(*(each.values() for each in texts))).with_words(words)
    return [
        {key: [word for word in rule.words(text) if word != UNKNOWN] for key, text in each.items()}
        for each in texts
    ]


def _read_files(
    text: str, hyps: Sequence[str], normalise: bool | None
) -> tuple[list[Transcripts], bool]:
    """Give the references and each system's hypotheses, and tell whether they were normalised."""
    files: list[Transcripts] = [read_transcripts(name) for name in (text, *hyps)]
    if normalise is None:
        pairs = [(0, at) for at in range(1, len(files))] + [(at, 0) for at in range(1, len(files))]
        typed = [(text, *hyps)[a] for a, b in pairs if _looks_typed(files[a], files[b])]
        if typed:
            log.info(
                f"{typed[0]} has sentences as they are typed, so punctuation and capitals do not "
                "count; --normalise=false compares words as they stand"
            )
        normalise = bool(typed)
    return (_normalised(files) if normalise else files), normalise


def _as_characters(transcripts: Transcripts) -> dict[str, list[str]]:
    return {key: characters_of(words) for key, words in transcripts.items()}


def _warn_of_spelling(
    text: str, references: Transcripts, name: str, hypotheses: Transcripts, characters: bool
) -> None:
    words = set().union(*hypotheses.values())
    are_ids = bool(words) and all(map(str.isdigit, words))
    if not characters and not are_ids and (doubt := spacing_doubt(references, hypotheses)):
        log.warning(f"{text} and {name}: {doubt}; --cer counts characters")
    elif doubt := vocabulary_doubt(references, words, 0.5 if are_ids else _NEARLY_ALL):
        question = "was it decoded without --words" if are_ids else "is it spelled otherwise"
        log.warning(f"{text}: {doubt} in {name}; {question}, or with another words.txt?")


def _overruling_figure(
    hyp: Path, references: Transcripts, hypotheses: Transcripts, errors: WordErrors
) -> Figure | None:
    """The count of the recipe's own scoring script for this decode, if it is not ours."""
    ref = hyp.with_name("ref.txt")
    figure = recipes_figure(hyp.parent) if hyp.name == "hyp.txt" and ref.is_file() else None
    if figure is None or figure.name.startswith("cer"):
        return None
    present = np.array([key in hypotheses for key in references])
    counts = [(errors.errors[part].sum(), errors.words[part].sum()) for part in (present, ...)]
    is_same_speech = read_transcripts(str(ref)).keys() == references.keys()
    return figure if is_same_speech and (figure.errors, figure.words) not in counts else None


def _overrule(rows: list[dict[str, Any]], figures: list[Figure | None], text: str) -> None:
    """Show the recipe's counts. They are not by utterance, so they have no intervals."""
    for row, figure in zip(rows, figures, strict=True):
        if figure:
            folder = Path(row["name"]).parent
            ref = folder / "ref.txt"
            log.warning(
                f"{row['name']}: the recipe's scoring script counts otherwise, so the figure is "
                f"that of {folder / figure.name}, without an interval"
                + ("" if Path(text).name == ref.name else f"; {ref} may give one")
            )
            row |= {"errors": figure.errors, "words": figure.words, "wer": figure.rate}
            row["wer_interval"] = None
        if figure or figures[0]:
            row |= {"difference": row["wer"] - rows[0]["wer"], "difference_interval": None}


def compare_systems(
    text: str,
    hyps: Sequence[str],
    utt2spk: str | None,
    *,
    confidence: float = 0.95,
    characters: bool = False,
    warns: bool = True,
    normalise: bool | None = False,
    **bootstrap: int,
) -> list[dict[str, Any]]:
    """For each file of hypotheses: its errors, its WER, and its difference from the first's.

    With `characters`, the keys that speak of ``wer`` and ``words`` are ``cer`` and ``characters``.
    With `normalise`, punctuation, capitals and remarks do not count. None asks for that only if one
    side has typed sentences and the other has plain words.
    """
    (references, *files), is_normalised = _read_files(text, hyps, normalise)
    references = _as_characters(references) if characters else references
    speakers = read_pairs(utt2spk) if utt2spk else {key: key for key in references}
    if missing := [key for key in references if key not in speakers]:
        raise CovtoolsError(f"{utt2spk}: no speaker for key {missing[0]} of {text}")
    systems, figures = [], []
    for name, words in zip(hyps, files, strict=True):
        hypotheses = _as_characters(words) if characters else words
        missing = [key for key in references if key not in hypotheses]
        if references and len(missing) == len(references):
            raise CovtoolsError(f"{name}: no key in common with {text}")
        if missing and warns:
            log.warning(
                f"{name}: it lacks {counted(len(missing), 'utterance')}, such as {missing[0]}; "
                "what is missing counts as empty"
            )
        if warns:
            _warn_of_spelling(text, references, name, hypotheses, characters)
        with about(text):
            systems.append(count_errors(references, hypotheses))
        figures.append(
            None
            if characters or is_normalised
            else _overruling_figure(Path(name), references, hypotheses, systems[-1])
        )
    groups = [speakers[key] for key in references]
    has_one_speaker = len(set(groups)) == 1 < len(groups)
    groups = list(references) if has_one_speaker else groups
    if has_one_speaker and warns:
        log.warning(
            f"{utt2spk} has one speaker, so utterances are resampled: the intervals say nothing "
            "of other speakers"
        )
    if len(set(groups)) < 4 and warns:
        log.warning(f"an interval from {counted(len(set(groups)), 'speaker')} cannot be trusted")
    errors = np.column_stack([system.errors for system in systems])
    columns = np.hstack([errors, errors - errors[:, :1]])
    ends = rate_intervals(columns, systems[0].words, groups, confidence=confidence, **bootstrap)
    wers, differences = np.maximum(ends[: len(hyps)], 0).tolist(), ends[len(hyps) :].tolist()
    rows = [
        {
            "name": name,
            "errors": int(system.errors.sum()),
            "words": int(system.words.sum()),
            "wer": system.wer,
            "wer_interval": tuple(own),
            "difference": system.wer - systems[0].wer,
            "difference_interval": tuple(paired),
        }
        for name, system, own, paired in zip(hyps, systems, wers, differences, strict=True)
    ]
    _overrule(rows, figures, text)
    names = (
        {"wer": "cer", "wer_interval": "cer_interval", "words": "characters"} if characters else {}
    )
    return [{names.get(key, key): value for key, value in row.items()} for row in rows]


def shown_interval(ends: tuple[float, float] | None, sign: str = "") -> str:
    """An interval as text; nothing if there is none. A `sign` of "+" suits differences."""
    return f"[{ends[0]:{sign}.2f}, {ends[1]:{sign}.2f}]" if ends else ""
