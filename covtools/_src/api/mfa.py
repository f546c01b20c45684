"""The estimator of a mixture of factor analyzers."""

from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.acoustic.accumulate import accumulate
from covtools._src.acoustic.dense import DenseScorer
from covtools._src.api import inputs
from covtools._src.api.base import Batch
from covtools._src.api.classifier import Classifier
from covtools._src.api.errors import InputError
from covtools._src.api.mixup import flat_model, grow_mixtures
from covtools._src.api.models import AcousticModel, checked_gmm, warn_of_misfit
from covtools._src.api.sample import Sample
from covtools._src.api.smoothing import rescaled_gaussians, smoothed_mfa
from covtools._src.api.tuning import Smoothing, best_smoothing
from covtools._src.api.units import mfa_in_units
from covtools._src.corpus.families import state_families
from covtools._src.errors import warn
from covtools._src.mfa import background
from covtools._src.mfa.estimate import MfaOptions
from covtools._src.mfa.model import MfaModel
from covtools._src.mfa.pooling import Pooling
from covtools._src.mfa.training import Schedule
from covtools._src.mfa.weights import normalised
from covtools._src.numerics.arrays import Floats, owners, softmax_columns, unpack
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.moments import estimate_moments
from covtools._src.stc.stats import GaussianStats

_FLOOR = 0.05
_ROWS_TO_JUDGE = 4000
_ROWS_TO_CHOOSE_A_ROUND = 2000
_BORROWED = 1e-3
"""The weight that a label's first mixture gives to the analyzers of all other labels."""


def _start_by_label(stats: GaussianStats, floor: float, schedule: Schedule) -> MfaModel:
    """An analyzer for the Gaussian of each label that has rows: quadratic discriminants."""
    present = stats.counts > 0
    moments = estimate_moments(stats, variance_floor=floor, min_gaussian_count=0)
    covariances = unpack(moments.covariances[present])
    gaussians = moments.counts[present], moments.means[present], covariances
    model = schedule.start(gaussians, len(present))
    weights = np.eye(len(present))[:, present] + _BORROWED / len(covariances)
    return replace(
        model,
        analyzers=replace(model.analyzers, covariances=covariances),
        weights=normalised(weights.ravel(), model.offsets),
    )


def _brier_score(model: MfaModel, sample: Sample, counts: Floats) -> float:
    """The squared error of the labels' posteriors, over the rows that `sample` stands for."""
    scores = DenseScorer(model, exact=True)(sample.feats).T + np.log(counts + 1e-300)[:, None]
    softmax_columns(scores)
    scores[sample.pdfs, np.arange(len(sample.pdfs))] -= 1
    return float(np.square(scores).sum(axis=0) @ sample.weights_for(counts))


