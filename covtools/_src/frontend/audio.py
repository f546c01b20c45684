"""Decoding audio to mono samples at a given rate.

A recording is decoded once, into a temporary file. So its length and its faults are known before
any frame is written, and its segments can be read in any order.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import IO

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, about, import_extra
from covtools._src.frontend.containers import check_container, mp3_states_its_length
from covtools._src.frontend.samples import StoredSamples
from covtools._src.kaldi.inputs import open_input, split_offset
from covtools._src.kaldi.reader import Reader

_BLOCK = 1 << 16
_IN_MEMORY_BYTES = 1 << 22
_LOWEST_RATE, _HIGHEST_RATE = 1000, 768000
_UNKNOWN_COUNT = 2**62


def require_audio_libraries() -> None:
    """Raise now what would otherwise be blamed on every recording."""
    for module in ("soundfile", "soxr"):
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
        mono = block @ np.full(block.shape[1], 1 / block.shape[1], np.float32)
        yield stream.resample_chunk(mono) if stream else mono
    if stream:
        yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


def _decoded_blocks(file: IO[bytes], rate: int, channel: int | None) -> Iterator[NDArray]:
    soundfile = import_extra("soundfile", "recognizer")
    is_counted_mp3 = mp3_states_its_length(file)
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        sound = soundfile.SoundFile(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        raise CovtoolsError(
            f"this is not WAV, FLAC, Ogg or MP3 audio ({error.error_string.rstrip('.')})"
        ) from None
    # Otherwise soundfile seeks after each read, which breaks MP3 and FLAC of unknown length.
    sound.seekable = lambda: False

    def blocks() -> Iterator[NDArray]:
        count = 0
        while len(block := sound.read(_BLOCK, "float32", always_2d=True)):
            count += len(block)
            yield block if channel is None else block[:, channel : channel + 1]
        if count < sound.frames < _UNKNOWN_COUNT and (sound.format != "MP3" or is_counted_mp3):
            raise CovtoolsError(
                f"the file is cut short: it has {count} of the {sound.frames} samples that its "
                "header states"
            )

    with sound:
        try:
            yield from resampled_mono(blocks(), sound.samplerate, rate)
        except soundfile.LibsndfileError as error:
            raise CovtoolsError(
                f"the file is damaged or cut short ({error.error_string.rstrip('.')})"
            ) from None


@contextmanager
def decoded(
    file: IO[bytes], rate: int, channel: int | None = None, *, from_pipe: bool = False
) -> Iterator[StoredSamples]:
    """Decode our own copy of an audio file, whose header may be rewritten."""
    check_container(file, from_pipe=from_pipe)
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as store:
        count = 0
        for block in _decoded_blocks(file, rate, channel):
            store.write(block.tobytes())
            count += len(block)
        if not count:
            raise CovtoolsError("the audio has no samples")
        yield StoredSamples(store, 0, count)


def copy_archived_wav(reader: Reader, file: IO[bytes]) -> None:
    """Copy one WAV file out of a Kaldi archive, where only its header tells its end."""
    head = reader.peek(8)
    if not head.startswith(b"RIFF"):
        reader.fail("expected WAV data; is this a table of audio?")
    size = 8 + int.from_bytes(head[4:], "little")
    for start in range(0, size, _BLOCK):
        file.write(reader.read(min(_BLOCK, size - start)))


@contextmanager
def open_audio(rxfilename: str, rate: int, channel: int | None = None) -> Iterator[StoredSamples]:
    """Give the samples of a file, of ``archive:offset`` or of ``command |``, at `rate`."""
    with ExitStack() as stack:
        with tempfile.TemporaryFile() as copy:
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


def open_media(
    path: os.PathLike[str], rate: int, channel: int | None = None
) -> AbstractContextManager[StoredSamples]:
    """Give the samples of a file."""
    return open_audio(os.fspath(path), rate, channel)
