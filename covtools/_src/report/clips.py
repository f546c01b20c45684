"""Short pieces of speech, compressed for a page."""

import io
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, import_extra
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader

LONGEST_SECONDS = 15
_RATE, _BITS_A_SECOND = 16000, 32000


class Excerpt(NamedTuple):
    """A segment, of which the part around a time is wanted if the whole is too long."""

    segment: Segment
    around: float = 0.0
    """The time counts from the segment's start."""


class SoundClip(NamedTuple):
    """An MP3 file, which every browser plays. Its times count from the segment's start."""

    mp3: bytes
    start: float
    end: float
    is_whole: bool


def _as_mp3(samples: NDArray) -> bytes:
    av, file = import_extra("av", "train"), io.BytesIO()
    loud = samples * (0.9 / max(np.abs(samples).max(), 0.03))
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("mp3", rate=_RATE, layout="mono", bit_rate=_BITS_A_SECOND)
        frame = av.AudioFrame.from_ndarray(loud.astype(np.float32)[None], "fltp", "mono")
        frame.sample_rate = _RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


def cut_clips(excerpts: Iterable[Excerpt]) -> dict[Excerpt, SoundClip]:
    """Decode each recording once. An excerpt whose audio cannot be read is left out."""
    clips, longest = {}, LONGEST_SECONDS * _RATE
    with sample_reader(_RATE) as read:
        for each in sorted(excerpts, key=lambda each: each.segment.recording.name):
            try:
                samples = read(each.segment)
            except CovtoolsError:
                continue
            start = max(min(round(each.around * _RATE) - longest // 2, len(samples) - longest), 0)
            part = samples[start : start + longest]
            if len(part):
                times = start / _RATE, (start + len(part)) / _RATE
                clips[each] = SoundClip(_as_mp3(part), *times, len(part) == len(samples))
    return clips
