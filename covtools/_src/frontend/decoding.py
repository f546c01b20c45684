"""Decoding any audio or video by FFmpeg, and noticing that a file is cut short."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, counted, import_extra

_BLOCK = 1 << 16
_OPTIONS = {"protocol_whitelist": "none"}
"""FFmpeg may open nothing itself, so a playlist leads neither to a file nor to an address."""
_STATE_THEIR_LENGTH = {"wav", "w64", "flac", "aiff", "au", "nistsphere", "mov", "matroska", "wv"}
"""FFmpeg's length of other formats may be a guess."""
_MOST_MISSING_SECONDS = 0.15
"""Some recorders count a last buffer that they never write."""
_MOST_DAMAGED_SECONDS = 0.5
_UNKNOWN_SIZE = 0x7FFF0000
"""Programs that write WAV to a pipe give a size of zero, or of at least this."""
_MOST_UNCOUNTED_BYTES = 1 << 14
"""More than this after a WAV file's stated end is sound, which a recorder had yet to count."""
_LARGEST_OGG_PAGE = 65307


def _bytes_at(file: IO[bytes], offset: int, count: int) -> bytes:
    file.seek(max(offset, 0))
    return file.read(count)


def _missing_bytes(file: IO[bytes], size: int) -> int:
    """Say by how much a WAV or Ogg file falls short of its stated size, as FFmpeg does not."""
    head = _bytes_at(file, 0, 8)
    if head.startswith(b"RIFF"):
        stated = 8 + int.from_bytes(head[4:], "little")
        return stated - size if stated < _UNKNOWN_SIZE else 0
    if head.startswith(b"OggS"):
        tail = _bytes_at(file, size - _LARGEST_OGG_PAGE, _LARGEST_OGG_PAGE)
        page = tail[max(tail.rfind(b"OggS\0"), 0) :].ljust(27, b"\0")
        return max(27 + page[26] + sum(page[27 : 27 + page[26]]) - len(page), 0)
    return 0


def _opened(av: Any, file: IO[bytes], options: dict[str, str]) -> Any:
    """Open a file for reading, whatever the encoding of its tags.

    PyAV takes any tag from version 19 on. Earlier ones, which Python 3.10 gets, must be told to.
    """
    tags = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
    return av.open(file, "r", container_options=options, **tags)


def _stated_seconds(container: Any, stream: Any) -> float:
    """Give the length that a header states, or zero."""
    name = container.format.name.partition(",")[0]
    # A length that is guessed from the bit rate accounts for the file's size, and for no more.
    stated_bytes = (container.duration or 0) / 1e6 * (stream.codec_context.bit_rate or 0) / 8
    if name not in _STATE_THEIR_LENGTH and not (name == "mp3" and stated_bytes > container.size):
        return 0.0
    if name == "wav" and not stream.codec_context.name.startswith("pcm_"):
        return 0.0
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0.0


def _frames(av: Any, container: Any, stream: Any) -> Iterator[Any]:
    """Decode a stream in the time of a player, which is silent where there is no sound."""
    origin, length = (container.start_time or 0) / 1e6, (container.duration or 0) / 1e6
    seconds = damaged = 0.0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:  # This may be only a tag, where two files were joined.
            damaged += float((packet.duration or 0) * stream.time_base)
            continue
        for frame in frames:
            time = seconds if frame.time is None else frame.time - origin
            while seconds + _MOST_MISSING_SECONDS / 2 < time < length:
                count = min(round((time - seconds) * frame.sample_rate), _BLOCK)
                silence = av.AudioFrame.from_ndarray(
                    np.zeros((1, count), np.float32), "flt", "mono"
                )
                silence.sample_rate = frame.sample_rate
                seconds += count / frame.sample_rate
                yield silence
            seconds += frame.samples / frame.sample_rate
            frame.pts = None
            yield frame
    stated = _stated_seconds(container, stream)
    if seconds < stated - _MOST_MISSING_SECONDS:
        raise CovtoolsError(
            f"the file is cut short: it has {seconds:.2f} of the {stated:.2f} s that it states"
        )
    if damaged > _MOST_DAMAGED_SECONDS:
        raise CovtoolsError(f"the file is damaged: {damaged:.1f} s of it cannot be decoded")


def _blocks(av: Any, frames: Iterator[Any]) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Gather frames into large blocks. Files that were joined may differ in rate and channels."""

    def kind(frame: Any) -> tuple[int, int, str, str]:
        return frame.sample_rate, frame.layout.nb_channels, frame.layout.name, frame.format.name

    for (rate, channels, *_), alike in groupby(frames, kind):
        converter = av.AudioResampler("flt", frame_size=_BLOCK)
        for frame in chain(alike, [None]):
            for block in converter.resample(frame):
                yield rate, block.to_ndarray().reshape(-1, channels)


def decoded_blocks(
    file: IO[bytes], *, from_pipe: bool = False
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Decode the main sound track of a file.

    Parameters
    ----------
    file : IO[bytes]
        An open file in which one can seek.
    from_pipe : bool
        Whether it is a copy of a pipe, whose WAV header was written before the length was known.

    Yields
    ------
    tuple[int, NDArray[np.float32]]
        A rate, and samples at that rate of the shape (samples, channels). `CovtoolsError` is
        raised, perhaps only after the last block, if the file is no audio or is not whole.
    """
    av = import_extra("av", "recognizer")
    size = file.seek(0, os.SEEK_END)
    if not size:
        raise CovtoolsError("the input is empty")
    missing = _missing_bytes(file, size)
    is_tagged = _bytes_at(file, size + missing, 4).startswith((b"LIST", b"ID3", b"TAG"))
    is_understated = missing < (0 if from_pipe else -_MOST_UNCOUNTED_BYTES) and not is_tagged
    options = _OPTIONS | ({"ignore_length": "1"} if is_understated else {})
    if _bytes_at(file, 8, 4) == b"WAVE":  # Looking for other codecs within PCM takes most time.
        options["max_probe_packets"] = "1"
    file.seek(0)
    try:
        container = _opened(av, file, options)
    except (av.FFmpegError, OSError) as error:
        cause = error.strerror
        raise CovtoolsError(f"this is not audio or video, or it is cut short ({cause})") from None
    with container:
        stream = container.streams.best("audio")
        if stream is None or stream.codec_context is None:
            raise CovtoolsError("it has no sound track that FFmpeg can decode")
        is_ogg = container.format.name == "ogg"
        bit_rate = stream.codec_context.bit_rate or 64000
        allowed = 0 if is_ogg else _MOST_MISSING_SECONDS * bit_rate / 8
        if missing > allowed and (is_ogg or not from_pipe):
            raise CovtoolsError(
                f"the file is cut short: it lacks at least {counted(missing, 'byte')}"
            )
        try:
            yield from _blocks(av, _frames(av, container, stream))
        except av.FFmpegError as error:
            raise CovtoolsError(f"the file is damaged or cut short ({error.strerror})") from None


def approximate_seconds(path: Path) -> float:
    """Give a file's length as its header has it, without decoding it. It is zero if unknown."""
    av = import_extra("av", "recognizer")
    with (
        suppress(av.FFmpegError, OSError),
        open(path, "rb") as file,
        _opened(av, file, _OPTIONS) as container,
    ):
        return (container.duration or 0) / 1e6
    return 0.0
