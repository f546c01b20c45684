"""The coordinates in which training steps. They change how fast a model learns, not what it can."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.sequence.parameters import Parameters, Sizes

_DAMPED_SHARE, _DAMPING_POWER = 1 / 8, 0.25


@dataclass(frozen=True, eq=False)
class Basis:
    """A linear map from free values to `Parameters`.

    The reduction steps less far along the directions in which frames vary most, which would
    otherwise drown the rest. And each family of phones, such as a vowel in all its tones, has
    values that are added to those of its members, so that rare ones learn from the others.
    """

    sizes: Sizes
    directions: Floats
    """Orthonormal columns: (input_dim, K)"""
    dampings: Floats
    """The factor on each direction: (K,)"""
    families: Floats
    """One where a phone is in a family: (phones, families)"""

    @classmethod
    def of(
        cls, sizes: Sizes, frames: Iterable[Floats], families: Sequence[Sequence[int]]
    ) -> "Basis":
        """Find the directions from a sample of frames that have zero mean."""
        scatter = np.zeros((sizes.input_dim, sizes.input_dim))
        for block in frames:
            scatter += block.T @ block
        count = max(int(_DAMPED_SHARE * sizes.input_dim), 1)
        values, vectors = np.linalg.eigh(scatter)
        values = np.maximum(values[-count:], 1e-4 * values[-1]) + 1e-30
        members = np.zeros((sizes.num_phones, len(families)), np.float32)
        for number, phones in enumerate(families):
            members[list(phones), number] = 1
        dampings = (values[0] / values) ** _DAMPING_POWER
        return cls(
            sizes, vectors[:, -count:].astype(np.float32), dampings.astype(np.float32), members
        )

    @property
    def num_shared(self) -> int:
        """How many free values follow those that stand for the parameters themselves."""
        return (self.sizes.dim + 1) * self.sizes.num_analyzers * self.families.shape[1] * 2

    def _damp(self, parameters: Parameters) -> None:
        reduction = parameters.matrices[0][:-1]
        reduction -= self.directions @ (
            (1 - self.dampings)[:, None] * (self.directions.T @ reduction)
        )

    def _by_phone(self, parameters: Parameters) -> Floats:
        """A view of the components' columns: (dim + 1, analyzers, phones, 2)."""
        columns = parameters.matrices[2][:, : self.sizes.num_components]
        return columns.reshape(len(columns), self.sizes.num_analyzers, -1, 2)

    def parameters(self, free: Floats) -> Parameters:
        """Turn free values into parameters."""
        split = len(free) - self.num_shared
        found = Parameters(self.sizes, free[:split].copy())
        self._damp(found)
        own = self._by_phone(found)
        shared = free[split:].reshape(-1, self.families.shape[1] * 2 or 1)
        if self.num_shared:
            own += (shared @ np.kron(self.families.T, np.eye(2, dtype=free.dtype))).reshape(
                own.shape
            )
        return found

    def free_gradient(self, gradient: Floats) -> Floats:
        """Turn a gradient for the parameters, which is overwritten, into one for free values."""
        found = Parameters(self.sizes, gradient)
        self._damp(found)
        own = self._by_phone(found).reshape(-1, 2 * self.sizes.num_phones)
        shared = own @ np.kron(self.families, np.eye(2, dtype=gradient.dtype))
        return np.concatenate([gradient, shared.ravel()])
