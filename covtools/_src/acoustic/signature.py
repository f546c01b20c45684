"""Recognising the model that statistics were accumulated with."""

from dataclasses import dataclass

import numpy as np

from covtools._src.numerics.arrays import Floats

SIZE = 4
_TOLERANCE = 5e-6
_PERIOD = 10007
"""Of the projections, which repeat along an array. It is a prime."""


def _folded(flat: Floats) -> Floats:
    """Sum the elements that lie a whole number of periods apart."""
    whole, left = divmod(len(flat), _PERIOD)
    sums = flat[: whole * _PERIOD].reshape(whole, _PERIOD).sum(axis=0, dtype=float)
    sums[:left] += flat[whole * _PERIOD :]
    return np.asarray(sums[: len(flat)])


@dataclass(frozen=True, eq=False)
class Signature:
    """A few fixed projections of a model's parameters.

    Unlike a hash, it survives the rounding of Kaldi's text form, yet it tells one training
    iteration from the next.
    """

    values: Floats

    @classmethod
    def of(cls, *parameters: Floats) -> "Signature":
        """The signature of a model's parameter arrays."""
        values = np.zeros(SIZE)
        for number, array in enumerate(parameters):
            flat = np.ravel(array)
            norm = np.linalg.norm(flat) or 1.0
            values[number % SIZE] += np.log(norm)
            folded = _folded(flat) / norm
            steps = np.arange(1.0, len(folded) + 1)
            for projection in range(SIZE):
                # Chirps, which are unrelated to each other and to any array's layout.
                chirp = np.cos(steps * steps * np.sqrt(2.0 + SIZE * number + projection))
                values[projection] += folded @ chirp
        return cls(values)

    def matches(self, other: "Signature") -> bool:
        """Whether both come from one model."""
        return bool(np.abs(self.values - other.values).max() <= _TOLERANCE)
