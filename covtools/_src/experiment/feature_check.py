"""Whether a front end gives the features that a system was trained on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.data import Data
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.frontend.samples import Samples
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.sources import AudioSource, data_sources, sample_reader

_UTTERANCES, _TRIES = 3, 12
_TOLERANCE = 0.03
"""As a fraction of a feature's deviation. Kaldi's compression moves it by about 0.005."""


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
    sources, count = data_sources(data.folder), 0
    with sample_reader(front_end.sample_rate) as read:
        for source in sources[:: len(sources) // _TRIES + 1]:
            stored = data.frames_of(source.name)
            try:
                samples = read(source)
            except CovtoolsError:
                continue
            if stored is None or len(samples) < front_end.sample_rate // 4:
                continue
            if cause := _difference(front_end, samples, stored):
                raise CovtoolsError(
                    f"{name} did not make the features of {data.folder}: for {source.name}, {cause}"
                )
            if (count := count + 1) == _UTTERANCES:
                break
    return count


def with_stored_frames(
    front_end: Mfcc | Encoder, name: Path, folders: Sequence[Path], sources: Sequence[AudioSource]
) -> list[AudioSource]:
    """Give the sources the frames of their data directories, which `front_end` must have made."""
    owners: dict[str, Data] = {}
    for folder in folders:
        if not all((folder / each).is_file() for each in ("wav.scp", "feats.scp")):
            raise CovtoolsError(f"--stored-features: {folder} lacks wav.scp or feats.scp")
        if compare_features(front_end, name, data := Data(folder)):
            owners |= {each.name: data for each in data_sources(folder)}
    return [
        replace(each, stored_frames=partial(owners[each.name].frames_of, each.name))
        if each.name in owners
        else each
        for each in sources
    ]
