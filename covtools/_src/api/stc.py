"""The estimator of semi-tied covariances."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.api import inputs
from covtools._src.api.base import Batch
from covtools._src.api.classifier import Classifier
from covtools._src.api.errors import InputError
from covtools._src.api.few_rows import in_span
from covtools._src.api.gaussians import GaussianEstimator
from covtools._src.api.models import AcousticModel, checked_gmm
from covtools._src.api.sample import Sample
from covtools._src.api.smoothing import rescaled_gaussians
from covtools._src.api.tuning import Smoothing, best_smoothing
from covtools._src.api.units import semi_tied_in_units
from covtools._src.numerics.arrays import Floats, Ints, owners
from covtools._src.rsc.tying import RscOptions, count_usable, tie_rotations
from covtools._src.stc.choices import named_classes
from covtools._src.stc.estimate import METHODS, Method, StcOptions, estimate_stc
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.stats import GaussianStats

_NAMES = {"global": "global", "label": "state", "phone": "phone"}
"""The estimator's names for tyings, and the command's."""


class STC(Classifier, GaussianEstimator):
    """A classifier of Gaussians with semi-tied covariances (Gales), as ``est-stc`` estimates them.

    Gaussian m has the precision Aᵀ diag(v_m)⁻¹ A. The variances v_m are its own, and the
    transform A is shared by its class of Gaussians.

    Parameters
    ----------
    classes : "global", "label", "phone", int, or a mapping or sequence
        Who shares a transform: all Gaussians; those of one label; with `gmm`, those of one phone;
        up to this many classes, found by Riemannian subspace clustering (Shinohara); or the labels
        that a mapping, or a sequence in the order of `classes_`, gives the same value.
    num_gaussians : int
        The most Gaussians for a label. It gets no more than one for ten rows.
    ridge : float, optional
        Adds ridge · D/(c + D) · range²/12 to the variance of each of the D columns, where c is the
        mean number of rows of a Gaussian. By default, the addition that best classifies rows left
        out one at a time: one of that form, or a share of each column's variance within the
        labels. With `gmm`, 0.3. The command has no ridge.
    pooling : float, optional
        Smooths each covariance with this many rows of the average one. By default it is chosen
        along with the ridge, or 10 where that is not chosen. The command has none.
    tau : float
        Scales the correlations of a Gaussian of c rows by c/(c + tau).
    method : str
        "ml" is maximum likelihood. "rotation" and "within-rotation" are baselines in closed form,
        and "shared-correlation", "full" and "diagonal" are models to compare with.
    blocks : sequence of int, optional
        The sizes of the blocks of block-diagonal transforms. By default there is one block.
    num_iters : int
        The most rounds of updating the variances and the transforms.
    min_class_count : float
        A class with fewer rows takes the global transform.
    min_gaussian_count : float
        A Gaussian with fewer rows is not updated, and has no say in a transform.
    priors : sequence of float, optional
        One for each of `classes_`. By default, each label's share of the weight.
    gmm : AcousticModel, optional
        A model from `covtools.load` whose Gaussians are re-estimated, in place of `num_gaussians`
        new ones. The labels are then its pdfs, and the columns are not rescaled.
    random_state : int
        Seeds the clustering.
    """

    _sample: Sample | None = None

    def __init__(
        self,
        classes: Any = "label",
        *,
        num_gaussians: int = 1,
        ridge: float | None = None,
        pooling: float | None = None,
        tau: float = 0.0,
        method: Method = "ml",
        blocks: Sequence[int] | None = None,
        num_iters: int = 20,
        min_class_count: float = 0.0,
        min_gaussian_count: float = 0.0,
        priors: ArrayLike | None = None,
        gmm: AcousticModel | None = None,
        random_state: Any = 0,
    ) -> None:
        self.classes = classes
        self.num_gaussians = num_gaussians
        self.ridge = ridge
        self.pooling = pooling
        self.tau = tau
        self.method = method
        self.blocks = blocks
        self.num_iters = num_iters
        self.min_class_count = min_class_count
        self.min_gaussian_count = min_gaussian_count
        self.priors = priors
        self.gmm = gmm
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in ("ridge", "pooling"):
            inputs.check_number(name, getattr(self, name), optional=True)
        for name in ("tau", "min_class_count", "min_gaussian_count"):
            inputs.check_number(name, getattr(self, name))
        inputs.check_number("num_iters", self.num_iters, whole=True)
        inputs.check_choice("method", self.method, METHODS)
        if self.blocks is not None:
            if inputs.as_array(self.blocks, "blocks").ndim != 1:
                raise InputError(f"blocks must be a sequence of sizes, not {self.blocks!r}")
            for size in self.blocks:
                inputs.check_number("each of blocks", size, 1, whole=True)
        if isinstance(self.classes, str) or self.classes is None:
            names = [name for name in _NAMES if self.gmm or name != "phone"]
            inputs.check_choice("classes, unless a number or a mapping,", self.classes, names)
        elif isinstance(self.classes, numbers.Number):
            inputs.check_number("classes", self.classes, 1, whole=True)

    def _given_classes(self) -> Ints:
        """The class of each label."""
        return inputs.groups_of_labels("classes", self.classes, self.classes_.tolist())

    def _tying(self, stats: GaussianStats, options: StcOptions) -> tuple[Ints, Floats | None]:
        """The class of each Gaussian, and any transforms to start from."""
        if isinstance(self.classes, str):
            return named_classes(_NAMES[self.classes], stats), None
        if not isinstance(self.classes, numbers.Integral):
            return self._given_classes()[owners(stats.offsets)], None
        clustering = RscOptions(
            tau=self.tau,
            seed=inputs.as_seed(self.random_state),
            min_gaussian_count=options.min_gaussian_count,
            variance_floor=options.variance_floor,
        )
        size = min(int(self.classes), count_usable(stats, clustering)) or 1
        tying = tie_rotations(stats, size, clustering)
        return tying.model.classes, tying.rotations if self.blocks is None else None

    def _note(self, batch: Batch) -> None:
        is_needed = self.gmm is None and self.ridge is None
        self._sample = Sample.of(batch, self._sample if self._seen else None) if is_needed else None

    def _tied(self, stats: GaussianStats, floor: float) -> SemiTiedModel:
        options = StcOptions(
            method=self.method,
            tau=self.tau,
            blocks=None if self.blocks is None else tuple(self.blocks),
            num_iters=self.num_iters,
            min_class_count=self.min_class_count,
            min_gaussian_count=max(self.min_gaussian_count, 1e-10 * stats.count),
            variance_floor=floor,
        )
        previous = None if self.gmm is None else checked_gmm(self.gmm)
        classes, initial = self._tying(stats, options)
        is_full = np.array_equal(classes, np.arange(len(classes))) and not self.min_class_count
        if is_full and self.method == "ml" and self.num_iters and previous is None:
            # A transform that is shared with nobody is likeliest when it diagonalises exactly.
            model = estimate_stc(stats, classes, replace(options, method="full")).model
            return replace(model, form="semi-tied")
        return estimate_stc(stats, classes, options, initial=initial, previous=previous).model

    def _estimate(self) -> SemiTiedModel:
        seen, stats, given = self._fitted(), self._stats, (self.ridge, self.pooling)
        self._checked_priors()
        if self._sample is None:
            smoothing = Smoothing.given(seen.ranges, stats.counts, *given)
        else:
            smoothing = best_smoothing(stats, self._sample, seen, *given, stats.counts)
        stats, tied = smoothing.of(stats), partial(self._tied, floor=smoothing.floor)
        if self.gmm is not None:
            return tied(stats)
        ignores_axes = self.method == "ml" and not self.tau and self.blocks is None
        if smoothing.is_chosen and ignores_axes and stats.count < stats.dim:
            scales = np.sqrt(smoothing.noise)
            model = in_span(rescaled_gaussians(stats, scales), tied)
        else:
            scales = smoothing.scales
            model = tied(rescaled_gaussians(stats, scales))
        return semi_tied_in_units(model, seen.origin, scales)

    @property
    def model_(self) -> SemiTiedModel:
        """The weights, means, variances and transforms, and the class of each Gaussian."""
        model: SemiTiedModel = self._estimated()
        return model
