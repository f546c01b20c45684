"""What `STC` and `HLDA` share: the statistics of ``acc-stc``, from arrays."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.acoustic.accumulate import Accumulator, accumulate
from covtools._src.api import inputs
from covtools._src.api.base import Batch, Estimator, input_errors
from covtools._src.api.errors import InputError
from covtools._src.api.mixup import flat_model, grow_mixtures
from covtools._src.api.models import AcousticModel, checked_gmm, warn_of_misfit
from covtools._src.api.smoothing import typical_variances
from covtools._src.stc.stats import GaussianStats

G = TypeVar("G", bound="GaussianEstimator")


class GaussianEstimator(Estimator):
    """Holds statistics: about `Seen.origin`, or about zero under a `gmm`, as ``acc-stc`` does.

    A subclass supplies `_check_parameters` and `_estimate`.
    """

    num_gaussians: int
    gmm: AcousticModel | None = None
    _stats: GaussianStats
    _result: Any = None

    def _check_parameters(self) -> None:
        inputs.check_number("num_gaussians", self.num_gaussians, 1, whole=True)
        if self.gmm is not None and self.num_gaussians != 1:
            raise InputError("give num_gaussians or gmm, not both")

    def _estimate(self) -> Any:
        raise NotImplementedError

    def _estimated(self) -> Any:
        self._fitted()
        if self._result is None:
            self._check_parameters()
            with input_errors():
                self._result = self._estimate()
        return self._result

    def _under_gmm(self, batch: Batch, gmm: AcousticModel) -> GaussianStats:
        model = checked_gmm(gmm, batch.feats.shape[1])
        if len(batch.seen.classes) != model.num_pdfs:
            raise InputError(f"with gmm, y must hold its pdfs: 0 to {model.num_pdfs - 1}")
        accumulator = Accumulator(model, gmm._file.transitions.phone_pdf_pairs)
        accumulator.add(batch.feats, batch.labels)
        stats = accumulator.stats()
        warn_of_misfit("X", "gmm", model, stats.log_likelihood, stats.count)
        return stats.absorb(self._stats) if self._seen else stats

    def _under_own_mixtures(self, batch: Batch) -> GaussianStats:
        feats, num_pdfs = batch.feats - batch.seen.origin, len(batch.seen.classes)
        stats = accumulate(flat_model(num_pdfs, feats.shape[1]), feats, batch.labels)
        if self.num_gaussians > 1:
            scaled = feats / np.sqrt(typical_variances(stats, batch.seen.ranges))
            model = grow_mixtures(scaled, batch.labels, num_pdfs, self.num_gaussians)
            return accumulate(model, feats, batch.labels, scaled)
        if self._seen:
            if len(self._stats.counts) != len(batch.earlier):
                raise InputError("num_gaussians or gmm has changed since the last batch")
            stats.counts[batch.earlier] += self._stats.counts
            stats.sums[batch.earlier] += self._stats.sums
            stats.scatters[batch.earlier] += self._stats.scatters
        return stats

    def _partial_fit(
        self: G, X: ArrayLike, y: Any, classes: Any = None, sample_weight: ArrayLike | None = None
    ) -> G:
        """Add a batch, which may bring new labels. The estimate waits until it is first used."""
        self._check_parameters()
        with input_errors():
            if self.gmm is None:
                batch = self._batch(X, y, sample_weight, classes)
                self._stats = self._under_own_mixtures(batch)
            else:
                batch = self._batch(X, y, sample_weight, np.arange(checked_gmm(self.gmm).num_pdfs))
                self._stats = self._under_gmm(batch, self.gmm)
        self._note(batch)
        self._seen, self._result = batch.seen, None
        return self

    def _note(self, batch: Batch) -> None:
        """Keep whatever else the estimate needs of a batch."""

    @property
    def partial_fit(self: G) -> Callable[..., G]:
        """``partial_fit(X, y, classes=None, sample_weight=None)`` adds a batch of rows.

        The arguments and the result are those of `fit`; `classes` names labels yet to come.
        Batches give the estimate that `fit` gives of them all. Growing mixtures takes many passes,
        so the method is absent if `num_gaussians` is above one.
        """
        if self.num_gaussians != 1:
            raise AttributeError("partial_fit needs num_gaussians=1: growing mixtures needs fit")
        return self._partial_fit

    def fit(self: G, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> G:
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
            self._partial_fit(X, y, None, sample_weight)._estimated()
        return self
