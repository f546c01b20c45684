"""The semi-tied covariance model. Diagonal and full covariances are its two extremes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from covtools._src.acoustic.mixtures import log_weights
from covtools._src.acoustic.model import Adaptation, DiagonalClasses, MixtureModel, Training
from covtools._src.acoustic.signature import Signature
from covtools._src.numerics.arrays import (
    LOG_2PI,
    Floats,
    Ints,
    log_abs_det,
    members_by_label,
    packed_size,
    transposed,
)
from covtools._src.stc.stats import GaussianStats

Form = Literal["semi-tied", "shared-correlation", "full"]
FORMS: tuple[Form, ...] = get_args(Form)


@dataclass(frozen=True, eq=False)
class SemiTiedModel(MixtureModel[GaussianStats]):
    """G Gaussians in D dimensions, in mixtures, sharing K transforms.

    With A the transform of Gaussian m's class and V = diag(variances[m]), the precision of m is
    Aᵀ V⁻¹ A. The form ``full`` says only that each Gaussian has a class of its own. In the form
    ``shared-correlation`` the scaling comes first: the precision is V^-½ Aᵀ A V^-½.
    """

    KIND: ClassVar[str] = "stc-model"
    HAS_OWN_COVARIANCES: ClassVar[bool] = True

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
    training: Training = field(default_factory=Training)
    adaptation: Adaptation | None = None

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
        return int(self.means.shape[1])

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

    @property
    def scoring_cost(self) -> int:
        gaussians, dim = self.means.shape
        if self.form != "semi-tied":
            return gaussians * packed_size(dim + 1)
        return gaussians * (2 * dim + 1) + (0 if self.is_diagonal else self.transforms.size)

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

    def covariances(self, gaussians: Ints | slice = slice(None)) -> Floats:
        """The dense covariances: (N, D, D)."""
        factors = np.linalg.inv(self.whiteners(gaussians))
        return factors @ transposed(factors)

    def component_means(self) -> Floats:
        return self.means

    @property
    def covariance_ids(self) -> Ints:
        """Each Gaussian has a covariance of its own."""
        return np.arange(len(self.weights))

    @property
    def num_covariances(self) -> int:
        return len(self.weights)

    def diagonal_classes(self) -> DiagonalClasses | None:
        if self.form != "semi-tied":
            return None
        return DiagonalClasses(self.transforms, self.classes, self.variances)

    def statistics(
        self,
        log_likelihood: float,
        counts: Floats,
        sums: Floats,
        scatters: Floats,
        phone_pdf_pairs: Ints | None = None,
        new_features: bool = False,
    ) -> GaussianStats:
        """Without `phone_pdf_pairs`, each pdf is taken for a phone of its own."""
        if phone_pdf_pairs is None:
            phone_pdf_pairs = np.arange(self.num_pdfs)[:, None] + np.array([1, 0])
        totals = log_likelihood, counts, sums, scatters
        return GaussianStats(self.offsets, phone_pdf_pairs, self.signature, new_features, *totals)

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"num_gaussians": len(self.weights), "form": self.form}
        facts["num_classes"] = len(self.transforms)
        if self.form != "full":
            sizes = np.bincount(self.classes, minlength=len(self.transforms))
            facts["class_sizes"] = sizes.tolist()
        return facts
