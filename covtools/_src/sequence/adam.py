"""The step that both trainers of this folder take."""

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.sequence import kernels


def take_step(
    values: Floats,
    gradient: Floats,
    moments: Floats,
    *,
    number: int,
    scale: float,
    rate: float,
    weight_decay: float = 0.0,
) -> None:
    """Change `values` and `moments` by AdamW, against `scale` times the gradient.

    Steps count from 1, and their `number` undoes the bias of the two moments.
    """
    factors = scale, rate / (1 - 0.9**number), 1 / (1 - 0.999**number), 1 - rate * weight_decay
    kernels.adam_step(values, gradient, moments, *np.array(factors, np.float32))