def _check_fit(gmm: SemiTiedModel, batch: Batch) -> None:
    """Warn if the rows do not fit `gmm`. Labels that are most of its pdfs are taken for those."""
    some = batch.labels.select(slice(None, None, len(batch.labels.frames) // _ROWS_TO_JUDGE + 1))
    scores, labels = DenseScorer(gmm)(batch.feats[some.frames]), batch.seen.classes
    if 2 * len(labels) > gmm.num_pdfs and set(labels.tolist()) <= set(range(gmm.num_pdfs)):
        own = scores[np.arange(len(scores)), labels.astype(int)[some.pdfs]]
    else:
        own = scores.max(axis=1)
    warn_of_misfit("X", "gmm", gmm, float(own.sum(dtype=float)), len(own))


class MFA(Classifier):
    """A classifier whose labels share factor analyzers (Zhang, Li and Zhang), as ``train-mfa-am``.

    Label j has the density Σ_i w_ji N(μ_i + M_i y_ji, Σ_i). The analyzers (μ_i, M_i, Σ_i) are
    common to all labels, so a label needs only a few weights w_ji and coordinates y_ji.

    Parameters
    ----------
    num_analyzers : int, optional
        By default, one for each label, but no more than 400, nor with `gmm` than one for D rows.
    ridge, covariance_tau : float, optional
        As `ridge` and `pooling` of `STC`, and chosen in the same way; the round that
        best classifies the rows is then the one kept. The command has no ridge.
    num_background_iters : int, optional
        The first rounds, which ignore the labels. By default 2, but none if each label starts with
        an analyzer of its own.
    covariance_floor : float, optional
        The least covariance of an analyzer, as a share of the average. By default none if the
        smoothing is chosen from the rows, and otherwise 0.05.
    num_iters : int
        The rounds that train the labels' mixtures, after the background rounds.
    variance_share : float
        An analyzer's latent dimensions cover this share of its variance.
    min_components : int
        Shrinkage, which drops a label's light components, leaves it at least this many.
    shrink_mass : float
        The cumulative weight that sets the threshold of shrinkage. At 1 nothing is dropped.
    min_analyzer_count : float
        An analyzer with fewer rows is not updated.
    families : mapping, sequence or "phone", optional
        Labels that have the same value pool their statistics, as with ``train-mfa-am --pool``,
        which helps labels that have few rows. A sequence is in the order of `classes_`. With `gmm`,
        "phone" joins the pdfs at one position of one phone. Pooling takes the place of shrinkage,
        so `min_components` and `shrink_mass` then have no effect.
    priors : sequence of float, optional
        One for each of `classes_`. By default, each label's share of the weight.
    gmm : AcousticModel, optional
        A model from `covtools.load` whose Gaussians are clustered into the first analyzers. The
        columns are then not rescaled. By default, mixtures are grown for the labels.
    random_state : int
        Seeds that clustering.
    """

    families: Any = None  # for pickles of releases that lacked the parameter

    def __init__(
        self,
        num_analyzers: int | None = None,
        *,
        ridge: float | None = None,
        num_iters: int = 4,
        num_background_iters: int | None = None,
        variance_share: float = 0.99,
        min_components: int = 10,
        shrink_mass: float = 0.9,
        covariance_floor: float | None = None,
        covariance_tau: float | None = None,
        min_analyzer_count: float = 0.0,
        families: Any = None,
        priors: ArrayLike | None = None,
        gmm: AcousticModel | None = None,
        random_state: Any = 0,
    ) -> None:
        self.num_analyzers = num_analyzers
        self.ridge = ridge
        self.num_iters = num_iters
        self.num_background_iters = num_background_iters
        self.variance_share = variance_share
        self.min_components = min_components
        self.shrink_mass = shrink_mass
        self.covariance_floor = covariance_floor
        self.covariance_tau = covariance_tau
        self.min_analyzer_count = min_analyzer_count
        self.families = families
        self.priors = priors
        self.gmm = gmm
        self.random_state = random_state

    def _check_parameters(self) -> None:
        inputs.check_number("num_analyzers", self.num_analyzers, 1, whole=True, optional=True)
        inputs.check_number(
            "num_background_iters", self.num_background_iters, whole=True, optional=True
        )
        for name in ("num_iters", "min_components"):
            inputs.check_number(name, getattr(self, name), 1, whole=True)
        for name in ("variance_share", "shrink_mass"):
            inputs.check_number(name, getattr(self, name), 1e-6, 1)
        inputs.check_number("covariance_floor", self.covariance_floor, 1e-6, 1, optional=True)
        for name in ("ridge", "covariance_tau"):
            inputs.check_number(name, getattr(self, name), optional=True)
        inputs.check_number("min_analyzer_count", self.min_analyzer_count)

    def _pooling(self) -> Pooling | None:
        if self.families is None:
            return None
        labels = self.classes_.tolist()
        if not isinstance(self.families, str):
            return Pooling(inputs.groups_of_labels("families", self.families, labels))
        inputs.check_choice("families, unless a mapping or a sequence,", self.families, ["phone"])
        if self.gmm is None or not set(labels) <= set(range(self.gmm.num_pdfs)):
            raise InputError('families="phone" needs gmm=, and labels that are its pdfs')
        return Pooling(state_families(self.gmm._file.transitions)[self.classes_.astype(int)])

    def _schedule(self, smoothing: Smoothing, num_background_iters: int) -> Schedule:
        options = MfaOptions(
            min_components=self.min_components,
            shrink_mass=self.shrink_mass,
            covariance_floor=self.covariance_floor or (0.0 if smoothing.is_chosen else _FLOOR),
            covariance_tau=smoothing.pooling,
            min_analyzer_count=self.min_analyzer_count,
        )
        return Schedule(
            num_background_iters, self.num_iters, self.variance_share, options, self._pooling()
        )

    def _clustered_start(
        self, feats: Floats, batch: Batch, size: int, schedule: Schedule
    ) -> MfaModel:
        counts = batch.seen.counts
        if self.gmm is None:
            per_label = -(-size // int(np.count_nonzero(counts)))
            gmm = grow_mixtures(feats, batch.labels, len(counts), per_label)
        else:
            gmm = checked_gmm(self.gmm, feats.shape[1])
            _check_fit(gmm, batch)
        gaussians = background.cluster_gaussians(
            gmm,
            size,
            occupancies=None if self.gmm else counts,
            seed=inputs.as_seed(self.random_state),
        )
        return schedule.start(gaussians, len(counts))

    def _estimate(self, batch: Batch) -> MfaModel:
        seen, dim = batch.seen, batch.feats.shape[1]
        num_labels = int(np.count_nonzero(seen.counts))
        most = background.NUM_ANALYZERS
        if self.gmm is not None:
            most = min(most, int(seen.counts.sum() // dim) or 1)
        size = self.num_analyzers or min(num_labels, most)
        counts, tau = seen.counts.sum(keepdims=True) / size, self.covariance_tau
        if self.gmm is None:
            origin, sample = seen.origin, Sample.of(batch)
            stats = accumulate(
                flat_model(len(seen.counts), dim), batch.feats - origin, batch.labels
            )
            smoothing = best_smoothing(stats, sample, seen, self.ridge, tau, counts)
        else:
            origin = np.zeros(dim)
            smoothing = Smoothing.given(seen.ranges, counts, self.ridge, tau)
        scales = np.ones(dim) if self.gmm else smoothing.scales
        feats, noise = (batch.feats - origin) / scales, smoothing.noise / scales**2
        if self.gmm is None and size == num_labels and not self.num_background_iters:
            schedule = self._schedule(smoothing, 0)
            model = _start_by_label(
                rescaled_gaussians(smoothing.of(stats), scales), smoothing.floor, schedule
            )
        else:
            rounds = self.num_background_iters
            schedule = self._schedule(smoothing, 2 if rounds is None else rounds)
            model = self._clustered_start(feats, batch, size, schedule)
        models = schedule.rounds(
            model, lambda each: smoothed_mfa(accumulate(each, feats, batch.labels), each, noise)
        )
        of_labels = islice(models, schedule.num_background_iters, None)
        trained = (mfa_in_units(each, origin, scales) for each, _ in of_labels)
        if smoothing.is_chosen:  # a later round may give a label's analyzer to its outliers
            sample = sample.thinned(_ROWS_TO_CHOOSE_A_ROUND)
            return min(trained, key=lambda each: _brier_score(each, sample, seen.counts))
        return deque(trained, maxlen=1)[0]

    def fit(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> "MFA":
        """Estimate from the rows of `X` and their labels.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The vectors.
        y : array of shape (rows,)
            The label of each row, such as a number or a string.
        sample_weight : array of shape (rows,), optional
            A weight of 2 counts a row twice.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            batch = self._batch(X, y, sample_weight)
            self._seen = batch.seen
            self._checked_priors()
            count, dim = batch.seen.counts.sum(), batch.feats.shape[1]
            if count < dim:
                warn(f"too few rows ({count:g}, counting their weights) for {dim} columns")
            self._model = self._estimate(batch)
        return self

    @property
    def model_(self) -> MfaModel:
        """The analyzers, and each label's weights and coordinates."""
        self._fitted()
        return self._model

    def _for_pdfs(self, num_pdfs: int) -> MfaModel:
        """A pdf that had no rows takes the heaviest analyzers as they are."""
        model, labels = self.model_, self.classes_.astype(int)
        unseen = np.setdiff1d(np.arange(num_pdfs), labels)
        heaviest = np.sort(np.argsort(-model.analyzers.weights)[: self.min_components])
        added = np.tile(heaviest, len(unseen))
        pdfs = np.append(labels[owners(model.offsets)], np.repeat(unseen, len(heaviest)))
        order, offsets = np.argsort(pdfs, kind="stable"), np.append(0, np.bincount(pdfs).cumsum())
        weights = np.append(model.weights, model.analyzers.weights[added])
        return replace(
            model,
            offsets=offsets,
            analyzer_ids=np.append(model.analyzer_ids, added)[order],
            weights=normalised(weights[order], offsets),
            coordinates=np.pad(model.coordinates, ((0, len(added)), (0, 0)))[order],
        )
