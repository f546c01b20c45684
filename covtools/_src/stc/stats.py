"""A count, a sum and a full scatter for each Gaussian: all that STC, RSC and HLDA need."""

from dataclasses import dataclass, replace

import numpy as np

from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.signature import Signature
from covtools._src.acoustic.statistics import ModelStats, Source
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import LOG_2PI, Floats, Ints, multiplicity, pack, slices


@dataclass(frozen=True, eq=False)
class GaussianStats(ModelStats):
    """Additive statistics of G Gaussians in D dimensions."""

    offsets: Ints
    """Pdf p owns the Gaussians ``offsets[p]:offsets[p + 1]``."""
    phone_pdf_pairs: Ints
    """Each (phone, pdf) of the model: (pairs, 2)."""
    signature: Signature
    """The signature of the model that shared the frames out."""
    new_features: bool
    """Whether the accumulated features are others than those that the model scored."""
    log_likelihood: float
    """The total log-likelihood of the scored features, given their labels."""
    counts: Floats
    """Σ γ: (G,)"""
    sums: Floats
    """Σ γ x: (G, D)"""
    scatters: Floats
    """Σ γ x xᵀ, packed: (G, D(D+1)/2)"""

    def check_model(self, model: Source) -> None:
        """Raise unless the statistics were accumulated with `model`."""
        self._check_source(model.offsets, model.signature)

    def _check_source(self, offsets: Ints, signature: Signature) -> None:
        if not np.array_equal(self.offsets, offsets):
            raise CovtoolsError(
                f"the statistics belong to another model: {len(self.offsets) - 1} pdfs and "
                f"{self.offsets[-1]} Gaussians against {len(offsets) - 1} and {offsets[-1]}"
            )
        if not self.signature.matches(signature):
            raise CovtoolsError(
                "the statistics belong to another model, of the same size but other parameters"
            )

    def check_addable(self, other: "GaussianStats") -> None:
        """Raise unless `other` comes from the same model and the same kind of features."""
        if self.dim != other.dim:
            raise CovtoolsError(f"statistics of dimension {other.dim} against {self.dim}")
        other._check_source(self.offsets, self.signature)
        if not np.array_equal(self.phone_pdf_pairs, other.phone_pdf_pairs):
            raise CovtoolsError("the statistics belong to another model, with other phones")
        if self.new_features != other.new_features:
            raise CovtoolsError(
                "only some of the statistics were accumulated with posterior features"
            )

    def _added(self, other: "GaussianStats", scatters: Floats | None) -> "GaussianStats":
        self.check_addable(other)
        return replace(
            self,
            log_likelihood=self.log_likelihood + other.log_likelihood,
            counts=self.counts + other.counts,
            sums=self.sums + other.sums,
            scatters=np.add(self.scatters, other.scatters, out=scatters),
        )

    def __add__(self, other: "GaussianStats") -> "GaussianStats":
        return self._added(other, None)

    def absorb(self, other: "GaussianStats") -> "GaussianStats":
        """``self + other`` in the memory of `self`, which must not be used again."""
        return self._added(other, self.scatters)


def expected_log_likelihood(model: MixtureModel, stats: GaussianStats) -> float:
    """Σ γ log(weight·density) for each frame of `stats`: a lower bound on their likelihood."""
    total = float(stats.counts @ model.log_constants)
    weights, all_means = multiplicity(stats.dim), model.component_means()
    for part in slices(len(stats.counts), 1024):
        precisions, means = model.precisions(part), all_means[part]
        scaled_means = (precisions @ means[:, :, None])[:, :, 0]
        total -= 0.5 * float(np.vdot(pack(precisions) * weights, stats.scatters[part]))
        total += float(
            np.vdot(scaled_means, stats.sums[part] - 0.5 * stats.counts[part, None] * means)
        )
    return total / stats.count


def gaussian_log_likelihood(log_volume: float, dim: int) -> float:
    """Mean log-density of frames under their own maximum-likelihood Gaussians.

    `log_volume` is the mean of ½ log|Σ| over the frames.
    """
    return -log_volume - 0.5 * dim * (1 + LOG_2PI)
