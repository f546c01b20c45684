"""One round of maximum-likelihood training: background EM, or an iteration of Algorithm 1."""

from dataclasses import dataclass, replace

import numpy as np

from covtools._src.acoustic.model import Training, settings_text
from covtools._src.errors import warn
from covtools._src.mfa import updates
from covtools._src.mfa.background import residual_variances, update_background
from covtools._src.mfa.compression import compressed
from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.mfa.pooling import Pooling, pool
from covtools._src.mfa.stats import MfaStats, check_stats
from covtools._src.mfa.weights import normalised, shrink_weights
from covtools._src.numerics.arrays import Floats, owners, unpack
from covtools._src.numerics.covariances import floored, require_full_rank

NUM_ITERS = 8
_MIN_WEIGHT = 1e-10


@dataclass(frozen=True)
class MfaOptions:
    """How `estimate_mfa` goes about it."""

    min_components: int = 10
    """minC: shrinkage leaves a state at least this many."""
    shrink_mass: float = 0.9
    """The cumulative weight that sets Algorithm 2's threshold; 1 turns shrinkage off."""
    max_shrink_count: float = 3.0
    """The threshold is at most this many of the state's frames; 0 sets no limit, as the paper."""
    covariance_floor: float = 0.05
    """Σ_i is at least this share of the average covariance."""
    covariance_tau: float = 100.0
    """Frames' worth of the average covariance that each Σ_i is smoothed with."""
    point_estimates: bool = False
    """Update M and Σ as if each y were known exactly, as the paper does."""
    min_analyzer_count: float | None = None
    """An analyzer with fewer frames keeps its parameters. None: the dimension."""
    residual_start: bool = False
    """Start the states with Σ_i = Ψ_i, as the paper does, and not with M_i M_iᵀ + Ψ_i."""
    max_parameters: int | None = None
    """A larger model loses latent directions and components after each update of the states."""


def _update_analyzers(
    model: MfaModel, stats: MfaStats, options: MfaOptions, min_count: float
) -> tuple[Analyzers, Floats]:
    """Steps 4 to 6: the new analyzers and coordinates."""
    old = model.analyzers
    means, loadings = old.means.copy(), old.loadings.copy()
    coordinates = np.zeros_like(model.coordinates)
    totals = np.bincount(model.analyzer_ids, stats.counts, model.num_analyzers)
    live = totals >= max(min_count, 1e-10)
    scatters = unpack(stats.scatters)
    for analyzer, members in enumerate(model.members):
        counts, sums, loading = stats.counts[members], stats.sums[members], old.loading(analyzer)
        rank = loading.shape[1]
        own = updates.map_coordinates(
            counts, sums, means[analyzer], loading, old.precisions[analyzer]
        )
        coordinates[members, :rank] = own
        if live[analyzer]:
            spread = updates.coordinate_spread(counts, loading, old.precisions[analyzer])
            spread *= not options.point_estimates
            loading = updates.ml_loading(counts, sums, means[analyzer], loading, own, spread)
            loadings[analyzer, :, :rank] = loading
            shifts = own @ loading.T
            means[analyzer] = updates.ml_mean(counts, sums, shifts)
            centred = updates.centred_scatter(
                counts, sums, scatters[analyzer], means[analyzer] + shifts
            )
            scatters[analyzer] = centred + loading @ spread @ loading.T
    covariances = _covariances(model, stats, scatters, options, live)
    return replace(old, means=means, loadings=loadings, covariances=covariances), coordinates


def _covariances(
    model: MfaModel, stats: MfaStats, scatters: Floats, options: MfaOptions, live: Floats
) -> Floats:
    """The `live` analyzers' from their centred scatters, smoothed and floored. Others stay."""
    covariances = model.analyzers.covariances.copy()
    if live.any():
        totals = np.bincount(model.analyzer_ids, stats.counts, model.num_analyzers)
        average = scatters[live].sum(axis=0) / totals[live].sum()
        mean_squares = unpack(stats.scatters.sum(axis=0)).diagonal() / stats.count
        if options.covariance_floor:  # the floor is a share of the average
            require_full_rank(average, mean_squares, stats.count, "the average covariance")
        tau = options.covariance_tau
        smoothed = (scatters[live] + tau * average) / (totals[live, None, None] + tau)
        covariances[live] = floored(smoothed, options.covariance_floor * average)
    return covariances


