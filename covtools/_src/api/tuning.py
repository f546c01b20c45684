"""How much to smooth covariances, chosen by classifying rows that are left out one at a time.

Leaving out a row changes its own Gaussian's covariance, and the average one, by rank one. So one
factorisation of each covariance serves all rows, by the formula of Sherman and Morrison.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from covtools._src.api.base import Seen
from covtools._src.api.ranges import Ranges
from covtools._src.api.sample import Sample
from covtools._src.api.smoothing import (
    POOLING,
    RIDGE,
    ROUNDING,
    above_rounding,
    check_ridge,
    gaussian_variances,
    pooled,
    smoothed_gaussians,
    typical_variances,
)
from covtools._src.numerics.arrays import Floats, Ints, owners, packed_diagonal, transposed, unpack
from covtools._src.stc.moments import VARIANCE_FLOOR, within_gaussian_covariance
from covtools._src.stc.stats import GaussianStats

_POOLINGS = (1e9, 300.0, 60.0, POOLING, 1.0, 0.0)
_RIDGES = (3.0, RIDGE, 0.03)
_SHARES = (1.0, 0.1, 0.01, 1e-5)
"""Ridges as shares of a column's typical variance in a Gaussian, which no outlier inflates."""
_MOST_LABELS = 40
_DENSITY_WEIGHT = 2e-3
"""Where all choices classify well, the one with the best density wins."""


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The arguments of `smoothed_gaussians`, and a unit for each column that suits them."""

    noise: Floats
    pooling: float
    scales: Floats
    is_chosen: bool = False
    """Whether the rows chose it. No covariance is then singular, so none needs a floor."""

    @classmethod
    def given(
        cls, ranges: Ranges, counts: Floats, ridge: float | None, pooling: float | None
    ) -> "Smoothing":
        """Take the estimator's parameters, or their defaults, for Gaussians of `counts`."""
        noise = ranges.noise(RIDGE if ridge is None else ridge, counts)
        return cls(noise, POOLING if pooling is None else pooling, ranges.scales)

    @property
    def floor(self) -> float:
        """The `variance_floor` that goes with it."""
        return 0.0 if self.is_chosen else VARIANCE_FLOOR

    def of(self, stats: GaussianStats) -> GaussianStats:
        """The smoothed statistics."""
        if self.is_chosen:
            poolings = _poolings(self.pooling, stats.counts)
            return smoothed_gaussians(above_rounding(stats), self.noise, poolings)
        check_ridge(pooled(stats), self.noise)
        return smoothed_gaussians(stats, self.noise, self.pooling)


def _poolings(pooling: float, counts: Floats) -> Floats:
    """`pooling` for each Gaussian, but more for a lone row, which has no spread: (G, 1)."""
    return np.where(counts[:, None] < 2, max(pooling, POOLING), pooling)


@dataclass(frozen=True, eq=False)
class _Trial:
    """R rows and the G Gaussians of their labels, in some coordinates."""

    feats: Floats
    own: Ints
    """The Gaussian of each row."""
    removed: Floats
    """The weight that leaving it out takes from that Gaussian."""
    counts: Floats
    means: Floats
    scatters: Floats
    """About the means: (G, D, D)."""
    average: Floats
    total: float
    """The count behind the `average` covariance."""

    def times(self, basis: Floats) -> "_Trial":
        """Give the trial of the rows multiplied by a (D, N) `basis`."""
        return replace(
            self,
            feats=self.feats @ basis,
            means=self.means @ basis,
            scatters=basis.T @ self.scatters @ basis,
            average=basis.T @ self.average @ basis,
        )

    def scores(self, pooling: float, noise: float) -> Floats:
        """log(count · density), but for a constant, of each row once it is left out: (G, R)."""
        rows, counts = np.arange(len(self.own)), self.counts[:, None]
        poolings = _poolings(pooling, self.counts)
        covariances = self.scatters + poolings[..., None] * self.average
        covariances /= (counts + poolings)[..., None]
        roots = np.linalg.cholesky(covariances + noise * np.eye(len(self.average)))
        whiteners = transposed(np.linalg.inv(roots))
        gaps = (self.feats - self.means[:, None]) @ whiteners
        residuals = (self.feats - self.means[self.own]) @ whiteners
        stretch = self.counts[self.own] / (self.counts[self.own] - self.removed)
        gaps[self.own, rows] *= stretch[:, None]
        shares = np.tile(poolings / self.total, len(rows))
        shares[self.own, rows] += 1
        shares *= self.removed * stretch / (counts + poolings)
        left = np.maximum(1 - shares * np.einsum("grd,grd->gr", residuals, residuals), 1e-12)
        distances = np.einsum("grd,grd->gr", gaps, gaps)
        distances += shares * np.einsum("grd,grd->gr", gaps, residuals) ** 2 / left
        volumes = np.log(np.einsum("gdd->gd", roots)).sum(axis=1, keepdims=True)
        return np.asarray(np.log(counts) - volumes - 0.5 * (np.log(left) + distances))


