"""Whether a front end gives the features that a system was trained on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.data import Data
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.frontend.pauses import LONGEST_WHOLE
from covtools._src.frontend.samples import Samples
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.speech import SegmentFrames, StoredFrames
from covtools._src.recordings.data_directory import read_data_directory
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader

_UTTERANCES, _TRIES = 3, 12
_TOLERANCE = 0.03
"""The largest gap allowed, in standard deviations. Kaldi's compression causes about 0.005."""


def _frames(front_end: Mfcc | Encoder, samples: Samples) -> Floats:
    return np.concatenate(list(front_end.blocks(samples)))


def _difference(front_end: Mfcc | Encoder, samples: Samples, stored: Floats) -> str | None:
    ours = _frames(front_end, samples)
    if ours.shape != stored.shape:
        return "it gives {} frames of dimension {}, and {} of dimension {} are stored".format(
            *ours.shape, *stored.shape
        )
    deviations = stored.std(axis=0) + 1e-6
    gaps = np.median(np.abs(ours - stored), axis=0)
    if isinstance(front_end, Mfcc):  # the dither was random, and may account for this much
        plain = _frames(Mfcc(front_end.options | {"dither": 0.0}), samples)
        gaps -= 2 * np.median(np.abs(ours - plain), axis=0)
        gap = float((gaps / deviations).max())
    else:  # eight-bit networks round otherwise on another processor
        gap = float((gaps / deviations).mean()) / 4
    if gap <= _TOLERANCE:
        return None
    return f"its values differ from the stored ones by {np.max(gaps / deviations):.2f} deviations"


def compare_features(front_end: Mfcc | Encoder, name: Path, data: Data) -> int:
    """Recompute a few utterances, and raise if one differs. Gives how many could be compared."""
    if not (data.folder / "wav.scp").is_file():
        return 0
    segments, count = read_data_directory(data.folder, Findings()), 0
    with sample_reader(front_end.sample_rate) as read:
        for segment in segments[:: len(segments) // _TRIES + 1]:
            stored = data.frames_of(segment.name)
            try:
                samples = read(segment)
            except CovtoolsError:
                continue
            if stored is None or len(samples) < front_end.sample_rate // 4:
                continue
            if cause := _difference(front_end, samples, stored):
                raise CovtoolsError(
                    f"{name} did not make the features of {data.folder}: "
                    f"for {segment.name}, {cause}"
                )
            if (count := count + 1) == _UTTERANCES:
                break
    return count


def stored_frames(front_end: Mfcc | Encoder, name: Path, folders: Sequence[Path]) -> StoredFrames:
    """Supply the frames of data directories, which the front end of the model must have made.

    An utterance that is long enough to be cut at its pauses is computed again.
    """
    owners: dict[str, Data] = {}
    for folder in folders:
        if not all((folder / each).is_file() for each in ("wav.scp", "feats.scp")):
            raise CovtoolsError(f"--stored-features: {folder} lacks wav.scp or feats.scp")
        if compare_features(front_end, name, data := Data(folder)):
            owners |= {each.place: data for each in read_data_directory(folder, Findings())}

    def stored(segment: Segment) -> SegmentFrames | None:
        frames = owners[segment.place].frames_of(segment.name) if segment.place in owners else None
        if frames is None or frames.shape[1] != front_end.dim or not np.isfinite(frames).all():
            return None
        if not 0 < len(frames) * front_end.frame_shift <= LONGEST_WHOLE:
            return None
        if segment.end is not None:
            return SegmentFrames(segment.end - segment.start, [(0.0, frames)])
        with sample_reader(front_end.sample_rate) as read:
            duration = len(read(segment)) / front_end.sample_rate
        return SegmentFrames(duration, [(0.0, frames)])

    return stored
