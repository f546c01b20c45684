"""From frames to times, and from words to the runs in which they are spoken."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covtools._src.kaldi.phones import phone_starts
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.recognizer.speech import Piece

_MARGIN_SECONDS = 0.4
"""A run of words has up to this much of the pause at either end."""
_LONGEST_RUN_SECONDS = 30.0


class FrameTimes:
    """When each frame of `pieces`, which are of one passage, starts and ends."""

    def __init__(self, pieces: Sequence[Piece], shift: float) -> None:
        times = np.concatenate([each.start + shift * np.arange(each.num_frames) for each in pieces])
        limits = np.append(times[1:], pieces[0].passage.duration)
        self.starts: Floats = times.round(3)
        self.ends: Floats = np.minimum(times + shift, limits).round(3)

    def span(self, start: int, end: int) -> tuple[float, float]:
        """Give the start and the end in seconds of the frames from `start` up to `end`."""
        return float(self.starts[start]), float(self.ends[end - 1])


def phones_on_path(transitions: TransitionModel, ids: Ints) -> tuple[list[int], Ints]:
    """Give the phones of a path of transition-ids, and the frames at which they start and end."""
    starts = phone_starts(transitions, ids)
    return transitions.phone_of_id[ids[starts]].tolist(), np.append(starts, len(ids))


class SpokenRun(NamedTuple):
    """Some words with nothing but short pauses between them, and the seconds that hold them."""

    words: range
    start: float
    end: float


def spoken_runs(
    words: Sequence[tuple[float, float]], obstacles: Sequence[tuple[float, float]], duration: float
) -> list[SpokenRun]:
    """Group words into runs that can be aligned again, each by itself.

    Parameters
    ----------
    words : sequence of (float, float)
        The start and the end of each word, in order.
    obstacles : sequence of (float, float)
        The spans of other sounds, which lie between words and which no run may touch.
    duration : float
        The length of the audio.

    Returns
    -------
    list of SpokenRun
        Runs that hold every word and do not overlap. A long one is cut at its longest pause.
    """
    if not words:
        return []
    starts, ends = np.array(words).T
    middles = (starts[1:] + ends[:-1]) / 2
    lows = np.maximum(starts - _MARGIN_SECONDS, np.append(0, middles))
    highs = np.minimum(ends + _MARGIN_SECONDS, np.append(middles, duration))
    for start, end in obstacles:
        after = np.searchsorted(starts, (start + end) / 2)
        lows[after : after + 1] = np.maximum(lows[after : after + 1], end)
        highs[max(after - 1, 0) : after] = np.minimum(highs[max(after - 1, 0) : after], start)
    cuts = [0, *(np.flatnonzero(lows[1:] > highs[:-1]) + 1).tolist(), len(words)]
    waiting, runs = list(pairwise(cuts))[::-1], []
    while waiting:
        first, end = waiting.pop()
        if highs[end - 1] - lows[first] <= _LONGEST_RUN_SECONDS or end == first + 1:
            runs.append(SpokenRun(range(first, end), float(lows[first]), float(highs[end - 1])))
        else:
            places = np.arange(first + 1 + (end - first) // 8, end - (end - first) // 8)
            cut = int(places[(starts[places] - ends[places - 1]).argmax()])
            waiting += [(cut, end), (first, cut)]
    return runs