def _own_gaussians(stats: GaussianStats, feats: Floats, pdfs: Ints, noise: Floats) -> Ints:
    """The likeliest of its label's Gaussians for each row, judged by their diagonals."""
    sizes = np.diff(stats.offsets)[pdfs, None]
    options = stats.offsets[pdfs, None] + np.minimum(np.arange(sizes.max()), sizes - 1)
    counts = np.maximum(stats.counts[options], 1e-100)
    variances = gaussian_variances(stats)[options] + noise
    gaps = feats[:, None] - stats.sums[options] / counts[..., None]
    costs = (gaps**2 / variances + np.log(variances)).sum(axis=2) - 2 * np.log(counts)
    return np.asarray(options[np.arange(len(pdfs)), costs.argmin(axis=1)])


def _trial(stats: GaussianStats, feats: Floats, own: Ints, removed: Floats, kept: Ints) -> _Trial:
    """Set up the classification of rows, whose Gaussians are `own`, among the Gaussians `kept`."""
    counts, sums = stats.counts[kept], stats.sums[kept]
    means = sums / counts[:, None]
    scatters = unpack(stats.scatters[kept]) - sums[:, :, None] * means[:, None]
    average, own = within_gaussian_covariance(stats), np.searchsorted(kept, own)
    return _Trial(feats, own, removed, counts, means, scatters, average, stats.count)


def _losses(all_scores: Iterable[Floats], pdfs: Ints, truth: Ints) -> Floats:
    """The Brier score of each choice's (G, R) scores, and a little for its density: (choices, R).

    `pdfs` are the labels of the Gaussians, and `truth` those of the rows.
    """
    labels, errors, densities = np.unique(pdfs)[:, None], [], []
    for scores in all_scores:
        posteriors = (labels == pdfs) @ np.exp(scores - scores.max(axis=0))
        errors.append(np.square(posteriors / posteriors.sum(axis=0) - (labels == truth)).sum(0))
        densities.append(np.where(pdfs[:, None] == truth, scores, -np.inf).max(axis=0))
    return np.asarray(errors + _DENSITY_WEIGHT * np.log1p(np.max(densities, axis=0) - densities))


def best_smoothing(
    stats: GaussianStats,
    sample: Sample,
    seen: Seen,
    ridge: float | None,
    pooling: float | None,
    counts: Floats,
) -> Smoothing:
    """Choose the noise unless `ridge` is given, and with it the pooling unless that is given.

    `stats` are about `seen.origin`. `counts` are of the Gaussians that are going to be smoothed.
    """
    given = Smoothing.given(seen.ranges, counts, ridge, pooling)
    if ridge is not None:
        return given
    typical, feats = typical_variances(stats, seen.ranges), sample.feats - seen.origin
    labels = np.random.default_rng(0).permutation(np.flatnonzero(seen.counts))[:_MOST_LABELS]
    own = _own_gaussians(stats, feats, sample.pdfs, RIDGE * typical)
    removed = np.minimum(sample.weights, 1)
    rows = np.flatnonzero(np.isin(sample.pdfs, labels) & (stats.counts[own] > 1.5 * removed))
    if not len(rows):
        return given
    pdfs = owners(stats.offsets)
    kept = np.flatnonzero(np.isin(pdfs, labels) & (stats.counts > 1e-10))
    trial = _trial(above_rounding(stats), feats[rows], own[rows], removed[rows], kept)
    has_few_rows = len(feats) < stats.dim and np.isclose(sample.weights.sum(), stats.count)
    rounding = ROUNDING * packed_diagonal(stats.scatters).sum(axis=0) / stats.count
    choices = []

    def all_scores() -> Iterator[Floats]:
        for unit, levels in (seen.ranges.noise(1, counts), _RIDGES), (typical, _SHARES):
            unit = np.maximum(unit, rounding / levels[-1])
            basis = np.diag(unit**-0.5)
            if has_few_rows:  # outside the span of the rows, every Gaussian is the noise alone
                basis = basis @ np.linalg.qr(basis @ feats.T)[0]
            scaled, num_idle = trial.times(basis), stats.dim - basis.shape[1]
            for level, each in product(levels, _POOLINGS if pooling is None else [pooling]):
                choices.append((level * unit, each))
                volume = np.log(unit).sum() + num_idle * np.log(level)
                yield scaled.scores(each, level) - 0.5 * volume

    losses = _losses(all_scores(), pdfs[kept], sample.pdfs[rows])
    noise, best = choices[int(np.argmin(losses @ sample.weights_for(seen.counts)[rows]))]
    return Smoothing(noise, best, np.sqrt(typical + noise), is_chosen=True)
