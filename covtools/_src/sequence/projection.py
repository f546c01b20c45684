"""sLDA's criterion (Tachioka and others, eqs. 11 and 12), climbed by its gradient from LDA.

Each pdf is a diagonal Gaussian, or if it is very frequent a few. Their means and variances are
always the maximum-likelihood ones under the projection, as they will be in the GMM that is trained
next, and the gradient passes through them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.lda.linear import accumulate_lda, solve_lda
from covtools._src.numerics.arrays import Floats, Ints, members_by_label, pack
from covtools._src.numerics.parallel import ordered_map
from covtools._src.sequence.adam import take_step
from covtools._src.sequence.frequent_pdfs import FrequentPdfs
from covtools._src.sequence.state_bigram import StateBigram
from covtools._src.stc.likelihood import fit_transforms

_BATCH_FRAMES = 4096
_PRIOR_FRAMES = 10
"""A Gaussian's covariance is smoothed with this many frames of LDA's within-class covariance."""
_LEAST_SMOOTHING = 0.01
_MLLT_ITERS = 20


class AlignedFrames(NamedTuple):
    """(T, D) consecutive frames, and the pdf of each."""

    feats: Floats
    pdfs: Ints


@dataclass(frozen=True)
class ProjectionSchedule:
    """How the criterion is climbed. The step size falls from `learning_rate` to zero."""

    num_epochs: int = 2
    learning_rate: float = 1e-3
    acoustic_scale: float = 0.1
    boost: float = 0.1
    tolerance: int = 5
    seed: int = 0


@dataclass(frozen=True, eq=False)
class GaussianMoments:
    """The (C,) counts, (C, D) means and (C, D, D) covariances of C Gaussians."""

    counts: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, feats: Floats, labels: Ints, num_gaussians: int) -> "GaussianMoments":
        """A Gaussian without frames gets zeros."""
        dim = feats.shape[1]
        means, covariances = np.zeros((num_gaussians, dim)), np.zeros((num_gaussians, dim, dim))
        for label, rows in enumerate(members_by_label(labels, num_gaussians)):
            if len(rows):
                own = feats[rows].astype(float)
                means[label] = own.mean(axis=0)
                own -= means[label]
                covariances[label] = own.T @ own / len(rows)
        return cls(np.bincount(labels, minlength=num_gaussians).astype(float), means, covariances)


@dataclass(frozen=True, eq=False)
class ProjectionCriterion:
    """The loss of a matrix that acts on frames in the coordinates ``basis @ (x - origin)``."""

    basis: Floats
    origin: Floats
    means: Floats
    covariances: Floats
    """The Gaussians' smoothed covariances. They and the means are in those coordinates."""
    log_weights: Floats
    frequent: FrequentPdfs
    bigram: StateBigram
    schedule: ProjectionSchedule

    def loss(self, matrix: Floats, pieces: Sequence[AlignedFrames]) -> tuple[float, Floats]:
        """Give the MMI loss of some pieces, and its gradient for the (m, rank) matrix."""
        own, (dim, rank) = self.schedule, matrix.shape
        spreads = (self.covariances.reshape(-1, rank) @ matrix.T).reshape(-1, rank, dim)
        means, variances = self.means @ matrix.T, np.einsum("crm,mr->cm", spreads, matrix)
        constants = -0.5 * (means**2 / variances + np.log(variances)).sum(axis=1, keepdims=True)
        constants += self.log_weights[:, None]
        weights = own.acoustic_scale * np.hstack([means / variances, -0.5 / variances, constants])
        rows = matrix @ self.basis

        def slopes_of(piece: AlignedFrames) -> tuple[float, Floats, Floats]:
            centred = piece.feats - self.origin
            outputs = centred @ rows.T
            powers = np.hstack([outputs, outputs**2, np.ones_like(outputs[:, :1])])
            scores, gradient_of = self.frequent.pdf_scores(powers @ weights.T)
            loss, slopes = self.bigram.mmi_loss(scores, piece.pdfs, own.tolerance, own.boost)
            slopes = gradient_of(slopes)
            by_power = slopes @ weights
            by_output = by_power[:, :dim] + 2 * outputs * by_power[:, dim:-1]
            return loss, by_output.T @ centred, slopes.T @ powers

        loss, by_rows, sums = map(sum, zip(*ordered_map(slopes_of, pieces), strict=True))
        first, second, counts = np.split(own.acoustic_scale * sums, [dim, 2 * dim], axis=1)
        by_mean = (first - counts * means) / variances
        squares = second - 2 * means * first + counts * means**2
        by_variance = 0.5 * (squares / variances - counts) / variances
        gradient = by_rows @ self.basis.T + by_mean.T @ self.means
        return loss, gradient + 2 * np.einsum("cm,crm->mr", by_variance, spreads)


