"""sLDA by the gradient of MMI."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.stats import norm

from covtools._src.acoustic.labels import Labels
from covtools._src.lda.linear import accumulate_lda, solve_lda
from covtools._src.sequence.frequent_pdfs import NUM_GAUSSIANS, FrequentPdfs
from covtools._src.sequence.projection import (
    AlignedFrames,
    GaussianMoments,
    ProjectionCriterion,
    ProjectionSchedule,
    train_projection,
)
from covtools._src.sequence.state_bigram import StateBigram

PHONES = np.array([0, 0, 1, 2])


def speech(rng, means, count=8):
    alignments = np.repeat(rng.integers(len(means), size=(count, 15)), 3, axis=1)
    noises = rng.normal(size=(*alignments.shape, means.shape[1]))
    return list(map(AlignedFrames, means[alignments] + noises, alignments))


@pytest.mark.parametrize("tolerance", [0, 1])
def test_the_loss_is_that_of_a_sum_over_every_path(rng, tolerance):
    alignments = [np.array([0, 0, 1, 2, 2, 3]), np.array([3, 0, 2, 1, 1, 3, 3])]
    counts = np.zeros((4, 4))
    for first, second in (pair for each in alignments for pair in pairwise(each)):
        counts[first, second] += 1
    chances, unigram = counts / counts.sum(1)[:, None], np.bincount(np.hstack(alignments)) / 13
    scores, aligned = rng.normal(size=(6, 4)), PHONES[alignments[0]]
    near = [aligned[max(t - tolerance, 0) : t + tolerance + 1] for t in range(6)]
    sums = np.zeros(2)
    for path in product(range(4), repeat=6):
        phones = PHONES[list(path)]
        weight = unigram[path[0]] * chances[path[:-1], path[1:]].prod()
        weight *= np.exp(scores[range(6), path].sum() - 0.25 * (phones == aligned).sum())
        sums += weight, weight * all(map(np.ndarray.__contains__, near, phones))
    loss, _ = StateBigram.of(alignments, PHONES).mmi_loss(scores, alignments[0], tolerance, 0.25)
    assert loss == pytest.approx(np.log(sums[0] / sums[1]))


def test_scores_that_contradict_the_alignment_leave_the_gradient_finite():
    alignment = np.repeat([0, 1, 2, 3], 100)
    scores = 1000 * np.eye(4, dtype=np.float32)[alignment[::-1]]
    loss, gradient = StateBigram.of([alignment], PHONES).mmi_loss(scores, alignment, 2, 0.1)
    assert 0 < loss < np.inf and gradient[range(400), alignment].sum() < -100
    np.testing.assert_allclose(gradient.sum(axis=1), 0, atol=1e-4)


@pytest.mark.parametrize("mixtures", [[], [0, 2]])
def test_the_gradient_passes_through_gaussians_that_are_fitted_anew(rng, mixtures):
    pieces = speech(rng, rng.normal(size=(4, 5)), count=40)
    feats, pdfs = map(np.concatenate, zip(*pieces, strict=True))
    basis, origin, matrix = rng.normal(size=(5, 5)), rng.normal(size=5), rng.normal(size=(2, 5))
    frequent, bigram = FrequentPdfs(np.array(mixtures, int), 4), StateBigram.of([pdfs], PHONES)
    labels = frequent.gaussians_of(feats, pdfs, rng)
    moments = GaussianMoments.of(feats, labels, frequent.num_gaussians)
    moments.covariances[mixtures] = np.eye(5)  # These have no frames, and training smooths them.
    schedule = ProjectionSchedule(acoustic_scale=0.3, boost=0.25, tolerance=1)
    means, covariances = (moments.means - origin) @ basis.T, basis @ moments.covariances @ basis.T
    gaussians = means, covariances, frequent.log_weights(moments.counts), frequent
    criterion = ProjectionCriterion(basis, origin, *gaussians, bigram, schedule)

    def scores_of(pdf, rows, frames):
        found = []
        for label in np.unique(labels[pdfs == pdf]):
            own = feats[labels == label] @ rows
            densities = norm(own.mean(axis=0), own.std(axis=0)).logpdf(frames @ rows).sum(axis=1)
            found.append(densities + np.log(len(own) / np.sum(pdfs == pdf)))
        assert len(found) == (NUM_GAUSSIANS if pdf in mixtures else 1)
        return 0.3 * np.max(found, axis=0)

    def loss_at(matrix):
        total = 0
        for frames, aligned in pieces[:2]:
            scores = np.column_stack([scores_of(j, (matrix @ basis).T, frames) for j in range(4)])
            total += bigram.mmi_loss(scores, aligned, 1, 0.25)[0]
        return total

    loss, gradient = criterion.loss(matrix, pieces[:2])
    steps = 1e-5 * np.eye(10).reshape(10, 2, 5)
    differences = [(loss_at(matrix + each) - loss_at(matrix - each)) / 2e-5 for each in steps]
    assert loss == pytest.approx(loss_at(matrix))
    np.testing.assert_allclose(gradient.ravel(), differences, rtol=1e-5, atol=1e-6)


def test_a_pdf_needs_both_a_large_share_and_many_frames_to_be_a_mixture():
    assert FrequentPdfs.of(np.array([1500, 100, 9000])).pdfs.tolist() == [2]
    assert FrequentPdfs.of(np.array([3000, 500_000, 30_000])).pdfs.tolist() == [1, 2]


def test_frames_that_are_all_alike_as_in_digital_silence_can_be_a_mixture(rng):
    silence = AlignedFrames(np.full((2500, 2), 5.0), np.full(2500, 3))
    pieces = [*speech(rng, np.array([[0.0, -2], [0, 2], [14, 0]])), silence]
    weights, schedule = np.array([1.0, 1, 1, 1]), ProjectionSchedule()
    for loss, matrix in train_projection(pieces, np.arange(4), weights, 1, schedule):
        assert np.isfinite(loss) and np.isfinite(matrix).all()


def test_training_starts_at_lda_and_separates_the_classes_that_lda_confuses(rng):
    # LDA keeps the first column, in which two of the classes agree.
    means = np.array([[0.0, -2], [0, 2], [14, 0]])
    pieces, unseen = speech(rng, means, count=40), speech(rng, means, count=40)
    schedule = ProjectionSchedule(60, learning_rate=0.05, acoustic_scale=1, tolerance=0)

    def trained(schedule):
        return list(train_projection(pieces, np.arange(3), np.ones(3), 1, schedule))[-1][1]

    def errors(matrix):
        feats, pdfs = map(np.concatenate, zip(*unseen, strict=True))
        return np.mean(np.abs((feats[:, None] - means) @ matrix[0]).argmin(axis=1) != pdfs)

    feats, pdfs = map(np.concatenate, zip(*pieces, strict=True))
    lda = solve_lda(accumulate_lda(feats, Labels.from_alignment(pdfs), 3)).rows
    start = trained(replace(schedule, learning_rate=0, num_epochs=1))
    assert subspace_angles(start[:1].T, lda[:1].T)[0] < 1e-5
    assert errors(trained(schedule)) < 0.1 < 0.25 < errors(lda)
