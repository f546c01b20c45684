"""Decoding audio to mono samples at a given rate.

A recording is decoded once, into a temporary file. So its length and its faults are known before
any frame is written, and its segments can be read in any order.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, about, import_extra
from covtools._src.frontend.decoding import decoded_blocks
from covtools._src.frontend.samples import ScratchFile, StoredSamples
from covtools._src.kaldi.inputs import open_input, refuse_pointer, split_offset
from covtools._src.kaldi.reader import Reader

_BLOCK = 1 << 16
_IN_MEMORY_BYTES = 1 << 22
_LOWEST_RATE, _HIGHEST_RATE = 1000, 768000
LOUDEST = 16
"""Floats that pass this are on the scale of integers."""
_INTEGER_SCALES = (2**15, 2**23, 2**31)


def require_audio_libraries() -> None:
    """Raise now what would otherwise be blamed on every recording."""
    for module in ("av", "soxr"):
        import_extra(module, "recognizer")


def resampled_mono(blocks: Iterable[NDArray], rate: int, new_rate: int) -> Iterator[NDArray]:
    """Average the channels of (samples, channels) float32 blocks, and change their rate."""
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise CovtoolsError(
            f"the sample rate is {rate} Hz, outside the limits of {_LOWEST_RATE} to {_HIGHEST_RATE}"
        )
    stream = None
    if rate != new_rate:
        stream = import_extra("soxr", "recognizer").ResampleStream(rate, new_rate, 1)
    for block in blocks:
        if not np.isfinite(block).all():
            raise CovtoolsError("some samples are not finite")
        mono = sum(block.T[1:], block[:, 0]) / np.float32(block.shape[1])
        yield stream.resample_chunk(mono) if stream else mono
    if stream:
        yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


class Levels:
    """How loud the samples are, and how the channels are related, over the blocks seen so far."""

    def __init__(self) -> None:
        self._peak = 0.0
        self._products = np.zeros((1, 1))

    def add(self, block: NDArray) -> None:
        """Take in samples of the shape (samples, channels)."""
        self._peak = max(self._peak, float(block.max(initial=0)), -float(block.min(initial=0)))
        channels = block.shape[1]
        if channels > len(self._products):
            self._products = np.zeros((channels, channels))
        if channels == len(self._products) > 1 and np.isfinite(self._peak):
            rows = np.ascontiguousarray(block.T, float)
            rows -= rows.mean(axis=1, keepdims=True)
            self._products += rows @ rows.T

    @property
    def scale(self) -> int:
        """What the samples must be divided by, to lie between -1 and 1."""
        if self._peak <= LOUDEST:
            return 1
        return next((each for each in _INTEGER_SCALES if self._peak <= 2 * each), 2**31)

    @property
    def channel_instead_of_mix(self) -> int | None:
        """The loudest channel if they cancel, as they do where one has its polarity reversed."""
        powers = self._products.diagonal()
        return int(powers.argmax()) if self._products.sum() < powers.sum() / 2 else None

    @property
    def distinct_channels(self) -> int:
        """The number of channels, or one if they all have the same sound."""
        is_one_sound = np.linalg.eigvalsh(self._products)[-1] >= 0.9999 * self._products.trace()
        return 1 if is_one_sound else len(self._products)


def _store(
    source: Iterator[tuple[int, NDArray]],
    store: IO[bytes],
    rate: int,
    channel: int | None,
    scale: int,
) -> Levels:
    """Write mono samples at `rate` in place of what `store` holds."""
    levels = Levels()

    def chosen(block: NDArray) -> NDArray:
        if channel is not None and block.shape[1] > 1:
            if channel >= block.shape[1]:
                raise CovtoolsError(f"it has no channel {channel}, as they are counted from 0")
            block = block[:, channel : channel + 1]
        levels.add(block)
        return block if scale == 1 else block / np.float32(scale)

    store.seek(0)
    for own_rate, alike in groupby(source, lambda each: each[0]):
        for mono in resampled_mono((chosen(block) for _, block in alike), own_rate, rate):
            store.write(mono.tobytes())
    return levels


@contextmanager
def decoded(
    file: IO[bytes], rate: int, channel: int | None = None, *, from_pipe: bool = False
) -> Iterator[StoredSamples]:
    """Give the samples of an open file at `rate`, of one channel or of their mix."""
    with ScratchFile(_IN_MEMORY_BYTES) as store:
        levels = _store(decoded_blocks(file, from_pipe=from_pipe), store, rate, channel, 1)
        if levels.scale != 1 or levels.channel_instead_of_mix is not None:
            channel = levels.channel_instead_of_mix if channel is None else channel
            _store(decoded_blocks(file, from_pipe=from_pipe), store, rate, channel, levels.scale)
        if not store.tell():
            raise CovtoolsError("the audio has no samples")
        yield StoredSamples(store, 0, store.tell() // 4, levels.distinct_channels)


def copy_archived_wav(reader: Reader, file: IO[bytes]) -> None:
    """Copy one WAV file out of a Kaldi archive, where only its header tells its end."""
    head = reader.peek(8)
    if not head.startswith(b"RIFF"):
        reader.fail("expected WAV data; is this a table of audio?")
    size = 8 + int.from_bytes(head[4:], "little")
    for start in range(0, size, _BLOCK):
        file.write(reader.read(min(_BLOCK, size - start)))


@contextmanager
def open_media(path: Path, rate: int, channel: int | None = None) -> Iterator[StoredSamples]:
    """Give the samples of a file, whose name has no meaning such as a pipe's."""
    with ExitStack() as stack:
        with ExitStack() as files, about(str(path)):
            try:
                file: IO[bytes] = files.enter_context(open(path, "rb"))
            except OSError as error:
                raise CovtoolsError(f"cannot open: {error.strerror}") from None
            from_pipe = not file.seekable()
            if from_pipe:
                pipe, file = file, files.enter_context(ScratchFile(_IN_MEMORY_BYTES))
                shutil.copyfileobj(pipe, file)
            file.seek(0)
            refuse_pointer(file.read(32))
            samples = stack.enter_context(decoded(file, rate, channel, from_pipe=from_pipe))
        yield samples


@contextmanager
def open_audio(rxfilename: str, rate: int, channel: int | None = None) -> Iterator[StoredSamples]:
    """Give the samples of a file, of ``archive:offset`` or of ``command |``, at `rate`."""
    with ExitStack() as stack:
        with ScratchFile(_IN_MEMORY_BYTES) as copy:
            with open_input(rxfilename) as reader:
                if split_offset(rxfilename)[1] is not None:
                    copy_archived_wav(reader, copy)
                else:
                    while data := reader.peek(_BLOCK):
                        copy.write(reader.read(len(data)))
            with about(reader.name):
                samples = stack.enter_context(
                    decoded(copy, rate, channel, from_pipe=reader.size is None)
                )
        yield samples
