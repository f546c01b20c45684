"""The tangent space: log-covariances, their distance to a rotation's subspace, and its fit.

A rotation is held as Uᵀ, with the eigenvectors as rows, which is also its semi-tied transform.
"""

import numpy as np

from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import (
    Floats,
    form_weights,
    multiplicity,
    pack,
    packed_dim,
    quadratic_forms,
    slices,
    transposed,
    unpack,
)

_HALVINGS = 6


def log_covariances(covariances: Floats) -> Floats:
    """log Σ = U log(Λ) Uᵀ (eq. 6) of packed covariances, packed, less its multiple of I.

    I lies in every subspace, so leaving it out changes no distance and loses fewer digits.
    """

    def logarithms(part: slice) -> Floats:
        values, vectors = np.linalg.eigh(unpack(covariances[part]))
        logs = np.log(np.maximum(values, 1e-15 * values[:, -1:]))
        logs -= logs.mean(axis=1, keepdims=True)
        return pack((vectors * logs[:, None, :]) @ transposed(vectors))

    return np.concatenate(list(parallel.ordered_map(logarithms, slices(len(covariances), 256))))


def squared_norms(logs: Floats) -> Floats:
    """|ξ|² of each packed log-covariance, with ξ as in eq. 8: (N,)."""
    return np.einsum("np,np,p->n", logs, logs, multiplicity(packed_dim(logs)).astype(logs.dtype))


def squared_distances(logs: Floats, rotations: Floats, norms: Floats | None = None) -> Floats:
    """|ξ - P(U) ξ|² for N packed log-covariances and (K, D, D) rotations: (N, K).

    The basis vec(u_j u_jᵀ) is orthonormal, so this is |ξ|² - Σ_j (u_jᵀ log(Σ) u_j)²: the
    off-diagonal energy of Uᵀ log(Σ) U. `norms` saves computing `squared_norms`.
    """
    num_classes, dim, _ = rotations.shape
    norms = squared_norms(logs) if norms is None else norms
    weights = form_weights(rotations.reshape(-1, dim)).astype(logs.dtype)

    def captured(part: slice) -> Floats:
        coordinates = (logs[part] @ weights).reshape(-1, num_classes, dim)
        return np.einsum("nkd,nkd->nk", coordinates, coordinates)

    inside = np.vstack(list(parallel.ordered_map(captured, slices(len(logs), 1024))))
    return np.maximum(norms[:, None].astype(float) - inside, 0)


def fit_rotation(
    logs: Floats, weights: Floats, rotation: Floats, *, num_steps: int, tolerance: float = 1e-7
) -> Floats:
    """Lower J(U) = Σ_m w_m |ξ_m - P(U) ξ_m|² (eq. 11) by descent on the Stiefel manifold.

    With L_m = Uᵀ log(Σ_m) U and d_m its diagonal, the gradient in the plane (i, j) is a multiple
    of Σ w L_ij (d_i - d_j). Dividing it by the curvature Σ w (d_i - d_j)² gives every plane's
    angle at once. A Cayley map turns the angles into a rotation, halved until J falls.
    """
    identity = np.eye(len(rotation))
    diagonals = quadratic_forms(logs, rotation).astype(float)
    captured = weights @ np.square(diagonals).sum(axis=1)
    for _ in range(num_steps):
        weighted = weights * diagonals.T
        sums = unpack(weighted.astype(logs.dtype) @ logs)
        pulls = (sums @ rotation[:, :, None])[:, :, 0] @ rotation.T
        products = weighted @ diagonals
        curvatures = products.diagonal() + products.diagonal()[:, None] - 2 * products
        angles = np.clip(
            (pulls - pulls.T) / (curvatures + 1e-6 * curvatures.mean() + 1e-300), -0.5, 0.5
        )
        for _ in range(_HALVINGS):
            trial = np.linalg.solve(identity - angles / 2, identity + angles / 2) @ rotation
            diagonals = quadratic_forms(logs, trial).astype(float)
            gain = weights @ np.square(diagonals).sum(axis=1) - captured
            if gain > 0:
                break
            angles /= 2
        else:
            break
        rotation, captured = trial, captured + gain
        if gain < tolerance * captured:
            break
    return rotation
