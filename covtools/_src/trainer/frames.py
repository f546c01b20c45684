"""The front end's frames of each utterance, kept on disk under the hash of its samples."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.kaldi.outputs import open_output
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.speech import SegmentFrames, segment_frames
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader
from covtools._src.system.files import fingerprint

PIECE_SECONDS = 8.0
"""A long recording is cut into pieces of at most this length."""
_FORMAT = 1


@dataclass(frozen=True)
class FrameStore:
    """A file has a line of JSON, and then the frames as 16-bit multiples of one step."""

    folder: Path

    @classmethod
    def inside(cls, parent: Path, front_end: Mfcc | Encoder) -> "FrameStore":
        """Give each front end a folder of its own."""
        own = front_end.options if isinstance(front_end, Mfcc) else front_end.description.weights
        layers = () if isinstance(front_end, Mfcc) else front_end.description.layers
        folder = parent / fingerprint(ascii((_FORMAT, own, layers)).encode())
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder.absolute())

    def has(self, sound: str) -> bool:
        """Whether the frames are there, and whole. A power cut can leave a file short."""
        try:
            with (self.folder / sound).open("rb") as file:
                header, start = json.loads(file.readline()), file.tell()
                return bool(file.seek(0, 2) - start == 2 * header["dim"] * sum(header["lengths"]))
        except (FileNotFoundError, ValueError):
            return False

    def write(self, sound: str, found: SegmentFrames, dim: int) -> None:
        """Keep an utterance's frames, whole or not at all."""
        frames = np.concatenate([np.zeros((0, dim)), *(each for _, each in found.pieces)])
        step = float(np.abs(frames).max(initial=1e-9)) / 32767
        header = {
            "duration": found.duration,
            "starts": [start for start, _ in found.pieces],
            "lengths": [len(each) for _, each in found.pieces],
            "dim": dim,
            "step": step,
        }
        with open_output(str(self.folder / sound)) as output:
            output.write(json.dumps(header).encode() + b"\n")
            output.write(np.rint(frames / step).astype("<i2").tobytes())

    def _read(self, sound: str) -> tuple[dict, Floats]:
        with (self.folder / sound).open("rb") as file:
            header, values = json.loads(file.readline()), np.frombuffer(file.read(), "<i2")
        frames = values.reshape(-1, header["dim"]).astype(np.float32)
        frames *= np.float32(header["step"])
        return header, frames

    def frames(self, sound: str) -> Floats:
        """Read the frames of all pieces, end to end. An utterance that is silent has none."""
        return self._read(sound)[1]

    def normalised_frames(self, sound: str, mean: Floats, factors: Floats) -> Floats:
        """Read them less a mean, and times a factor for each dimension."""
        frames = self.frames(sound)
        frames -= mean
        frames *= factors
        return frames

    def pieces(self, sound: str) -> SegmentFrames | None:
        """Read what the recogniser would have computed, unless the utterance is silent."""
        header, frames = self._read(sound)
        parts = np.split(frames, np.cumsum(header["lengths"][:-1], dtype=int))
        pieces = list(zip(header["starts"], parts, strict=False))
        return SegmentFrames(header["duration"], pieces) if pieces else None

    def add(self, front_end: Mfcc | Encoder, sounds: Mapping[str, Segment]) -> None:
        """Compute and keep the frames of these segments, on all threads."""

        def excerpts() -> Iterator[tuple[str, Floats]]:
            with sample_reader(front_end.sample_rate) as read:
                for sound, segment in sounds.items():
                    try:
                        yield sound, read(segment)[:]
                    except CovtoolsError as error:
                        raise CovtoolsError(f"{segment.place}: {error}") from None

        written = ordered_map(lambda each: self.add_samples(front_end, *each), excerpts())
        for _ in log.progress(written, "frames", len(sounds)):
            pass

    def add_samples(self, front_end: Mfcc | Encoder, sound: str, samples: Floats) -> None:
        """Compute and keep the frames of samples at the front end's rate."""
        try:
            found = segment_frames(front_end, samples, PIECE_SECONDS)
        except Skip:
            found = SegmentFrames(len(samples) / front_end.sample_rate, [])
        self.write(sound, found, front_end.dim)