def _criterion(
    moments: GaussianMoments,
    frequent: FrequentPdfs,
    rows: Floats,
    dim: int,
    bigram: StateBigram,
    schedule: ProjectionSchedule,
) -> ProjectionCriterion:
    """Take LDA's `rows` as coordinates, the first `dim` of them turned by MLLT."""
    counts = moments.counts
    smoothing = np.maximum(_PRIOR_FRAMES / (counts + _PRIOR_FRAMES), _LEAST_SMOOTHING)
    covariances = np.empty((len(counts), len(rows), len(rows)), np.float32)
    for gaussian, share in enumerate(smoothing):
        own = rows @ moments.covariances[gaussian] @ rows.T
        covariances[gaussian] = (1 - share) * own + share * np.eye(len(rows))
    kept, classes = pack(covariances[:, :dim, :dim].astype(float)), np.zeros(len(counts), int)
    fit = fit_transforms(counts, kept, classes, np.eye(dim)[None], num_iters=_MLLT_ITERS)
    turn = np.eye(len(rows), dtype=np.float32)
    turn[:dim, :dim] = fit.transforms[0] / np.linalg.norm(fit.transforms[0], axis=1, keepdims=True)
    basis, origin = turn @ rows, counts @ moments.means / counts.sum()
    arrays = basis, origin, (moments.means - origin) @ basis.T
    basis, origin, means = (each.astype(np.float32) for each in arrays)
    covariances, log_weights = turn @ covariances @ turn.T, frequent.log_weights(counts)
    return ProjectionCriterion(
        basis, origin, means, covariances, log_weights, frequent, bigram, schedule
    )


def train_projection(
    pieces: Sequence[AlignedFrames],
    phones: Ints,
    lda_weights: Floats,
    dim: int,
    schedule: ProjectionSchedule,
) -> Iterator[tuple[float, Floats]]:
    """Give each epoch's loss for a frame, and a square matrix whose first `dim` rows project.

    `phones` and `lda_weights` have an entry for each pdf. Training only adds LDA's rejected rows to
    the kept ones, since MLLT will mix the kept rows anew and would undo any gain from that.
    """
    feats, pdfs = map(np.concatenate, zip(*pieces, strict=True))
    labels = Labels(np.arange(len(pdfs)), pdfs, lda_weights[pdfs])
    lda = solve_lda(accumulate_lda(feats, labels, len(phones)))
    lda.check_dim(dim)
    num_frames, rng = len(feats), np.random.default_rng(schedule.seed)
    frequent = FrequentPdfs.of(np.bincount(pdfs, minlength=len(phones)))
    gaussians = frequent.gaussians_of(feats @ lda.rows[:dim].T.astype(feats.dtype), pdfs, rng)
    moments = GaussianMoments.of(feats, gaussians, frequent.num_gaussians)
    del feats, labels
    bigram = StateBigram.of([each.pdfs for each in pieces], phones)
    criterion = _criterion(moments, frequent, lda.rows[: lda.rank], dim, bigram, schedule)
    num_batches = int(np.clip(num_frames // _BATCH_FRAMES, 1, len(pieces)))
    matrix = np.eye(dim, lda.rank, dtype=np.float32)
    averages = np.zeros((2, matrix.size), np.float32)
    for epoch in range(schedule.num_epochs):
        total, batches = 0.0, np.array_split(rng.permutation(len(pieces)), num_batches)
        for step, batch in enumerate(batches, epoch * num_batches + 1):
            loss, gradient = criterion.loss(matrix, [pieces[index] for index in batch])
            total += loss
            gradient[:, :dim] = 0
            rate = schedule.learning_rate * (1 - (step - 1) / (schedule.num_epochs * num_batches))
            take_step(
                matrix.ravel(),
                gradient.ravel(),
                averages,
                number=step,
                scale=1 / _BATCH_FRAMES,
                rate=rate,
            )
        yield total / num_frames, np.vstack([matrix @ criterion.basis, lda.rows[dim:]])
