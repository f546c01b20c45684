"""The speech that a user gives: files, folders, Kaldi data directories and arrays."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.audio import open_audio, resampled_mono
from covtools._src.frontend.discovery import FoundRecording, find_recordings
from covtools._src.frontend.recordings import Segment, read_segments
from covtools._src.frontend.samples import Samples, StoredSamples
from covtools._src.kaldi.inputs import split_offset
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.language.text import read_typed_text
from covtools._src.numerics.arrays import Floats

Opener = Callable[[int], AbstractContextManager[Samples]]


@dataclass(frozen=True)
class AudioSource:
    """A recording, or one segment of it. Its functions raise if it cannot be used."""

    name: str
    speaker: str
    relative: Path
    """Where its output goes in a folder, without the suffix."""
    open: Opener
    """Gives the samples of the whole recording at a rate. Its segments share this object."""
    read_text: Callable[[], str]
    segment: Segment | None = None
    path: Path | None = None
    stored_frames: Callable[[], Floats | None] | None = None
    """Gives the front end's frames of all its samples, where they need not be computed again."""


def _lacking(cause: str) -> Callable:
    def fail(*_: object) -> None:
        raise Skip(cause)

    return fail


def _of_file(found: FoundRecording) -> AudioSource:
    def read_text() -> str:
        if found.transcript is None:
            raise Skip(f"there is no {found.path.with_suffix('.txt')}, nor a .lab file")
        return read_typed_text(os.path.join(os.curdir, found.transcript))

    name = str(found.path)
    opener: Opener = partial(open_audio, name)
    if name == "-" or name.rstrip().endswith("|") or split_offset(name)[1] is not None:
        opener = _lacking(f"{name} looks like a Kaldi pipe or offset; rename the file")
    return AudioSource(
        found.name, found.speaker, found.relative, opener, read_text, path=found.path
    )


def data_sources(folder: Path) -> list[AudioSource]:
    """List the utterances of a Kaldi data directory. Without ``utt2spk``, each is a speaker."""
    openers = {
        key: partial(open_audio, place) for key, place in read_script(str(folder / "wav.scp"))
    }
    speakers = read_pairs(str(folder / "utt2spk")) if (folder / "utt2spk").is_file() else {}
    texts = read_keyed_lines(str(folder / "text")) if (folder / "text").is_file() else {}

    def source(key: str, recording: str, segment: Segment | None) -> AudioSource:
        opener = openers.get(recording) or _lacking(f"{folder / 'wav.scp'} has no {recording}")
        no_text = _lacking(f"{folder / 'text'} has no line for it")
        read_text = partial(" ".join, texts[key]) if key in texts else no_text
        relative = Path(key.replace("/", "_").lstrip(".") or "_")
        return AudioSource(key, speakers.get(key, key), relative, opener, read_text, segment)

    if not (folder / "segments").is_file():
        return [source(key, key, None) for key in openers]
    segments = read_segments(str(folder / "segments"))
    return [source(each.key, name, each) for name in segments for each in segments[name]]


def find_sources(places: Iterable[str | os.PathLike[str]]) -> list[AudioSource]:
    """List the speech in files and folders, and then that of the data directories among them."""
    paths = list(map(Path, places))
    data = [path for path in paths if (path / "wav.scp").is_file()]
    sources = list(map(_of_file, find_recordings(path for path in paths if path not in data)))
    sources += [each for folder in dict.fromkeys(data) for each in data_sources(folder)]
    if not sources:
        raise CovtoolsError(
            f"there is no recording in {' '.join(map(str, paths)) or 'an empty list'}"
        )
    for names in [each.name for each in sources], [str(each.relative) for each in sources]:
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise CovtoolsError(f"{count} recordings are called {name}; give them one at a time")
    return sources


def array_source(audio: ArrayLike, sample_rate: int, name: str) -> AudioSource:
    """Take (samples,) or (samples, channels): floats between -1 and 1, or 16 or 32-bit integers."""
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

    def opener(rate: int) -> AbstractContextManager[Samples]:
        block = samples.astype(np.float32, copy=False).reshape(len(samples), -1)
        return nullcontext(np.concatenate(list(resampled_mono([block], sample_rate, rate))))

    return AudioSource(name, name, Path(name), opener, _lacking("an array needs its text"))


@contextmanager
def sample_reader(rate: int) -> Iterator[Callable[[AudioSource], Samples]]:
    """Give a function that opens a source, and closes the one before unless they share a file."""
    with ExitStack() as stack:
        held: dict[Opener, Samples] = {}

        def read(source: AudioSource) -> Samples:
            if source.open not in held:
                held.clear()
                stack.close()
                held[source.open] = stack.enter_context(source.open(rate))
            whole = held[source.open]
            if source.segment and isinstance(whole, StoredSamples):
                return source.segment.cut(whole, rate)
            return whole

        yield read
