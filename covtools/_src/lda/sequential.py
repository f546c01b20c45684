"""The two sets of statistics that sequence-discriminative LDA subtracts one from the other."""

from typing import Literal, get_args

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.lda.linear import LdaStats, accumulate_lda, reference_overlap
from covtools._src.numerics.arrays import Floats

Weighting = Literal["reference", "literal"]
WEIGHTINGS: tuple[Weighting, ...] = get_args(Weighting)
ALPHA = 0.3
"""The paper's best weight of the denominator."""


def split_by_sign(labels: Labels) -> tuple[Labels, Labels]:
    """Signed labels as a numerator and a denominator, each with positive weights."""
    negative = labels.select(np.flatnonzero(labels.weights < 0))
    positive = labels.select(np.flatnonzero(labels.weights > 0))
    return positive, Labels(negative.frames, negative.pdfs, -negative.weights)


def accumulate_slda(
    feats: Floats,
    numerator: Labels,
    denominator: Labels,
    num_classes: int,
    weighting: Weighting = "reference",
) -> tuple[LdaStats, LdaStats]:
    """The numerator's and the denominator's statistics, for `linear.sequential_stats`.

    With ``reference`` the denominator holds min(γ_num, γ_den); with ``literal``, γ_den.
    """
    if weighting == "reference":
        denominator = reference_overlap(numerator, denominator, num_classes)
    return (
        accumulate_lda(feats, numerator, num_classes),
        accumulate_lda(feats, denominator, num_classes),
    )
