"""The words on the best path through a lattice, with their times and confidences."""

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.recognizer.confidence import recognition_confidences
from covtools._src.recognizer.lexicon import Lexicon, word_spans
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import TimedPhone, Word
from covtools._src.recognizer.speech import Piece
from covtools._src.recognizer.timing import FrameTimes, phones_on_path
from covtools._src.search.generation import WordLattice

_LABEL_DRIFT_SECONDS = 0.25
"""A graph puts a word's label near the word, and not always inside it."""
_POSTERIOR_SCALE = 0.5
"""This flattens the paths' probabilities, which the model's independent frames make too sharp."""


def _spans_by_labels(phone_bounds: Ints, label_frames: Ints) -> list[range]:
    """Guess the phones of each word from where its label is, for a path that ends inside a word."""
    count, order = len(phone_bounds) - 1, np.arange(len(label_frames))
    starts = np.searchsorted(phone_bounds, label_frames, "right") - 1
    starts = np.minimum(np.maximum.accumulate(starts - order), count - len(order)) + order
    bounds = [*starts[starts >= 0].tolist(), count]
    return list(map(range, bounds, bounds[1:]))


def _posteriors(
    own: WordLattice, scores: Floats, words: Ints, frames: Ints, drift: float
) -> Floats:
    """Sum the posteriors of the lattice's labels for each word. A label counts for the nearest.

    `frames` has the start and the end of each word.
    """
    arcs = np.flatnonzero(np.isin(own.words, words))
    chances = own.lattice.arc_posteriors(_POSTERIOR_SCALE * scores)[0][arcs]
    at = own.lattice.arc_frames[arcs, None]
    starts, ends = frames.T
    is_near = (own.words[arcs, None] == words) & (at >= starts - drift) & (at <= ends + drift)
    nearest = np.where(is_near, np.abs(at - (2 * starts + ends) / 3), np.inf).argmin(axis=1)
    return np.minimum(np.bincount(nearest, chances * is_near.any(axis=1), len(words)), 1)


def _joined(lexicon: Lexicon, units: list[str]) -> list[range]:
    """Group units into words. With whole words as units, each is a group."""
    mark = lexicon.word_start
    is_noise = [unit[0] + unit[-1] in ("<>", "[]") for unit in units]
    starts = [
        at
        for at, unit in enumerate(units)
        if not at or unit.startswith(mark) or is_noise[at] or is_noise[at - 1]
    ]
    return list(map(range, starts, [*starts[1:], len(units)]))


def _arc_scores(manifest: Manifest, own: WordLattice) -> Floats:
    scores = own.scores / manifest.lm_weight - own.graph_costs
    return np.asarray(scores - manifest.word_penalty * (own.words > 0))


def best_text(lexicon: Lexicon, manifest: Manifest, own: WordLattice) -> str:
    """Give just the text of `best_words`, at the LM weight and the penalty of any manifest."""
    labels = own.words[own.lattice.best_path(_arc_scores(manifest, own))[0]]
    units = [lexicon.words[label] for label in labels[labels > 0].tolist()]
    return " ".join(_text_of(lexicon, units, group) for group in _joined(lexicon, units))


def _text_of(lexicon: Lexicon, units: list[str], group: range) -> str:
    return "".join(units[group.start : group.stop]).removeprefix(lexicon.word_start)


def best_words(
    model: PackedModel, piece: Piece, own: WordLattice
) -> tuple[list[Word], list[TimedPhone]]:
    """Take the best path at the model's LM weight and word insertion penalty."""
    lexicon, scores = model.lexicon, _arc_scores(model.manifest, own)
    arcs, ids = own.lattice.best_path(scores)
    arcs = arcs[own.words[arcs] > 0]
    phones, bounds = phones_on_path(model.transitions, ids)
    choices = [lexicon.pronunciations(word) for word in own.words[arcs].tolist()]
    spans = word_spans(choices, phones, lexicon.pause)
    if spans is None:
        spans = _spans_by_labels(bounds, own.lattice.arc_frames[arcs])
    if not spans:
        return [], []
    labels = own.words[arcs[-len(spans) :]]
    drift = _LABEL_DRIFT_SECONDS / model.front_end.frame_shift
    frames = np.array([(bounds[span.start], bounds[span.stop]) for span in spans])
    chances = _posteriors(own, scores, labels, frames, drift)
    units = [lexicon.words[label] for label in labels.tolist()]
    groups = _joined(lexicon, units)
    posteriors = np.minimum.reduceat(chances, [g[0] for g in groups])
    confidences = recognition_confidences(posteriors, model.manifest)
    times = FrameTimes([piece], model.front_end.frame_shift)
    words = [
        Word(
            _text_of(lexicon, units, group),
            *times.span(frames[group[0], 0], frames[group[-1], 1]),
            confidence,
        )
        for group, confidence in zip(groups, confidences, strict=True)
    ]
    timed_phones = [
        TimedPhone(lexicon.phone_name(phones[at]), *times.span(bounds[at], bounds[at + 1]))
        for span in spans
        for at in span
    ]
    return [word for word in words if word.text], timed_phones
