"""The samples of a segment, and arrays of samples as segments."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import LOUDEST, Levels, resampled_mono
from covtools._src.frontend.pauses import TICKS_A_SECOND, tick_powers
from covtools._src.frontend.samples import Samples, StoredSamples, span_of
from covtools._src.recordings.model import Recording, Segment

_DOMINANCE = 4.0
"""A tier has a channel to itself if its turns have this many times the power there."""


def _channels_of_tiers(
    recording: Recording, channels: Sequence[Samples], rate: int
) -> dict[str, int]:
    """Find the channel of each tier, if the speakers had a microphone each.

    Each tier is judged where it speaks alone, if it ever does.
    """
    powers = np.column_stack([tick_powers(each, rate) for each in channels])
    speaks: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(powers), bool))
    for tier, *times in recording.turns:
        speaks[tier][slice(*(max(round(each * TICKS_A_SECOND), 0) for each in times))] = True
    is_alone, own = sum(speaks.values()) == 1, {}
    for tier, ticks in speaks.items():
        energy = powers[ticks & is_alone if (ticks & is_alone).any() else ticks].sum(axis=0)
        if energy.max() > _DOMINANCE * np.sort(energy)[-2]:
            own[tier] = int(energy.argmax())
    return own if len(set(own.values())) > 1 else {}


@contextmanager
def sample_reader(rate: int) -> Iterator[Callable[[Segment], Samples]]:
    """Read segments, decoding a recording once for all of its segments that follow each other.

    Where each tier of a recording is far louder on a channel of its own, it gets that channel.

    Parameters
    ----------
    rate : int
        The number of samples a second that is wanted.

    Yields
    ------
    Callable[[Segment], Samples]
        A function from a segment to its samples, which can be read until it is given a segment of
        another recording. It raises `CovtoolsError` if the audio is bad or lacks the segment.
    """
    with ExitStack() as stack:
        current: Recording | None = None
        of_tiers: dict[str, int] = {}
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

        def own_channels(recording: Recording) -> dict[str, int]:
            mix = whole(recording, None) if recording.turns else None
            count = mix.distinct_channels if isinstance(mix, StoredSamples) else 1
            if count == 1:
                return {}
            return _channels_of_tiers(recording, [whole(recording, n) for n in range(count)], rate)

        def read(segment: Segment) -> Samples:
            nonlocal current
            if segment.recording is not current:
                current = segment.recording
                channels.clear()
                of_tiers.clear()
                stack.close()
                of_tiers.update(own_channels(current))
            channel = of_tiers.get(segment.tier) if segment.channel is None else segment.channel
            samples = whole(current, channel)
            span = span_of(segment.start, segment.end, len(samples), rate)
            return samples.part(span) if isinstance(samples, StoredSamples) else samples[span]

        yield read


def array_segment(audio: ArrayLike, sample_rate: int, name: str) -> Segment:
    """Describe samples that are in memory as a whole recording.

    Parameters
    ----------
    audio : array
        Floats between -1 and 1, or integers of 16 or 32 bits, of the shape (samples,) or (samples,
        channels).
    sample_rate : int
        The number of samples a second.
    name : str
        What the recording and the segment are called.

    Returns
    -------
    Segment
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
    if (peak := np.abs(samples).max()) > LOUDEST:
        raise CovtoolsError(f"samples must lie between -1 and 1, and these reach {peak:g}")

    def opener(rate: int, _channel: int | None) -> AbstractContextManager[Samples]:
        block = samples.astype(np.float32, copy=False).reshape(len(samples), -1)
        levels = Levels()
        levels.add(block)
        if levels.channel_instead_of_mix is not None:
            block = block[:, [levels.channel_instead_of_mix]]
        return nullcontext(np.concatenate(list(resampled_mono([block], sample_rate, rate))))

    return Segment(Recording(name, None, Path(name), opener=opener), name, place=name)
