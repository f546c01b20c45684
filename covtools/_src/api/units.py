"""Turning a model of the features (x - origin) / scales into the same model of x itself."""

from dataclasses import replace

import numpy as np

from covtools._src.mfa.model import MfaModel
from covtools._src.numerics.arrays import Floats
from covtools._src.stc.model import SemiTiedModel


def semi_tied_in_units(model: SemiTiedModel, origin: Floats, scales: Floats) -> SemiTiedModel:
    means = model.means * scales + origin
    if model.form == "shared-correlation" or model.is_diagonal:
        return replace(model, means=means, variances=model.variances * scales**2)
    return replace(model, means=means, transforms=model.transforms / scales)


def mfa_in_units(model: MfaModel, origin: Floats, scales: Floats) -> MfaModel:
    shared = model.analyzers
    analyzers = replace(
        shared,
        means=shared.means * scales + origin,
        loadings=shared.loadings * scales[:, None],
        covariances=shared.covariances * np.outer(scales, scales),
    )
    return replace(model, analyzers=analyzers)
