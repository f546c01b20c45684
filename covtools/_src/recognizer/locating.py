"""Finding the words of a transcript in audio that may hold more, or less.

A word's *evidence* is the log of how much likelier its frames are under it than under the likeliest
string of any phones. Words that were spoken have positive evidence on the whole, and others
negative, so a path that may leave out frames and words at a fixed cost keeps just the former.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.recognizer import locating_kernels as kernels
from covtools._src.recognizer.lexicon import Phones
from covtools._src.recognizer.phone_states import PAUSE, Hearing, PhoneStates

_EDGE_COST, _MID_SPEECH_COST = 3.0, 8.0
"""Each end of a gap costs the first, and the second too if it is not at a pause."""
_PAUSE_SECONDS = 0.2
_SKIP_COST = 1.0
"""Leaving out a word costs this for each of its phones."""
_MOST_UNBANDED = 2 * 10**8
"""Up to this many frames times phones, any frame may hold any word."""
_CHECKPOINTS, _LEAST_STEP, _MARGIN_WORDS = 256, 100, 60
_MOST_DRIFT_WORDS = 1000
"""Where nothing seems to match, a frame may hold words that lie this far from the best guess."""
_LONGEST_BREATH_SECONDS, _FEWEST_OTHER_PHONES = 1.0, 4
"""Other speech is at least this many phones, with no longer pause among them."""
_MOST_MISHEARD = 3
"""Up to this many words in a row are kept, in doubt, where about as much else was said."""


class PlacedWord(NamedTuple):
    """A word of the transcript that has a place among the frames."""

    number: int
    """Its place in the transcript."""
    phones: Phones
    bounds: Ints
    """The first frame of each phone, and then the frame after the last."""
    evidence: Floats
    """That of each phone."""

    @property
    def start(self) -> int:
        """The word's first frame."""
        return int(self.bounds[0])

    @property
    def end(self) -> int:
        """The frame after the word's last."""
        return int(self.bounds[-1])


def _starts(lengths: Sequence[int] | Ints) -> Ints:
    return np.cumsum([0, *lengths])


class Locator:
    """Looks for words, each of which has one or more pronunciations, in what the model hears."""

    def __init__(
        self, states: PhoneStates, hearing: Hearing, choices: Sequence[Sequence[Phones]]
    ) -> None:
        self._states, self._hearing, self._choices = states, hearing, choices
        self._rows = {way: states.states_of(way) for own in choices for way in own}
        self._columns = {
            way: states.columns[np.concatenate(rows)] for way, rows in self._rows.items()
        }
        self._lengths = np.array([len(own[0]) for own in choices])
        self._heard_starts = np.flatnonzero(hearing.is_start & (hearing.phones != PAUSE))

    def _band(self) -> tuple[Ints, Ints]:
        """Bound the words that each frame may hold, by aligning the heard phones to the written."""
        length, count, heard = len(self._hearing.phones), len(self._choices), self._heard_starts
        if length * self._lengths.sum() <= _MOST_UNBANDED or not len(heard):
            return np.zeros(length, np.intp), np.full(length, count)
        written = np.array(
            [self._states.numbers[p] for own in self._choices for p in own[0]], np.int32
        )
        step = max(_LEAST_STEP, len(heard) // _CHECKPOINTS)
        places, is_matching = kernels.rough_places(self._hearing.phones[heard], written, step)
        words = np.searchsorted(_starts(self._lengths), places)
        lows = np.maximum.accumulate(np.where(is_matching, words, words - _MOST_DRIFT_WORDS))
        highs = np.where(is_matching, words, words + _MOST_DRIFT_WORDS)
        highs = np.minimum.accumulate(highs[::-1])[::-1]
        after = np.searchsorted(heard[::step], np.arange(length), "right")
        return (
            np.maximum(np.append([0, 0], lows)[after] - _MARGIN_WORDS, 0),
            np.minimum(np.append(highs, count)[after + 1] + _MARGIN_WORDS, count),
        )

    def _edge_costs(self) -> Floats:
        """Give the cost of a gap's end before each frame, and after the last."""
        width = round(_PAUSE_SECONDS / self._states.frame_shift)
        sounds = np.pad(self._hearing.phones != PAUSE, width)
        is_pause = np.convolve(sounds, np.ones(width), "valid") == 0
        return _EDGE_COST + _MID_SPEECH_COST * ~(is_pause[:-width] | is_pause[width:])

    def _search(
        self, words: range, frames: slice, band: tuple[Ints, Ints], edge_costs: Floats
    ) -> list[PlacedWord]:
        ways = [(word, way) for word in words for way in self._choices[word]]
        columns = [self._columns[way] for _, way in ways]
        text = (
            _starts([len(self._choices[word]) for word in words]),
            _starts(list(map(len, columns))),
            np.concatenate(columns),
            self._states.columns[PAUSE],
        )
        skip_costs = _SKIP_COST * self._lengths[words.start : words.stop]
        found = kernels.place_words(
            self._hearing.scores[frames],
            text,
            band,
            edge_costs,
            skip_costs,
            self._states.needs_pauses,
        )
        return [
            self._placed(ways[at][0], ways[at][1], frames.start + start, frames.start + end)
            for at, start, end in found.tolist()
        ]

    def _placed(self, word: int, way: Phones, start: int, end: int) -> PlacedWord:
        firsts, scores = kernels.place_states(self._hearing.scores[start:end], self._columns[way])
        heads = _starts(list(map(len, self._rows[way])))[:-1]
        return PlacedWord(
            word, way, np.append(start + firsts[heads], end), np.add.reduceat(scores, heads)
        )

    def _misheard(self, words: range, frames: slice) -> list[PlacedWord]:
        """Place a few words that were left out, if about as much was said in their place."""
        written = self._lengths[words.start : words.stop].sum()
        heard = np.diff(np.searchsorted(self._heard_starts, [frames.start, frames.stop]))[0]
        if not 0 < len(words) <= _MOST_MISHEARD or not written / 3 <= heard <= 2 * written + 6:
            return []
        length = frames.stop - frames.start
        band = np.zeros(length, np.intp), np.full(length, len(words))
        return self._search(words, frames, band, np.full(length + 1, -kernels.NEVER))

    def words(self) -> list[PlacedWord]:
        """Give the words that were found, in order."""
        length, count = len(self._hearing.phones), len(self._choices)
        found = self._search(range(count), slice(0, length), self._band(), self._edge_costs())
        marks = [
            (-1, 0, 0),
            *((each.number, each.start, each.end) for each in found),
            (count, length, length),
        ]
        for (before, _, start), (after, end, _) in pairwise(marks):
            if after > before + 1:
                found += self._misheard(range(before + 1, after), slice(start, end))
        return sorted(found, key=lambda each: each.number)

    def other_speech(self, words: Sequence[PlacedWord]) -> list[tuple[int, int]]:
        """Give the spans of frames outside these words in which the model hears speech."""
        is_heard = self._hearing.phones != PAUSE
        breath, spans = _LONGEST_BREATH_SECONDS / self._states.frame_shift, []
        edges = [0, *(frame for word in words for frame in (word.start, word.end)), len(is_heard)]
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            frames = start + np.flatnonzero(is_heard[start:end])
            for own in np.split(frames, np.flatnonzero(np.diff(frames) > breath) + 1):
                if self._hearing.is_start[own].sum() >= _FEWEST_OTHER_PHONES:
                    spans.append((int(own[0]), int(own[-1]) + 1))
        return spans
