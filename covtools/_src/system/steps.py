"""The steps between stored features and a model.

Each step can write its piece of a shell pipeline, apply itself to an array, and give a
fingerprint. Its options have Kaldi's defaults filled in, so equal steps have equal fingerprints
however their files are spelled.
"""

import re
import shlex
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from covtools._src.cpda.objective import project, unit_length
from covtools._src.errors import CovtoolsError, about
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.features import (
    check_transform,
    normalised,
    splice,
    transform,
    with_deltas,
)
from covtools._src.system.files import fingerprint

_TRUTHS = {"t": "true", "true": "true", "f": "false", "false": "false"}
_WITHOUT_EFFECT = ("print-args", "verbose")


@dataclass(frozen=True)
class Places:
    """Where a job finds the files of a pipeline."""

    folder: Path
    """The directory with the steps' own files."""
    data: str
    transforms: str | None = None
    """The rxfilename of the speakers' fMLLR transforms."""


@dataclass(frozen=True, eq=False)
class Speaker:
    """What the steps need to know of the speaker of an array."""

    cmvn_statistics: Floats
    transform: Floats | None = None


@dataclass(frozen=True)
class Options:
    """The line of a file such as ``splice_opts``. `source` names that file in messages."""

    text: str
    source: str

    @cached_property
    def words(self) -> list[str]:
        """The options as shell words. Anything that a shell would act on is refused."""
        try:
            words = shlex.split(self.text)
        except ValueError:
            words = [self.text]
        if odd := [word for word in words if not re.fullmatch(r"[\w.,:=+/-]+", word)]:
            raise CovtoolsError(f"{self.source}: expected plain options, found '{odd[0]}'")
        return words

    def values(self, defaults: dict[str, str]) -> dict[str, str]:
        """The value of each option that is given or has a default."""
        found = dict(defaults)
        for name, value in re.findall(r"--([\w-]+)(?:[= ](?!--)(\S*))?", " ".join(self.words)):
            found[name.replace("_", "-").lower()] = _TRUTHS.get(value.lower() or "t", value)
        return {name: found[name] for name in sorted(found) if name not in _WITHOUT_EFFECT}


class FeatureStep(ABC):
    """One operation on features."""

    name: str
    """What ``cov-info`` and messages call it."""

    @abstractmethod
    def command(self, places: Places) -> str:
        """A command from standard input to standard output, or nothing if the step is idle."""

    @abstractmethod
    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        """What that command makes of one utterance."""

    def width(self, dim: int) -> int:
        """The dimension that it makes of `dim`. Raises if it does not take that."""
        return dim

    @property
    def fingerprint(self) -> str:
        """A hash of everything that decides its output."""
        return fingerprint(self.name.encode())


@dataclass(frozen=True)
class _ProgramStep(FeatureStep):
    """A step that a program carries out, with options from a file."""

    options: Options
    PROGRAM: ClassVar[str]
    DEFAULTS: ClassVar[dict[str, str]]

    @property
    def program(self) -> str:
        return " ".join([self.PROGRAM, *self.options.words])

    @property
    def values(self) -> dict[str, str]:
        return self.options.values(self.DEFAULTS)

    def count(self, name: str) -> int:
        if not re.fullmatch("[0-9]{1,4}", value := self.values[name]):
            raise CovtoolsError(f"{self.options.source}: --{name} must be a count, not '{value}'")
        return int(value)

    def refuse_other_options(self) -> None:
        if other := sorted(self.values.keys() - self.DEFAULTS.keys()):
            raise CovtoolsError(f"{self.options.source}: only {self.PROGRAM} has --{other[0]}")

    def command(self, places: Places) -> str:
        return f"{self.program} ark:- ark:-"

    @property
    def fingerprint(self) -> str:
        return fingerprint(f"{self.PROGRAM} {self.values}".encode())


