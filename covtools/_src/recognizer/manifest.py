"""What a packed model says about itself, in its ``manifest.json``."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from covtools._src.errors import CovtoolsError
from covtools._src.search.generation import Beams

FORMAT = 2
"""Format 1, which is still read, has no spelling."""
MANIFEST = "manifest.json"
_FORMAT_KEY = "covtools_model"


@dataclass(frozen=True)
class Manifest:
    """docs/recognizer.md describes the fields."""

    mfcc: dict[str, Any] | None
    """The options of ``compute-mfcc-feats``, or None if the front end is an encoder."""
    lm_weight: float
    word_penalty: float = 0.0
    beams: Beams = field(default_factory=Beams)
    select: int = 16
    piece_seconds: float = 15.0
    """A long recording is cut into pieces of at most this length."""
    confidence_slope: float = 1.0
    confidence_shift: float = 0.0
    """The log-odds of a recognised word are the usual ones times the slope, plus the shift."""
    spelling: dict[str, Any] | None = None
    """What `Orthography.to_dict` gave, or None if the model has no rule of its own."""
    always_pauses: bool = False
    """Whether the model has learnt to find the pause phone between all words."""

    def check(self) -> None:
        """Raise if a number is out of range."""
        ranges = {
            "lm_weight": (0.01, 1000),
            "word_penalty": (-100, 100),
            "select": (0, 10**6),
            "piece_seconds": (3, 60),
            "confidence_slope": (0.01, 100),
            "confidence_shift": (-100, 100),
            "acoustic_scale": (0.001, 100),
            "beam": (0.1, 1000),
            "lattice_beam": (0.001, 100),
            "max_active": (1, 2**31 - 1),
        }
        for name, (lowest, highest) in ranges.items():
            value = getattr(self if hasattr(self, name) else self.beams, name)
            kinds = (int,) if name in ("select", "max_active") else (int, float)
            if not lowest <= (value if type(value) in kinds else math.nan) <= highest:
                raise CovtoolsError(
                    f"{name} must be a number from {lowest} to {highest}, not {value!r:.40}"
                )

    def to_bytes(self) -> bytes:
        """Write the file, with the version of the archive's format."""
        return json.dumps({_FORMAT_KEY: FORMAT, **asdict(self)}, indent=1).encode() + b"\n"

    @classmethod
    def from_bytes(cls, data: bytes) -> "Manifest":
        """Read and check what `to_bytes` wrote."""
        try:
            values = json.loads(data)
            if _FORMAT_KEY not in values:
                raise CovtoolsError("this is not a model from 'covtools pack'")
            if (found := values.pop(_FORMAT_KEY)) not in (1, FORMAT):
                raise CovtoolsError(
                    f"the model has format {found!r:.20}, and this covtools reads up to {FORMAT}; "
                    "upgrade covtools"
                )
            values["mfcc"] = None if values["mfcc"] is None else dict(values["mfcc"])
            kinds = {"spelling": dict | None, "always_pauses": bool | None}
            if not all(isinstance(values.get(name), kinds[name]) for name in kinds):
                raise TypeError
            manifest = cls(**values | {"beams": Beams(**values["beams"])})
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise CovtoolsError(f"{MANIFEST} is damaged") from None
        manifest.check()
        return manifest
