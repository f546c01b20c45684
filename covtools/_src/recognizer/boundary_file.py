"""The file ``boundaries.json`` of a packed model, which holds the model of the fine pass."""

import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covtools._src.boundaries.model import NUM_CEPSTRA, BoundaryModel, num_states
from covtools._src.errors import CovtoolsError

BOUNDARIES = "boundaries.json"
_FORMAT_KEY, _FORMAT = "covtools_boundaries", 1
_LARGEST, _LEAST_VARIANCE = 1e6, 1e-6


class PhoneBoundaries(NamedTuple):
    """A model of boundaries, with the names of its phones."""

    phones: Sequence[str]
    model: BoundaryModel

    def to_bytes(self) -> bytes:
        """Write the file."""
        arrays = {name: each.round(7).tolist() for name, each in vars(self.model).items()}
        return json.dumps({_FORMAT_KEY: _FORMAT, "phones": list(self.phones), **arrays}).encode()


def _is_sound(phones: Sequence[str], model: BoundaryModel) -> bool:
    count, dim = num_states(len(phones)), 2 * NUM_CEPSTRA
    shapes = [(dim, dim), (count, dim), (count, dim), (count,)]
    return bool(
        all(isinstance(name, str) for name in phones)
        and [each.shape for each in vars(model).values()] == shapes
        and all(np.abs(each).max() < _LARGEST for each in vars(model).values())
        and model.variances.min() >= _LEAST_VARIANCE
        and model.durations.min() > 1
    )


def read_boundaries(folder: Path) -> PhoneBoundaries | None:
    """Read and check the file in an unpacked model, if there is one."""
    if not (folder / BOUNDARIES).is_file():
        return None
    try:
        values = json.loads((folder / BOUNDARIES).read_bytes())
        if values[_FORMAT_KEY] != _FORMAT:
            raise CovtoolsError(
                f"{BOUNDARIES} has format {values[_FORMAT_KEY]!r:.20}, and this covtools reads "
                f"{_FORMAT}; upgrade covtools"
            )
        model = BoundaryModel(
            *(np.array(values[each.name], float) for each in fields(BoundaryModel))
        )
        if _is_sound(values["phones"], model):
            return PhoneBoundaries(values["phones"], model)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        pass
    raise CovtoolsError(f"{BOUNDARIES} is damaged")
