"""What every acoustic model can do. Commands, stages and estimators ask for nothing else."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from covtools._src.acoustic.signature import Signature
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.numerics.arrays import Floats, Ints, transposed

Stats = TypeVar("Stats", bound=ModelStats, covariant=True)


@dataclass(frozen=True)
class Training:
    """How a model was estimated."""

    settings: str = ""
    """The method and options of its last update, as ``name=value`` words."""
    log_likelihood: float = 0.0
    """For each frame, of the statistics behind the last maximum-likelihood update."""
    frames: float = 0.0
    """The count of those statistics; zero if it is not known."""


@dataclass(frozen=True, eq=False)
class Adaptation:
    """How a model adapts to a speaker; `acoustic.adaptation` has the terms."""

    regions: Ints
    """The region of each covariance."""
    groups: Ints
    """The transform of each region."""
    families: Ints
    """The family of each pdf."""
    tau: float
    """A region with this many of a speaker's frames moves half way to them."""
    family_tau: float
    transform_tau: float
    stamp: int
    """Ties speakers' offsets to this model, and to those that are trained on from it."""

    @property
    def num_regions(self) -> int:
        """How many offsets a speaker has for Gaussians."""
        return len(self.groups)

    @property
    def num_families(self) -> int:
        """How many offsets a speaker has for states."""
        return int(self.families.max()) + 1

    @property
    def num_transforms(self) -> int:
        """How many transforms of the means a speaker has."""
        return int(self.groups.max()) + 1


@dataclass(frozen=True, eq=False)
class DiagonalClasses:
    """Components in classes, each of which is diagonal under one transform."""

    transforms: Floats
    """(K, D, D)"""
    classes: Ints
    """(C,)"""
    variances: Floats
    """(C, D)"""


class MixtureModel(ABC, Generic[Stats]):
    """A mixture of Gaussians for each pdf. Kinds differ in what ties their parameters.

    Scoring, accumulation and adaptation follow from the abstract members, and are functions of the
    model, as its estimator is. Pdf p owns the components ``offsets[p]:offsets[p + 1]``.
    """

    HAS_OWN_COVARIANCES: ClassVar[bool] = False
    """Whether component c has covariance c, which allows a faster accumulation."""
    KIND: ClassVar[str]
    offsets: Ints
    weights: Floats
    training: Training
    adaptation: Adaptation | None

    @property
    @abstractmethod
    def dim(self) -> int:
        """D."""

    @property
    def num_pdfs(self) -> int:
        """The number of mixtures."""
        return len(self.offsets) - 1

    @property
    @abstractmethod
    def num_parameters(self) -> int:
        """How many numbers were estimated."""

    @property
    @abstractmethod
    def scoring_cost(self) -> int:
        """The multiplications that scoring every pdf takes at one frame."""

    @property
    @abstractmethod
    def signature(self) -> Signature:
        """What statistics remember of this model."""

    @abstractmethod
    def component_means(self) -> Floats:
        """(C, D)"""

    @property
    @abstractmethod
    def log_constants(self) -> Floats:
        """Each component's log(weight·density) at its own mean: (C,)"""

    @property
    @abstractmethod
    def covariance_ids(self) -> Ints:
        """Which covariance each component has: (C,)"""

    @property
    @abstractmethod
    def num_covariances(self) -> int:
        """How many distinct covariances there are."""

    @abstractmethod
    def whiteners(self, which: Ints | slice = slice(None), /) -> Floats:
        """For some covariances, a W with Wᵀ W the inverse: (N, D, D)."""

    def precisions(self, which: Ints | slice = slice(None), /) -> Floats:
        """The inverses of some covariances: (N, D, D)."""
        whiteners = self.whiteners(which)
        return transposed(whiteners) @ whiteners

    def diagonal_classes(self) -> DiagonalClasses | None:
        """The few transforms that make the covariances diagonal, if the model has such."""
        return None

    @property
    def tells_pdfs_apart(self) -> bool:
        """False for a model whose states are not trained yet."""
        return True

    def background(self) -> "MixtureModel | None":
        """While training ignores the labels: the model of one pdf that takes every frame."""
        return None

    @property
    def statistics_shape(self) -> tuple[int, int, int]:
        """How many sums and scatters its statistics have, and their dimension."""
        return len((self.background() or self).weights), self.num_covariances, self.dim

    @abstractmethod
    def statistics(
        self,
        log_likelihood: float,
        counts: Floats,
        sums: Floats,
        scatters: Floats,
        phone_pdf_pairs: Ints | None = None,
        new_features: bool = False,
    ) -> Stats:
        """Totals under this model, as the statistics of its kind."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What ``cov-info`` says of this kind alone."""

    @property
    def usual_log_likelihood(self) -> float:
        """For a frame of its own speech: as recorded, or else as its Gaussians expect."""
        if self.training.frames:
            return self.training.log_likelihood
        return float(self.weights @ self.log_constants / self.weights.sum() - self.dim / 2)


def gains_from_selection(model: MixtureModel, count: int) -> bool:
    """Whether components share covariances, and `count` of those are a small part."""
    is_shared = not model.HAS_OWN_COVARIANCES and model.tells_pdfs_apart
    return is_shared and 0 < 3 * count <= model.num_covariances


def settings_text(method: str, options: Any) -> str:
    """`Training.settings` for a dataclass of options."""
    values = {"method": method, **vars(options)}
    words = (f"{name}={value}" for name, value in values.items() if value is not None)
    return " ".join(word.replace(" ", "") for word in words)
