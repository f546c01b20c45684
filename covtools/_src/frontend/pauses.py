"""Cutting a long recording into pieces at its pauses, and digital silence out of any."""

from itertools import pairwise

import numpy as np

from covtools._src.frontend.samples import Samples
from covtools._src.numerics.arrays import Floats, slices

LONGEST_WHOLE = 40.0
"""A recording of up to this many seconds is not cut."""
TICKS_A_SECOND = 50
_PAUSE_TICKS = 15
_SHORTEST_TICKS = 50
_TICKS_AT_ONCE = 2000
_SILENT_POWER = 1e-8
"""This is 80 dB below full scale: about three steps of 16-bit audio."""
_DIGITAL_POWER = 1e-9
"""This is one such step, so that it covers the dither that an editor may add to zeros."""
_LEAST_CONTRAST = 1e4
_SHORTEST_SOUND_TICKS = 5


def tick_powers(samples: Samples, rate: int) -> Floats:
    """Give the variance of the samples in each tick, which is a fiftieth of a second."""
    tick = rate // TICKS_A_SECOND
    parts = slices(len(samples) // tick, _TICKS_AT_ONCE)
    blocks = (samples[part.start * tick : part.stop * tick].reshape(-1, tick) for part in parts)
    return np.concatenate([np.zeros(0), *(block.var(axis=1, dtype=float) for block in blocks)])


def _cut_points(powers: Floats, longest: int) -> list[int]:
    """Split at the quietest pause, again and again, until no piece has over `longest` ticks."""
    levels = np.log(powers + _SILENT_POWER / 100)
    window = np.hanning(2 * _PAUSE_TICKS + 1)
    levels = np.convolve(levels, window, "same")
    cuts, spans = [0], [(0, len(powers))]
    while spans:
        start, end = spans.pop()
        if end - start <= longest:
            cuts.append(end)
            continue
        first = start + _SHORTEST_TICKS
        cut = first + int(levels[first : end - _SHORTEST_TICKS].argmin())
        spans += [(cut, end), (start, cut)]
    return cuts


def _between_digital_silences(powers: Floats) -> list[tuple[int, int]]:
    """Give the spans of ticks that are left without the runs of zeros that editing leaves.

    No microphone gives such silence, and its features lie far from all others.
    """
    threshold = min(_DIGITAL_POWER, powers.max(initial=0) / _LEAST_CONTRAST)
    is_zero = np.concatenate([[False], powers <= threshold, [False]])
    bounds = [0]
    for start, end in np.flatnonzero(np.diff(is_zero)).reshape(-1, 2).tolist():
        is_at_edge = start == 0 or end == len(powers)
        if end - start >= (_SHORTEST_SOUND_TICKS if is_at_edge else _PAUSE_TICKS):
            bounds += [start, end]
    spans = zip(bounds[::2], [*bounds[1::2], len(powers)], strict=True)
    return [(start, end) for start, end in spans if end - start >= _SHORTEST_SOUND_TICKS]


def sounding_pieces(samples: Samples, rate: int, longest: float) -> list[slice]:
    """Give the spans of samples that are not silent.

    Digital silence is left out. If the samples are too many to be taken whole, what is left is cut
    at its pauses into pieces of at most `longest` seconds.
    """
    tick = rate // TICKS_A_SECOND
    powers = tick_powers(samples, rate)
    most = len(powers)
    if len(samples) > LONGEST_WHOLE * rate:
        most = max(round(longest * TICKS_A_SECOND), 3 * _SHORTEST_TICKS)
    return [
        slice(start * tick, end * tick if end < len(powers) else len(samples))
        for first, last in _between_digital_silences(powers)
        for start, end in pairwise(first + cut for cut in _cut_points(powers[first:last], most))
        if powers[start:end].max(initial=0) > _SILENT_POWER
    ]
