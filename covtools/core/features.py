"""Splicing and projecting features, as Kaldi's ``splice-feats`` and ``transform-feats`` do."""

import numpy as np

from covtools.core.arrays import Floats
from covtools.errors import CovtoolsError


def splice(feats: Floats, left: int, right: int, frames: slice = slice(None)) -> Floats:
    """Join each of `frames` to its neighbours, repeating the edge frames: (T, D·(left+1+right))."""
    centres = np.arange(*frames.indices(len(feats)))
    joined = feats.take(centres[:, None] + np.arange(-left, right + 1), axis=0, mode="clip")
    return joined.reshape(len(centres), feats.shape[1] * (left + 1 + right))


def check_transform(matrix: Floats, dim: int) -> None:
    """Raise unless `matrix` has `dim` columns, or one more for an offset."""
    if matrix.shape[1] not in (dim, dim + 1):
        raise CovtoolsError(
            f"a {len(matrix)} x {matrix.shape[1]} matrix does not fit features of dimension {dim}"
        )


def transform(feats: Floats, matrix: Floats) -> Floats:
    """Multiply each frame by `matrix`, whose last column may be an offset."""
    dim = feats.shape[1]
    check_transform(matrix, dim)
    projected = feats @ matrix[:, :dim].T
    return projected + matrix[:, dim] if matrix.shape[1] > dim else projected