def _update_weights(model: MfaModel, stats: MfaStats, options: MfaOptions) -> Floats:
    """Steps 7 and 8. A state with no frames at the flat start takes the background's weights."""
    states = owners(model.offsets)
    totals = np.bincount(states, stats.counts)
    seen = (totals > 0)[states]
    is_flat = np.ptp(model.weights) == 0
    fallback = model.analyzers.weights[model.analyzer_ids] if is_flat else model.weights
    weights = normalised(np.where(seen, stats.counts, fallback) + 1e-300, model.offsets)
    weights = normalised(np.maximum(weights, _MIN_WEIGHT), model.offsets)
    if options.shrink_mass >= 1:
        return weights
    ceilings = options.max_shrink_count / (totals + 1e-300) if options.max_shrink_count else 1.0
    return shrink_weights(
        weights,
        model.offsets,
        mass=options.shrink_mass,
        min_components=options.min_components,
        ceilings=ceilings,
    )


def estimate_mfa(
    model: MfaModel,
    stats: MfaStats,
    options: MfaOptions | None = None,
    *,
    pooling: Pooling | None = None,
) -> MfaModel:
    """The model after one round. It says by `background_iters_left` which kind of round is due.

    With `pooling`, related states share their statistics, and the options of shrinkage are unused.
    """
    options = options or MfaOptions()
    check_stats(model, stats)
    stats = replace(stats, counts=np.maximum(stats.counts, 0))
    min_count = model.dim if options.min_analyzer_count is None else options.min_analyzer_count
    if stats.count < min_count * model.num_analyzers:
        warn(
            f"too few frames ({stats.count:g}) for {model.num_analyzers} analyzers: each needs "
            f"{min_count:g} to be updated"
        )
    if model.background_iters_left:
        analyzers = update_background(model.analyzers, stats, min_count=min_count)
        if model.background_iters_left == 1 and options.residual_start:
            residuals = residual_variances(analyzers)[:, :, None] * np.eye(model.dim)
            analyzers = replace(analyzers, covariances=residuals)
        return replace(
            model, analyzers=analyzers, background_iters_left=model.background_iters_left - 1
        )
    settings = settings_text("mfa", options)
    if pooling is None:
        analyzers, coordinates = _update_analyzers(model, stats, options, min_count)
        weights = _update_weights(model, stats, options)
        live = weights > 0
        offsets = np.append(0, np.cumsum(np.bincount(owners(model.offsets)[live])))
        new = MfaModel(
            analyzers, offsets, model.analyzer_ids[live], weights[live], coordinates[live]
        )
    else:
        pooled = pool(model, stats, pooling)
        totals = np.bincount(model.analyzer_ids, stats.counts, model.num_analyzers)
        live = totals >= max(min_count, 1e-10)
        covariances = _covariances(model, stats, pooled.scatters, options, live)
        new = pooled.model(model.analyzers, covariances, pooling.mean_tau)
        settings = (
            f"method=pooled-mfa mean_tau={pooling.mean_tau} weight_tau={pooling.weight_tau} "
            f"min_weight={pooling.min_weight} covariance_tau={options.covariance_tau} "
            f"covariance_floor={options.covariance_floor}"
        )
        settings += f" max_parameters={options.max_parameters}" * bool(options.max_parameters)
    if options.max_parameters:
        state_counts = np.bincount(owners(model.offsets), stats.counts)
        new = compressed(new, state_counts, options.max_parameters)
    training = Training(settings, stats.log_likelihood / stats.count, stats.count)
    return replace(new, training=training, adaptation=model.adaptation)
