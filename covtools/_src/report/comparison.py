"""Word or character error rates of several systems on one test set, with intervals."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, about
from covtools._src.experiment.recipe_scores import Figure, recipes_figure
from covtools._src.kaldi.textfiles import read_pairs, read_transcripts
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
    **bootstrap: int,
) -> list[dict[str, Any]]:
    """For each file of hypotheses: its errors, its WER, and its difference from the first's.

    With `characters`, the keys that speak of ``wer`` and ``words`` are ``cer`` and ``characters``.
    """
    references = read_transcripts(text)
    references = _as_characters(references) if characters else references
    speakers = read_pairs(utt2spk) if utt2spk else {key: key for key in references}
    if missing := [key for key in references if key not in speakers]:
        raise CovtoolsError(f"{utt2spk}: no speaker for key {missing[0]} of {text}")
    systems, figures = [], []
    for name in hyps:
        hypotheses = read_transcripts(name)
        hypotheses = _as_characters(hypotheses) if characters else hypotheses
        missing = [key for key in references if key not in hypotheses]
        if references and len(missing) == len(references):
            raise CovtoolsError(f"{name}: no key in common with {text}")
        if missing and warns:
            log.warning(
                f"{name}: {len(missing)} utterances, such as {missing[0]}, are missing and count "
                "as empty"
            )
        if warns:
            _warn_of_spelling(text, references, name, hypotheses, characters)
        with about(text):
            systems.append(count_errors(references, hypotheses))
        figures.append(
            None
            if characters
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
        log.warning(f"{len(set(groups))} speakers are too few for a trustworthy interval")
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
