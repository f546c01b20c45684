"""Running a network over an utterance of any length, in overlapping windows."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

EDGE_FRAMES = 50
"""Frames at a window's cut edge lack context, and get no weight."""
FADE_FRAMES = 100
OVERLAP_FRAMES = 2 * EDGE_FRAMES + FADE_FRAMES


def window_spans(num_frames: int, longest: int) -> list[slice]:
    """Cover the frames with as few windows as will do, all of about one length."""
    if num_frames <= longest:
        return [slice(0, num_frames)]
    advance = num_frames - OVERLAP_FRAMES
    count = -(-advance // (longest - OVERLAP_FRAMES))
    return [
        slice(number * advance // count, (number + 1) * advance // count + OVERLAP_FRAMES)
        for number in range(count)
    ]


def cross_faded(spans: list[slice], frames_of: Callable[[slice], NDArray]) -> Iterator[NDArray]:
    """Give each frame once, in blocks, passing gradually from one window to the next."""
    rise = (np.arange(OVERLAP_FRAMES, dtype=np.float32) + 0.5 - EDGE_FRAMES) / FADE_FRAMES
    rise = np.clip(rise, 0, 1)[:, None]
    tail = None
    for span in spans:
        frames = frames_of(span)
        if tail is not None:
            frames[:OVERLAP_FRAMES] = (1 - rise) * tail + rise * frames[:OVERLAP_FRAMES]
        if span is not spans[-1]:
            frames, tail = frames[:-OVERLAP_FRAMES], frames[-OVERLAP_FRAMES:]
        yield frames
