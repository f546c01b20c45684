"""Fitting a model into a budget of parameters, by smaller latent spaces and fewer components.

Each latent direction of an analyzer, and each component, buys some likelihood for some parameters.
Those that buy less than a common price go, and the price is the lowest that meets the budget.
"""

from dataclasses import replace

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.mfa.weights import normalised
from covtools._src.numerics.arrays import Floats, Ints, owners, packed_size

_LOSS_OF_A_FRAME = 20.0
"""What a frame is taken to lose when its component goes. It is far more than the log-likelihood
that training frames lose, since new speakers need the rare components. Held-out WER chose it."""
_BISECTIONS = 40


def _principal_axes(points: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the weighted mean of the points, their falling variances, and the axes as columns."""
    shares = counts / max(counts.sum(), 1e-300)
    centre = shares @ points
    variances, axes = np.linalg.eigh(((points - centre).T * shares) @ (points - centre))
    return centre, np.maximum(variances[::-1], 0), axes[:, ::-1]


def _choose(model: MfaModel, counts: Floats, gains: Floats, budget: int) -> tuple[Ints, Ints]:
    """Give each analyzer's latent dimension, and the components that stay.

    `gains` (I, D) is the log-likelihood that each principal axis of each analyzer is worth.
    """
    size, dim, ids = model.num_analyzers, model.dim, model.analyzer_ids
    is_heaviest = np.zeros(len(ids), bool)
    is_heaviest[np.lexsort((model.weights, owners(model.offsets)))[model.offsets[1:] - 1]] = True

    def at(price: float) -> tuple[Ints, Ints, int]:
        ranks = model.analyzers.latent_dims
        for _ in range(3):  # The cost of an axis depends on the components, and the reverse.
            stays = is_heaviest | (_LOSS_OF_A_FRAME * counts > price * (1 + ranks[ids]))
            costs = dim + np.bincount(ids[stays], minlength=size)
            ranks = np.maximum((gains > price * costs[:, None]).sum(axis=1), 1)
        total = size * (dim + packed_size(dim)) + ranks @ costs + stays.sum()
        return ranks, np.flatnonzero(stays), int(total)

    low, high = 1e-12, _LOSS_OF_A_FRAME * counts.max() + gains.max() + 1
    if (least := at(high)[2]) > budget:
        raise CovtoolsError(
            f"{size} analyzers and {model.num_pdfs} states in {dim} dimensions need at least "
            f"{least} parameters, but --max-parameters allows {budget}"
        )
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if at(middle)[2] > budget else (low, middle)
    return at(high)[:2]


def compressed(model: MfaModel, state_counts: Floats, max_parameters: int) -> MfaModel:
    """Give a model of at most `max_parameters`; one that is small enough is returned as it is.

    Means are projected on their analyzer's leading axes, measured under its covariance. What the
    other axes held is added to that covariance, so the analyzer's total variance stays.
    """
    if model.num_parameters <= max_parameters:
        return model
    old, states = model.analyzers, owners(model.offsets)
    counts = (state_counts[states] + 1) * model.weights
    roots = np.linalg.cholesky(old.covariances)
    whitened = np.zeros((len(counts), model.dim))
    gains = np.zeros_like(old.means)
    for analyzer, members in enumerate(model.members):
        whitened[members] = model.shifts(analyzer) @ np.linalg.inv(roots[analyzer]).T
        variances = _principal_axes(whitened[members], counts[members])[1]
        gains[analyzer] = 0.5 * counts[members].sum() * np.log1p(variances)
    ranks, kept = _choose(model, counts, gains, max_parameters)

    offsets = np.searchsorted(states[kept], np.arange(model.num_pdfs + 1))
    pruned = replace(
        model,
        offsets=offsets,
        analyzer_ids=model.analyzer_ids[kept],
        weights=normalised(model.weights[kept], offsets),
    )
    whitened, counts = whitened[kept], counts[kept]
    means, covariances = old.means.copy(), old.covariances.copy()
    loadings = np.zeros((*means.shape, ranks.max()))
    coordinates = np.zeros((len(kept), ranks.max()))
    for analyzer, members in enumerate(pruned.members):
        centre, variances, axes = _principal_axes(whitened[members], counts[members])
        rank, directions = ranks[analyzer], roots[analyzer] @ axes
        spreads = np.sqrt(variances[:rank] + 1e-6)  # The coordinates get their prior's variance.
        means[analyzer] += roots[analyzer] @ centre
        loadings[analyzer, :, :rank] = directions[:, :rank] * spreads
        coordinates[members, :rank] = (whitened[members] - centre) @ axes[:, :rank] / spreads
        covariances[analyzer] += (directions[:, rank:] * variances[rank:]) @ directions[:, rank:].T
    analyzers = Analyzers(old.weights, means, loadings, ranks, covariances)
    return replace(pruned, analyzers=analyzers, coordinates=coordinates)
