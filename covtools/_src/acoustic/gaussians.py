"""A model's Gaussians as the tables of coefficients that scoring takes."""

import copy
from typing import TypeVar

import numpy as np

from covtools._src.acoustic.model import MixtureModel
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import Floats, Ints, multiplicity, pack, slices, times_packed

G = TypeVar("G", bound="Gaussians")

_SAMPLED_COVARIANCES = 256


def diagonal_coefficients(means: Floats, variances: Floats, log_constants: Floats) -> Floats:
    """The rows whose product with (y, 1, y²) scores diagonal Gaussians at y: (G, 2D + 1)."""
    scaled_means = means / variances
    constants = log_constants - 0.5 * (means * scaled_means).sum(axis=1)
    return np.column_stack([scaled_means, constants, -0.5 / variances])


class Gaussians:
    """Component c scores ``quadratic[groups[c]] · products(z) + linear[c] · z`` at a point z.

    The products are z zᵀ packed, or only the squares if one transform makes the model diagonal.
    They are in float32. The features are first centred and whitened in float64, which keeps them
    accurate whatever the features' scale.
    """

    def __init__(self, model: MixtureModel) -> None:
        self.model = model
        self.shifts = np.zeros((0, model.dim))
        """How far each mean has moved for a speaker; no rows without one."""
        self.means = means = model.component_means()
        self._centre = np.median(means[:: max(1, len(means) // 4096)], axis=0)
        diagonal = model.diagonal_classes()
        if diagonal and len(diagonal.transforms) == 1:
            self._whitener, scales = diagonal.transforms[0], np.ones(model.dim)
            self._precisions = (1 / diagonal.variances).astype(np.float32)
        else:
            step = max(1, model.num_covariances // _SAMPLED_COVARIANCES)
            self._whitener = np.linalg.cholesky(model.precisions(slice(0, None, step)).mean(0)).T
            back, scales = np.linalg.inv(self._whitener), multiplicity(model.dim)
            self._precisions = np.empty((model.num_covariances, len(scales)), np.float32)
            for part in slices(model.num_covariances, 512):
                self._precisions[part] = pack(back.T @ model.precisions(part) @ back)
        self._means = np.empty(means.shape, np.float32)
        for part in slices(len(means), 1024):
            self._means[part] = (means[part] - self._centre) @ self._whitener.T
        self._sizes = np.diff(model.offsets)
        self.groups = np.ascontiguousarray(model.covariance_ids, np.intp)
        self.quadratic = self._precisions * (-0.5 * scales).astype(np.float32)
        self.linear = self._linear(self._means, self.groups, model.log_constants)

    @property
    def tables(self) -> tuple[Ints, Ints, Floats, Floats]:
        """What the kernels take."""
        offsets = np.ascontiguousarray(self.model.offsets, np.intp)
        return offsets, self.groups, self.quadratic, self.linear

    def _linear(self, means: Floats, groups: Ints, log_constants: Floats) -> Floats:
        scaled = times_packed(self._precisions, groups, means)
        linear = np.empty((len(means), means.shape[1] + 1), np.float32)
        linear[:, :-1] = scaled
        linear[:, -1] = log_constants - 0.5 * np.einsum("cd,cd->c", scaled, means)
        return linear

    def linear_for(self, means: Floats, groups: Ints, log_constants: Floats) -> Floats:
        """The rows of `linear` that other Gaussians with these covariances would have."""
        return self._linear(self.points(means)[:, :-1], groups, log_constants)

    def times_precisions(self, components: Ints, vectors: Floats) -> Floats:
        """Each row of `vectors` times the precision of its entry of `components`."""
        white = (vectors @ self._whitener.T).astype(np.float32)
        scaled = times_packed(self._precisions, self.groups[components], white)
        return np.asarray(scaled @ self._whitener)

    def shifted(self: G, shifts: Floats) -> G:
        """These Gaussians with their means moved by (C, D) `shifts`."""
        moved = copy.copy(self)
        moved.shifts = np.ascontiguousarray(shifts)
        white = shifts.astype(np.float32) @ self._whitener.T.astype(np.float32)
        moved.linear = self._linear(self._means + white, self.groups, self.model.log_constants)
        return moved

    def shifted_by_covariance(self: G, shifts: Floats) -> G:
        """As `shifted`, with one row for all the means that share a covariance. It is faster."""
        moved = copy.copy(self)
        moved.shifts = shifts.take(self.groups, axis=0)
        white = (shifts @ self._whitener.T).astype(np.float32)
        change = self._linear(white, np.arange(len(white)), np.zeros(len(white)))
        moved.linear = change.take(self.groups, axis=0)
        moved.linear[:, -1] -= np.einsum("cd,cd->c", moved.linear[:, :-1], self._means)
        moved.linear += self.linear
        return moved

    def points(self, feats: Floats) -> Floats:
        """(T, D) features as the kernels take them: whitened, with a column of ones."""
        if feats.ndim != 2 or feats.shape[1] != self.model.dim:
            raise CovtoolsError(
                f"features of shape {feats.shape} for a model of dimension {self.model.dim}"
            )
        points = np.ones((len(feats), feats.shape[1] + 1), np.float32)
        for part in slices(len(feats), 1024):
            points[part, :-1] = (feats[part] - self._centre) @ self._whitener.T
        return points
