"""What must be known about an encoder, besides its network, to make its frames."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.network_input import (
    SHORTEST_FOR_FILTER_BANKS,
    WHISPER_HOP,
    WHISPER_RATE,
)

VERSION = 1
_LARGEST_NUMBER = 1 << 18
_SHORTEST_WINDOW = 100


@dataclass(frozen=True)
class EncoderDescription:
    """An encoder file holds this as JSON. Lengths are in samples, unless their names say frames."""

    name: str
    """The hub name or the folder, as the user gave it."""
    weights: str
    """A hash of the weights up to the last layer used."""
    layers: tuple[int, ...]
    layer_dim: int
    sample_rate: int
    hop: int
    shortest: int
    """The fewest samples that give a frame."""
    window_frames: int
    """The most frames that the network is given at once."""
    num_mels: int
    """The size of the spectra, or 0 for a network that takes the waveform."""
    normalise: bool
    """Whether the input gets zero mean and unit variance."""

    @property
    def takes_filter_banks(self) -> bool:
        """Whether the input is w2v-BERT's, which unlike Whisper's spectra is normalised."""
        return bool(self.num_mels and self.normalise)

    @property
    def dim(self) -> int:
        """A frame holds the layers side by side."""
        return len(self.layers) * self.layer_dim

    @property
    def frame_shift(self) -> float:
        """Frames are this many seconds apart."""
        return self.hop / self.sample_rate

    def num_frames(self, num_samples: int) -> int:
        """Count the frames of an utterance."""
        return max(0, 1 + (num_samples - self.shortest) // self.hop)

    def front_end(self) -> dict[str, Any]:
        """Say which features these are, as a data directory's ``front_end.json`` does."""
        return {
            "kind": "encoder",
            "name": self.name,
            "weights": self.weights,
            "layers": list(self.layers),
            "layer_dim": self.layer_dim,
            "frame_shift": self.frame_shift,
            "sample_rate": self.sample_rate,
        }

    def to_json(self) -> str:
        """Write the description, with the version of its format."""
        return json.dumps({"version": VERSION} | asdict(self))

    def _is_sound(self) -> bool:
        sizes = [*self.layers, self.layer_dim, self.sample_rate, self.hop, self.shortest]
        shortest = SHORTEST_FOR_FILTER_BANKS if self.takes_filter_banks else WHISPER_HOP
        of_spectra = WHISPER_RATE, 2 * WHISPER_HOP, shortest
        return (
            all(type(getattr(self, f.name)) is f.type for f in fields(self) if f.name != "layers")
            and all(type(size) is int and 0 < size <= _LARGEST_NUMBER for size in sizes)
            and _SHORTEST_WINDOW <= self.window_frames <= _LARGEST_NUMBER
            and 0 <= self.num_mels <= 512
            and (not self.num_mels or (self.sample_rate, self.hop, self.shortest) == of_spectra)
        )

    @classmethod
    def from_json(cls, text: str) -> "EncoderDescription":
        """Read and check what `to_json` wrote."""
        try:
            values = dict(json.loads(text))
            if (version := values.pop("version")) != VERSION:
                raise CovtoolsError(
                    f"the encoder file has version {version}, and this covtools reads {VERSION}; "
                    "upgrade covtools"
                )
            values["layers"] = tuple(values["layers"])
            description = cls(**values)
            if description._is_sound():
                return description
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        raise CovtoolsError("the encoder's description is damaged")