class Normalisation(_ProgramStep):
    """Removal of the speaker's mean, and perhaps variance. It always comes first."""

    name = "CMVN"
    PROGRAM = "apply-cmvn"
    DEFAULTS: ClassVar = {"norm-means": "true", "norm-vars": "false"}

    def command(self, places: Places) -> str:
        data = places.data
        tables = f"--utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp"
        return f"{self.program} {tables} ark:-"

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        self.refuse_other_options()
        if self.values["norm-means"] in ("false", "0"):
            return frames
        variances = self.values["norm-vars"] in ("true", "1")
        return normalised(frames, speaker.cmvn_statistics, variances)


class Deltas(_ProgramStep):
    """Derivatives over time, appended to each frame."""

    name = "deltas"
    PROGRAM = "add-deltas"
    DEFAULTS: ClassVar = {"delta-order": "2", "delta-window": "2", "truncate": "0"}

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        self.refuse_other_options()
        kept = frames[:, : self.count("truncate") or None]
        return with_deltas(kept, self.count("delta-order"), max(self.count("delta-window"), 1))

    def width(self, dim: int) -> int:
        return (self.count("truncate") or dim) * (self.count("delta-order") + 1)


class Splicing(_ProgramStep):
    """Each frame joined to its neighbours."""

    name = "splicing"
    PROGRAM = "splice-feats"
    DEFAULTS: ClassVar = {"left-context": "4", "right-context": "4"}

    def command(self, places: Places) -> str:
        is_idle = self.values == dict.fromkeys(self.DEFAULTS, "0")
        return "" if is_idle else super().command(places)

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        self.refuse_other_options()
        return splice(frames, self.count("left-context"), self.count("right-context"))

    def width(self, dim: int) -> int:
        return dim * (self.count("left-context") + 1 + self.count("right-context"))


@dataclass(frozen=True)
class LinearMap(FeatureStep):
    """Multiplication by the matrix in the file `name`, which is read from `path`."""

    name: str
    path: Path

    @cached_property
    def matrix(self) -> Floats:
        """The matrix, whose last column may hold offsets."""
        return read_object(str(self.path), read_matrix)

    def command(self, places: Places) -> str:
        return f"transform-feats {places.folder / self.name} ark:- ark:-"

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        return transform(frames, self.matrix)

    def width(self, dim: int) -> int:
        matrix = self.matrix
        with about(str(self.path)):
            check_transform(matrix, dim)
        return len(matrix)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.matrix.astype(np.float32).tobytes())


@dataclass(frozen=True)
class CpdaMapping(LinearMap):
    """CPDA's projection, with its scaling to unit length."""

    options: Options

    @property
    def _values(self) -> dict[str, str]:
        return self.options.values({"normalize": "output", "scale": "1"})

    def command(self, places: Places) -> str:
        words = ["apply-cpda", *self.options.words, str(places.folder / self.name)]
        return f"{' '.join(words)} ark:- ark:-"

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        normalize, scale = self._values["normalize"], float(self._values["scale"])
        mapping = project if normalize == "output" else transform
        return scale * mapping(unit_length(frames) if normalize == "input" else frames, self.matrix)

    @property
    def fingerprint(self) -> str:
        return fingerprint(f"{super().fingerprint} {self._values}".encode())


class SpeakerTransform(FeatureStep):
    """The speaker's fMLLR transform."""

    name = "fMLLR"

    def command(self, places: Places) -> str:
        tables = f"--utt2spk=ark:{places.data}/utt2spk ark:{places.transforms}"
        return f"transform-feats {tables} ark:- ark:-"

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        return frames if speaker.transform is None else transform(frames, speaker.transform)


@dataclass(frozen=True)
class Stored(FeatureStep):
    """Stands for the first steps of a pipeline, whose output is in the files ``path.JOB``."""

    path: Path
    name = "stored features"

    def command(self, places: Places) -> str:
        return f"cat {self.path}.JOB"

    def apply(self, frames: Floats, speaker: Speaker) -> Floats:
        return frames


def pipeline_of(steps: list[FeatureStep], places: Places) -> str:
    """Shell text that writes the features on standard output."""
    return " | ".join(filter(None, (step.command(places) for step in steps)))
