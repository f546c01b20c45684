"""The samples of a segment, and arrays of samples as segments."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import resampled_mono
from covtools._src.frontend.samples import Samples, StoredSamples, span_of
from covtools._src.recordings.model import Recording, Segment


@contextmanager
def sample_reader(rate: int) -> Iterator[Callable[[Segment], Samples]]:
    """Read segments, decoding a recording once for all of its segments that follow each other.

    Args:
        rate: The number of samples a second that is wanted.

    Yields:
        A function from a segment to its samples, which can be read until it is given a segment of
        another recording. It raises `CovtoolsError` if the audio is bad or lacks the segment.
    """
    with ExitStack() as stack:
        current: Recording | None = None
        channels: dict[int | None, Samples | CovtoolsError] = {}

        def whole(recording: Recording, channel: int | None) -> Samples:
            if channel not in channels:
                try:
                    channels[channel] = stack.enter_context(recording.open(rate, channel))
                except CovtoolsError as error:
                    channels[channel] = error
            found = channels[channel]
            if isinstance(found, CovtoolsError):
                raise found.with_traceback(None)
            return found

        def read(segment: Segment) -> Samples:
            nonlocal current
            if segment.recording is not current:
                current = segment.recording
                channels.clear()
                stack.close()
            samples = whole(segment.recording, segment.channel)
            span = span_of(segment.start, segment.end, len(samples), rate)
            return samples.part(span) if isinstance(samples, StoredSamples) else samples[span]

        yield read


def array_segment(audio: ArrayLike, sample_rate: int, name: str) -> Segment:
    """Describe samples that are in memory as a whole recording.

    Args:
        audio: Floats between -1 and 1, or integers of 16 or 32 bits, of the shape (samples,) or
            (samples, channels).
        sample_rate: The number of samples a second.
        name: What the recording and the segment are called.

    Returns:
        A segment without a text or a speaker.
    """
    samples = np.asarray(audio)
    if samples.dtype in (np.int16, np.int32):
        samples = samples / np.float32(-np.iinfo(samples.dtype).min)
    channels = samples.shape[1] if samples.ndim == 2 else 1
    if samples.dtype.kind != "f" or samples.ndim not in (1, 2) or not 0 < channels <= len(samples):
        raise CovtoolsError(
            "expected floats, int16 or int32 of shape (samples,) or (samples, channels), found "
            f"{samples.dtype} of shape {samples.shape}"
        )
    if (peak := np.abs(samples).max()) > 16:
        raise CovtoolsError(f"samples must lie between -1 and 1, and these reach {peak:g}")

    def opener(rate: int, _channel: int | None) -> AbstractContextManager[Samples]:
        block = samples.astype(np.float32, copy=False).reshape(len(samples), -1)
        return nullcontext(np.concatenate(list(resampled_mono([block], sample_rate, rate))))

    return Segment(Recording(name, None, Path(name), opener=opener), name, place=name)
