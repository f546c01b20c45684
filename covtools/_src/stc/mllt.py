"""Kaldi's MLLT: one global transform, by Gales's row update at fixed variances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covtools._src.errors import CovtoolsError, warn
from covtools._src.numerics.arrays import Floats, log_abs_det
from covtools._src.numerics.covariances import require_full_rank
from covtools._src.stc.moments import block_mask
from covtools._src.stc.rows import sweep_rows


@dataclass(frozen=True, eq=False)
class MlltStats:
    """What ``gmm-acc-mllt`` accumulates."""

    count: float
    row_scatters: Floats
    """G_i = Σ_m Σ_t γ_m(t) (x - μ_m)(x - μ_m)ᵀ / σ²_mi: (D, D, D)."""

    @property
    def dim(self) -> int:
        """D."""
        return len(self.row_scatters)

    def __add__(self, other: "MlltStats") -> "MlltStats":
        if self.dim != other.dim:
            raise CovtoolsError(f"statistics of dimension {other.dim} against {self.dim}")
        return MlltStats(self.count + other.count, self.row_scatters + other.row_scatters)


def _objective(stats: MlltStats, transform: Floats) -> float:
    """log|det A| - ½ Σ_i a_i G_i a_iᵀ / count."""
    spread = np.einsum("id,ide,ie->", transform, stats.row_scatters, transform)
    return float(log_abs_det(transform) - 0.5 * spread / stats.count)


def estimate_mllt(
    stats: MlltStats, initial: Floats | None, blocks: Sequence[int] | None, num_sweeps: int
) -> tuple[Floats, float]:
    """Give the (D, D) matrix of ``est-mllt``, and how far the objective rose for each frame.

    The sweeps start from the (1, D, D) `initial`, or else from the identity.
    """
    if initial is not None and len(initial) != 1:
        raise CovtoolsError(
            f"MLLT accumulators give one transform, but --init holds {len(initial)}"
        )
    scatters = stats.row_scatters * block_mask(blocks, stats.dim) / stats.count
    for scatter in scatters:
        # A constant feature leaves only the rounding of its float32 mean behind.
        noise = np.full(stats.dim, 1e-3 * scatter.diagonal().max())
        require_full_rank(scatter, noise, stats.count, "the scatter in the MLLT accumulators")
    if stats.count < 10 * stats.dim:
        warn(f"too few frames ({stats.count:g}) for a reliable transform of dimension {stats.dim}")
    start = np.eye(stats.dim) if initial is None else initial[0]
    transform = sweep_rows(start[None], np.linalg.inv(scatters)[None], num_sweeps)[0]
    return transform, _objective(stats, transform) - _objective(stats, start)
