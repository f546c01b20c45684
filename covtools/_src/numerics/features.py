"""What Kaldi's programs do to features: normalise, add deltas, splice and project."""

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import Floats


def splice(feats: Floats, left: int, right: int, frames: slice = slice(None)) -> Floats:
    """Join each of `frames` to its neighbours, repeating the edge frames: (T, D·(left+1+right))."""
    centres = np.arange(*frames.indices(len(feats)))
    joined = feats.take(centres[:, None] + np.arange(-left, right + 1), axis=0, mode="clip")
    return joined.reshape(len(centres), feats.shape[1] * (left + 1 + right))


def _context_advice(columns: int, frame_dim: int) -> str:
    """The splicing that gives a matrix's `columns`, with or without an offset, if one does."""
    width, left_over = divmod(columns, frame_dim)
    if not width or left_over > 1:
        return ""
    advice = f"--left-context={width // 2} --right-context={(width - 1) // 2}"
    return f"; it fits frames of {frame_dim} spliced with {advice}" + (
        "" if width % 2 else f", or any other two that add up to {width - 1}"
    )


def check_transform(matrix: Floats, dim: int, frame_dim: int | None = None) -> None:
    """Raise unless `matrix` has `dim` columns, or one more for an offset.

    `frame_dim` is the dimension before splicing, if the features have been spliced.
    """
    if matrix.shape[1] not in (dim, dim + 1):
        raise CovtoolsError(
            f"a {len(matrix)} x {matrix.shape[1]} matrix does not fit features of dimension {dim}"
            + _context_advice(matrix.shape[1], max(frame_dim or dim, 1))
        )


def transform(feats: Floats, matrix: Floats) -> Floats:
    """Multiply each frame by `matrix`, whose last column may be an offset."""
    dim = feats.shape[1]
    check_transform(matrix, dim)
    projected = feats @ matrix[:, :dim].T
    return projected + matrix[:, dim] if matrix.shape[1] > dim else projected


def with_deltas(feats: Floats, order: int, window: int) -> Floats:
    """Append derivatives up to `order`, each a regression over `window` frames on either side."""
    slope = np.arange(-window, window + 1.0)
    taps, parts = np.ones(1), [feats]
    for reach in range(window, window * order + 1, window):
        taps = np.convolve(taps, slope / (slope @ slope))
        around = splice(feats, reach, reach).reshape(len(feats), len(taps), feats.shape[1])
        parts.append((taps @ around).astype(feats.dtype))
    return np.hstack(parts)


def normalised(feats: Floats, statistics: Floats, variances: bool) -> Floats:
    """Remove a mean, and perhaps a variance, given the (2, D + 1) matrix of Kaldi's CMVN."""
    mean, mean_square = statistics[:, :-1] / statistics[0, -1]
    scale = np.maximum(mean_square - mean**2, 1e-20) ** -0.5 if variances else 1.0
    return np.asarray((feats - mean) * scale, feats.dtype)
