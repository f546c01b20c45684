"""The extended Baum-Welch update of a semi-tied model: diagonal, under each fixed transform."""

from dataclasses import replace

import numpy as np

from covtools._src.acoustic.ebw import EbwOptions, updated_weights
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.numerics.arrays import Floats, packed_outer, slices, unpack
from covtools._src.stc.model import SemiTiedModel

_GROWTH = 1.1
_MOST_GROWTHS = 300
_LEAST_RATIO = 0.01
"""The least ratio of a new variance to the old, without which a Gaussian could collapse."""


def _variance_ratios(counts: Floats, firsts: Floats, seconds: Floats, constants: Floats) -> Floats:
    """New over old variance, from moments about the old mean in units of the old deviation."""
    totals = (counts + constants)[:, None]
    return np.asarray((seconds + constants[:, None]) / totals - np.square(firsts / totals))


def _constants(counts: Floats, firsts: Floats, seconds: Floats, wanted: Floats) -> Floats:
    """Each Gaussian's D: `wanted`, or twice what keeps its variances positive if that is more."""
    halves = np.maximum(wanted / 2, np.maximum(-1.0001 * counts, 0) + 1e-10)
    open_ = np.arange(len(counts))
    for _ in range(_MOST_GROWTHS):
        ratios = _variance_ratios(counts[open_], firsts[open_], seconds[open_], halves[open_])
        open_ = open_[ratios.min(axis=1) <= 0]
        if not len(open_):
            break
        halves[open_] *= _GROWTH
    return np.asarray(2 * halves)


def update_semi_tied(
    model: SemiTiedModel, numerator: ModelStats, denominator: ModelStats, options: EbwOptions
) -> SemiTiedModel:
    """New means, variances and weights. A model with shared correlations keeps its variances."""
    counts = numerator.counts - denominator.counts
    errors = numerator.sums - denominator.sums - counts[:, None] * model.means
    firsts, seconds = np.empty_like(errors), np.empty_like(errors)
    for part in slices(len(counts), 512):
        means, whiteners = model.means[part], model.whiteners(part)
        raw = numerator.scatters[part] - denominator.scatters[part]
        about_zero = unpack(raw - counts[part, None] * packed_outer(means))
        firsts[part] = (whiteners @ errors[part, :, None])[:, :, 0]
        centres = (whiteners @ means[:, :, None])[:, :, 0]
        spreads = (whiteners @ about_zero * whiteners).sum(axis=2)
        seconds[part] = spreads - 2 * centres * firsts[part]
    wanted = options.tau + options.denominator_scale * denominator.counts
    constants = _constants(counts, firsts, seconds, wanted)
    means, variances = model.means, model.variances
    if "m" in options.update:
        means = means + errors / (counts + constants)[:, None]
    if "v" in options.update and model.form != "shared-correlation":
        moved = firsts * ("m" in options.update)
        variances = variances * np.maximum(
            _variance_ratios(counts, moved, seconds, constants), _LEAST_RATIO
        )
    weights = updated_weights(
        model.weights, model.offsets, numerator.counts, denominator.counts, options
    )
    return replace(model, weights=weights, means=means, variances=variances)
