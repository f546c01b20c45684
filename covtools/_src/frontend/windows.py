"""Running a network over an utterance of any length, in overlapping windows."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray


def overlap_of(window_frames: int) -> int:
    """Count the frames that two neighbouring windows share."""
    return 200 if window_frames >= 600 else window_frames // 8


def window_spans(num_frames: int, longest: int) -> list[slice]:
    """Cover the frames with as few windows as will do, all of about one length."""
    if num_frames <= longest:
        return [slice(0, num_frames)]
    overlap = overlap_of(longest)
    advance = num_frames - overlap
    count = -(-advance // (longest - overlap))
    return [
        slice(number * advance // count, (number + 1) * advance // count + overlap)
        for number in range(count)
    ]


def cross_faded(
    num_frames: int, longest: int, frames_of: Callable[[slice], NDArray]
) -> Iterator[NDArray]:
    """Give each frame once, in blocks, passing gradually from one window to the next.

    The quarter of an overlap at a window's cut edge lacks context, and gets no weight.
    """
    spans, overlap = window_spans(num_frames, longest), overlap_of(longest)
    rise = (np.arange(overlap, dtype=np.float32) + 0.5 - overlap / 4) / (overlap / 2)
    rise = np.clip(rise, 0, 1)[:, None]
    tail = None
    for span in spans:
        frames = frames_of(span)
        if tail is not None:
            frames[:overlap] = (1 - rise) * tail + rise * frames[:overlap]
        if span is not spans[-1]:
            frames, tail = frames[:-overlap], frames[-overlap:]
        yield frames
