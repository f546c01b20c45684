"""The semi-tied covariance model. Diagonal and full covariances are its two extremes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from covtools.core.arrays import (
    LOG_2PI,
    Floats,
    Ints,
    log_abs_det,
    members_by_label,
    packed_size,
    transposed,
)
from covtools.core.mixtures import log_weights
from covtools.core.signature import Signature

Form = Literal["semi-tied", "shared-correlation", "full"]
FORMS: tuple[Form, ...] = ("semi-tied", "shared-correlation", "full")


@dataclass(frozen=True, eq=False)
class SemiTiedModel:
    """G Gaussians in D dimensions, in mixtures, sharing K transforms.

    With A the transform of Gaussian m's class and V = diag(variances[m]), the precision of m is
    Aᵀ V⁻¹ A. The form ``full`` says only that each Gaussian has a class of its own. In the form
    ``shared-correlation`` the scaling comes first: the precision is V^-½ Aᵀ A V^-½.
    """

    offsets: Ints
    """Pdf p owns the Gaussians ``offsets[p]:offsets[p + 1]``."""
    weights: Floats
    """(G,)"""
    means: Floats
    """(G, D), in the space of the features."""
    variances: Floats
    """(G, D)"""
    transforms: Floats
    """(K, D, D)"""
    classes: Ints
    """(G,)"""
    form: Form = "semi-tied"

    @classmethod
    def diagonal(
        cls, offsets: Ints, weights: Floats, means: Floats, variances: Floats
    ) -> "SemiTiedModel":
        """A model with diagonal covariances, such as Kaldi's."""
        identity = np.eye(means.shape[1])[None]
        return cls(
            np.asarray(offsets), weights, means, variances, identity, np.zeros(len(means), int)
        )

    @property
    def dim(self) -> int:
        """D."""
        return int(self.means.shape[1])

    @property
    def num_pdfs(self) -> int:
        """The number of mixtures."""
        return len(self.offsets) - 1

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether the only transform is the identity."""
        return np.array_equal(self.transforms, np.eye(self.dim)[None])

    @property
    def blocks(self) -> list[int] | None:
        """The sizes of the transforms' diagonal blocks; None if they are dense or diagonal."""
        linked = self.transforms.any(axis=0)
        reach = np.maximum.accumulate(((linked | linked.T) * np.arange(self.dim)).max(axis=1))
        sizes = np.diff(np.flatnonzero(reach <= np.arange(self.dim)), prepend=-1)
        return sizes.tolist() if 1 < len(sizes) < self.dim else None

    @property
    def num_parameters(self) -> int:
        """Weights, means, and the numbers that the covariances take beyond zeros by design."""
        gaussians, dim = self.means.shape
        if self.form == "full":
            linked = (self.transforms[0] != 0).T @ (self.transforms[0] != 0)
            return gaussians * (1 + dim + min(packed_size(dim), int(np.tril(linked).sum())))
        shared = 0 if self.is_diagonal else np.count_nonzero(self.transforms)
        return gaussians * (1 + 2 * dim) + int(shared)

    @cached_property
    def signature(self) -> Signature:
        """What statistics remember of this model."""
        return Signature.of(self.weights, self.means, self.variances, self.transforms)

    @cached_property
    def log_constants(self) -> Floats:
        """log(weight) + log|det A| - ½ log|2πV|: each Gaussian's score at its own mean, (G,)."""
        normalisers = self.dim * LOG_2PI + np.log(self.variances).sum(axis=1)
        determinants = log_abs_det(self.transforms)[self.classes]
        return log_weights(self.weights) + determinants - 0.5 * normalisers

    @cached_property
    def transformed_means(self) -> Floats:
        """A μ for each Gaussian: (G, D)."""
        if self.form == "full":
            return np.asarray((self.transforms[self.classes] @ self.means[:, :, None])[:, :, 0])
        means = np.empty_like(self.means)
        for label, members in enumerate(members_by_label(self.classes, len(self.transforms))):
            means[members] = self.means[members] @ self.transforms[label].T
        return means

    def whiteners(self, gaussians: Ints | slice = slice(None)) -> Floats:
        """For each Gaussian, the W with precision Wᵀ W: (N, D, D)."""
        transforms = self.transforms[self.classes[gaussians]]
        scales = self.variances[gaussians] ** -0.5
        if self.form == "shared-correlation":
            return transforms * scales[:, None, :]
        return transforms * scales[:, :, None]

    def precisions(self, gaussians: Ints | slice = slice(None)) -> Floats:
        """The dense inverse covariances: (N, D, D)."""
        whiteners = self.whiteners(gaussians)
        return transposed(whiteners) @ whiteners

    def covariances(self, gaussians: Ints | slice = slice(None)) -> Floats:
        """The dense covariances: (N, D, D)."""
        factors = np.linalg.inv(self.whiteners(gaussians))
        return factors @ transposed(factors)
