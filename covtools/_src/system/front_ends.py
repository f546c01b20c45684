"""What made the stored features of a data directory, and what a model expects of them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.system.files import NUMBER, Contents, encoded, one_word

FRONT_END, FRAME_SHIFT = "front_end.json", "frame_shift"
KALDI_FRAME_SHIFT = 0.01


def _read_description(path: Path) -> dict[str, Any] | None:
    if not path.is_file():
        return None
    try:
        description = json.loads(" ".join(line for _, line in read_lines(str(path))))
    except (ValueError, RecursionError):
        description = None
    if not isinstance(description, dict) or not isinstance(description.get("name"), str):
        raise CovtoolsError(f'{path}: expected a JSON object with the front end\'s "name"')
    return description


def _read_frame_shift(path: Path) -> float | None:
    if not path.is_file():
        return None
    seconds = float(one_word(path, NUMBER, "a time in seconds, such as 0.01"))
    if not 0.001 <= seconds <= 1:
        raise CovtoolsError(f"{path}: expected a time in seconds, such as 0.01, found {seconds:g}")
    return seconds


@dataclass(frozen=True)
class FrontEnd:
    """The content of ``front_end.json`` and of ``frame_shift``, or None where one is missing."""

    description: dict[str, Any] | None = None
    stated_shift: float | None = None

    @classmethod
    def read(cls, folder: Path) -> "FrontEnd":
        """Read the front end that a data or model directory states."""
        return cls(_read_description(folder / FRONT_END), _read_frame_shift(folder / FRAME_SHIFT))

    @classmethod
    def of_data(cls, folder: Path, archives: Iterable[Path]) -> "FrontEnd":
        """Look beside the archives first: Kaldi's scripts drop the file from a subset or a copy."""
        found = [each for each in map(cls.read, {a.parent for a in archives}) if each.description]
        for other in found[1:]:
            if found[0].differs_from(other):
                first, second = sorted(map(str, (found[0], other)))
                raise CovtoolsError(f"{folder / 'feats.scp'} mixes {first} with {second}")
        return found[0] if found else cls.read(folder)

    @property
    def frame_shift(self) -> float:
        """The seconds between frames."""
        return self.stated_shift or KALDI_FRAME_SHIFT

    @property
    def layers(self) -> list[int]:
        """The encoder's layers, which a frame holds side by side; none for other features."""
        layers = (self.description or {}).get("layers")
        return layers if isinstance(layers, list) and all(type(n) is int for n in layers) else []

    @property
    def files(self) -> Contents:
        """The files from which `read` gives this again."""
        files = Contents()
        if self.description:
            files[FRONT_END] = encoded([json.dumps(self.description)])
        if self.stated_shift:
            files[FRAME_SHIFT] = encoded([f"{self.stated_shift:g}"])
        return files

    @property
    def _identity(self) -> dict[str, Any] | None:
        """An encoder is known by its weights, whether it came by hub name or from a folder."""
        if self.description and "weights" in self.description:
            return {key: value for key, value in self.description.items() if key != "name"}
        return self.description

    def differs_from(self, other: "FrontEnd") -> bool:
        """Whether the two disagree in something that both state."""
        pairs = (self._identity, other._identity), (self.stated_shift, other.stated_shift)
        return any(ours and theirs and ours != theirs for ours, theirs in pairs)

    def __str__(self) -> str:
        shift = f" every {1000 * self.stated_shift:g} ms" if self.stated_shift else ""
        if not self.description:
            return f"features of no named front end{shift}"
        name, weights = self.description["name"], self.description.get("weights")
        details = [f"layers {','.join(map(str, self.layers))}"] if self.layers else []
        details += [f"weights {str(weights)[:8]}"] if weights else []
        return f"features of {name}" + f" ({'; '.join(details)})" * bool(details) + shift
