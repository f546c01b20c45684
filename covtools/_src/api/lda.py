"""The estimator of linear discriminant analysis, plain or sequence-discriminative."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.acoustic.labels import Labels
from covtools._src.api import inputs
from covtools._src.api.base import Batch, input_errors
from covtools._src.api.errors import InputError
from covtools._src.api.projection import Projection
from covtools._src.api.separated_classes import lda_of_separated_classes
from covtools._src.api.smoothing import projection_noise, smoothed_lda
from covtools._src.lda.linear import (
    LdaSolution,
    LdaStats,
    accumulate_lda,
    sequential_stats,
    solve_lda,
)
from covtools._src.lda.sequential import ALPHA, WEIGHTINGS, Weighting, accumulate_slda
from covtools._src.numerics.arrays import Floats


def _denominator_labels(denominator: ArrayLike, batch: Batch) -> Labels:
    """Posteriors as labels, times the weights of their rows."""
    posteriors, own = inputs.as_numbers(denominator, "denominator"), batch.labels
    shape = len(batch.feats), len(batch.seen.classes)
    if posteriors.shape not in (shape, shape[:1]):
        raise InputError(f"denominator has shape {posteriors.shape}, not {shape} or {shape[:1]}")
    if posteriors.min() < -1e-3 or posteriors.max() > 1 + 1e-3:
        raise InputError("denominator must hold probabilities, from 0 to 1")
    if posteriors.ndim == 1:
        return replace(own, weights=own.weights * posteriors[own.frames])
    entries, pdfs = np.nonzero(posteriors[own.frames])
    frames = own.frames[entries]
    return Labels(frames, pdfs, own.weights[entries] * posteriors[frames, pdfs])


class LDA(Projection):
    """Linear discriminant analysis, as ``acc-slda`` and ``est-slda`` estimate it.

    Given a `denominator`, it is sequence-discriminative LDA (Tachioka and others): a row's weight
    falls by `alpha` times the probability that some classifier already gives its label.

    Parameters
    ----------
    dim : int, optional
        By default, as many as the data give: one fewer than the labels, or the rank of `X`.
    alpha : float
        The weight of the denominator, from 0 to 1.
    weighting : "reference" or "literal"
        Subtract the posterior of each row's own label, or those of all labels.
    ridge : float, optional
        As for `STC`. By default none, as in the command, unless the covariance within the labels
        is singular; then 0.3, with range²/12 at most four times the variance within them.
    eigenvalue_share : float, optional
        In place of `dim`, keep the fewest directions whose eigenvalues make up this share of the
        sum.
    within_class_factor : float
        Each output is scaled as if its variance within the labels were this.
    remove_offset : bool
        Whether the matrix gets a last column that gives the outputs a mean of zero.
    """

    _result: tuple[LdaSolution, Floats] | None = None

    def __init__(
        self,
        dim: int | None = None,
        *,
        alpha: float = ALPHA,
        weighting: Weighting = "reference",
        ridge: float | None = None,
        eigenvalue_share: float | None = None,
        within_class_factor: float = 1.0,
        remove_offset: bool = False,
    ) -> None:
        self.dim = dim
        self.alpha = alpha
        self.weighting = weighting
        self.ridge = ridge
        self.eigenvalue_share = eigenvalue_share
        self.within_class_factor = within_class_factor
        self.remove_offset = remove_offset

    def _check_parameters(self) -> None:
        inputs.check_number("dim", self.dim, 1, whole=True, optional=True)
        inputs.check_number("alpha", self.alpha, 0, 1)
        inputs.check_choice("weighting", self.weighting, WEIGHTINGS)
        inputs.check_number("ridge", self.ridge, optional=True)
        inputs.check_number("eigenvalue_share", self.eigenvalue_share, 1e-6, 1, optional=True)
        inputs.check_number("within_class_factor", self.within_class_factor)
        inputs.check_choice("remove_offset", self.remove_offset, (False, True))
        if self.dim and self.eigenvalue_share:
            raise InputError("give dim or eigenvalue_share, not both")

    def partial_fit(
        self,
        X: ArrayLike,
        y: Any,
        classes: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        denominator: ArrayLike | None = None,
    ) -> "LDA":
        """Add a batch, which may bring new labels. The estimate waits until it is first used.

        Parameters
        ----------
        X, y, sample_weight, denominator
            As for `fit`.
        classes : array, optional
            Labels that this batch may lack. A `denominator` with a column for each label needs them
            all.

        Returns
        -------
        self
            The estimator, with the batch added.
        """
        self._check_parameters()
        batch = self._batch(X, y, sample_weight, classes)
        feats, size = batch.feats - batch.seen.origin, len(batch.seen.classes)
        if denominator is None:
            nothing = batch.labels.select(slice(0))
            totals = accumulate_lda(feats, batch.labels, size), accumulate_lda(feats, nothing, size)
        else:
            others = _denominator_labels(denominator, batch)
            totals = accumulate_slda(feats, batch.labels, others, size, self.weighting)
        if self._seen:
            for total, old in zip(totals, self._stats, strict=True):
                total.counts[batch.earlier] += old.counts
                total.sums[batch.earlier] += old.sums
                total.scatter[:] += old.scatter
        self._stats: tuple[LdaStats, LdaStats] = totals
        self._seen, self._result = batch.seen, None
        return self

    def fit(
        self,
        X: ArrayLike,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        denominator: ArrayLike | None = None,
    ) -> "LDA":
        """Estimate from the rows of `X` and their labels.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The vectors.
        y : array of shape (rows,)
            The label of each row, such as a number or a string.
        sample_weight : array of shape (rows,), optional
            A weight of 2 counts a row twice.
        denominator : array, optional
            A classifier's posteriors: (rows, classes) in the order of `classes_`, or (rows,) for
            the rows' own labels.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self.partial_fit(X, y, None, sample_weight, denominator=denominator)._estimated()
        return self

    def _estimate(self) -> tuple[LdaSolution, Floats]:
        seen, (numerator, denominator) = self._fitted(), self._stats
        self._require_two_classes()
        stats = sequential_stats(numerator, denominator, self.alpha)
        noise = projection_noise(numerator, seen.ranges, self.ridge, seen.counts)
        stats = smoothed_lda(stats, noise)
        solution = lda_of_separated_classes(stats) or solve_lda(stats)
        solution = replace(solution, mean=solution.mean + seen.origin)
        dim = self.dim or min(solution.rank, solution.num_classes - 1)
        if self.eigenvalue_share:
            dim = solution.dim_for_share(self.eigenvalue_share)
        solution.check_dim(dim, allow_large_dim=True)
        matrix = solution.matrix(
            within_class_factor=self.within_class_factor, remove_offset=self.remove_offset
        )
        return solution, matrix[:dim]

    def _estimated(self) -> tuple[LdaSolution, Floats]:
        self._fitted()
        if self._result is None:
            self._check_parameters()
            with input_errors():
                self._result = self._estimate()
        return self._result

    @property
    def matrix_(self) -> Floats:
        """The projection: (dim, columns), with a last column of offsets for `remove_offset`."""
        return self._estimated()[1]

    @property
    def eigenvalues_(self) -> Floats:
        """Between-class over within-class variance of every direction, kept or not, best first."""
        return self._estimated()[0].eigenvalues
