"""Gales's row update, which semi-tied transforms, MLLT and HLDA share."""

import numpy as np

from covtools._src.numerics.arrays import Floats, transposed


def sweep_rows(transforms: Floats, inverse_scatters: Floats, num_sweeps: int) -> Floats:
    """Maximise log|det A| - ½ Σ_i a_i G_i a_iᵀ one row at a time, for K classes at once.

    Each row becomes a_i = c_i G_i⁻¹ / √(c_i G_i⁻¹ c_iᵀ), with c_i a multiple of its cofactors:
    column i of A⁻¹, which a rank-one update keeps current. `transforms` is (K, D, D), and
    `inverse_scatters` holds each G_i⁻¹ as (K, D, D, D), with G_i divided by the class's count.
    """
    scatters = list(inverse_scatters.swapaxes(0, 1))
    for _ in range(num_sweeps):
        cofactors = np.ascontiguousarray(transposed(np.linalg.inv(transforms)))
        directions = np.empty_like(cofactors)[..., None]
        for row, inverse_scatter in enumerate(scatters):
            rest = cofactors[:, row:]
            direction = np.matmul(inverse_scatter, rest[:, 0, :, None], out=directions[:, row])
            overlaps = rest @ direction
            later = rest[:, 1:]  # only the rows still to come need the update, at any scale
            later -= overlaps[:, 1:] / overlaps[:, :1] * rest[:, :1]
        directions = directions[..., 0]
        transforms = directions / np.sqrt((directions * cofactors).sum(axis=2, keepdims=True))
    return transforms
