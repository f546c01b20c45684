"""Training the model of boundaries for a packed model, on that model's own alignments."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from covtools._src.boundaries.model import Stretch
from covtools._src.boundaries.training import train_boundaries
from covtools._src.errors import CovtoolsError
from covtools._src.recognizer.batch import align_all
from covtools._src.recognizer.boundary_file import BOUNDARIES, PhoneBoundaries
from covtools._src.recognizer.fine_pass import remove_mean, run_frames
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.speech import StoredFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader

_MOST_SECONDS = 1200.0
_PHONES_A_SECOND = 10
_LEAST_SECONDS = 5.0
_SEGMENTS_IN_A_ROW = 8
"""Neighbours share a speaker, whose mean they then give, and often a recording."""
_LEAST_CONFIDENCE = 0.5


def _sample(segments: Sequence[Segment], speller: Speller) -> list[Segment]:
    """Draw short rows of segments from all over the corpus, until they hold enough phones."""
    firsts = np.random.default_rng(0).permutation(range(0, len(segments), _SEGMENTS_IN_A_ROW))
    chosen, count = [], 0
    for at in (
        at
        for first in firsts
        for at in range(first, min(first + _SEGMENTS_IN_A_ROW, len(segments)))
    ):
        words = speller.words_of(segments[at].text or "")
        count += sum(len(word.pronunciations[0]) for word in words if word.pronunciations)
        chosen.append(at)
        if count > _MOST_SECONDS * _PHONES_A_SECOND:
            break
    return [segments[at] for at in sorted(chosen)]


def train_boundary_model(
    model: PackedModel,
    segments: Sequence[Segment],
    speller: Speller,
    stored: StoredFrames | None = None,
) -> dict[str, bytes]:
    """Train the fine pass on about twenty minutes of a corpus, whatever its size.

    Parameters
    ----------
    model : PackedModel
        The recogniser, which finds the rough places of the words.
    segments : sequence of Segment
        Transcribed speech. Words that are in doubt are not learned from.
    speller : Speller
        This finds the pronunciations of their words.
    stored : StoredFrames, optional
        This may supply the recogniser's frames. The audio is read in any case.

    Returns
    -------
    dict of str to bytes
        The files to add to the model's archive, by name. There are none if hardly a word is found.
    """
    lexicon, rate = model.lexicon, model.front_end.sample_rate
    spoken = set(model.transitions.tuples[:, 0].tolist()) - set(lexicon.silence)
    names = sorted(set(map(lexicon.phone_name, spoken)))
    outcomes = align_all(model, _sample(segments, speller), speller, stored=stored)
    stretches: list[Stretch] = []
    seconds = 0.0
    with sample_reader(rate) as read:
        for _, own in groupby(outcomes, lambda outcome: outcome[0].voice):
            runs = [
                run
                for segment, found in own
                if not isinstance(found, CovtoolsError)
                for run in run_frames(found, read(segment), rate, names, _LEAST_CONFIDENCE)
            ]
            remove_mean(runs)
            stretches += [run.stretch for run in runs]
            seconds += sum(len(run.stretch.cepstra) * run.shift for run in runs)
    if seconds < _LEAST_SECONDS:
        return {}
    return {BOUNDARIES: PhoneBoundaries(names, train_boundaries(stretches, len(names))).to_bytes()}
