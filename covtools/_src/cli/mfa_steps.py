"""What ``train-mfa-am`` shares with its cluster steps: options, the start, and log lines."""

from collections.abc import Callable
from typing import Any

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.corpus.families import state_families
from covtools._src.errors import CovtoolsError, counted
from covtools._src.kaldi.gmm import read_ubm
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import checked, read_vector
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.mfa import background
from covtools._src.mfa.estimate import MfaOptions
from covtools._src.mfa.model import MfaModel
from covtools._src.mfa.pooling import Pooling
from covtools._src.mfa.stats import MfaStats
from covtools._src.mfa.training import Schedule
from covtools._src.stc.model import SemiTiedModel

_DEFAULTS = MfaOptions()

start_options: Callable[[Any], Any] = options.stacked(
    click.option(
        "--num-analyzers",
        type=options.POSITIVE,
        help="Factor analyzers, clustered from the Gaussians.  [default: "
        f"{background.NUM_ANALYZERS}, or all of --ubm]",
    ),
    click.option(
        "--ubm",
        metavar="FILE",
        help="Start from Kaldi's background model, not from the Gaussians of <gmm-model>.",
    ),
    click.option(
        "--occs", metavar="FILE", help="Kaldi's final.occs, to weigh the pdfs in the clustering."
    ),
    click.option(
        "--variance-share",
        type=options.Real(0, 1, min_open=True),
        default=background.VARIANCE_SHARE,
        help="An analyzer's latent dimension covers this share of its variance.",
    ),
    click.option(
        "--num-background-iters",
        type=options.NATURAL,
        default=background.NUM_ITERS,
        help="Rounds of unsupervised EM, which come before the states are trained.",
    ),
    options.seed,
)
"""What `start` takes."""

update_options: Callable[[Any], Any] = options.stacked(
    click.option(
        "--min-components",
        type=options.POSITIVE,
        default=_DEFAULTS.min_components,
        help="Shrinkage leaves each state at least this many components.",
    ),
    click.option(
        "--shrink-mass",
        type=options.Real(0, 1, min_open=True),
        default=_DEFAULTS.shrink_mass,
        help="The cumulative weight that sets the shrinkage threshold; 1 turns shrinkage off.",
    ),
    click.option(
        "--max-shrink-count",
        type=options.Real(min=0),
        default=_DEFAULTS.max_shrink_count,
        help="Shrinkage takes at most this many frames from a component; 0 sets no limit.",
    ),
    click.option(
        "--covariance-floor",
        type=options.Real(1e-6, 1),
        default=_DEFAULTS.covariance_floor,
        help="Least covariance of an analyzer, as a share of the average.",
    ),
    click.option(
        "--covariance-tau",
        type=options.Real(min=0),
        default=_DEFAULTS.covariance_tau,
        help="Smooth each covariance with this many frames of the average.",
    ),
    click.option(
        "--point-estimates",
        type=bool,
        default=_DEFAULTS.point_estimates,
        help="Update loadings and covariances as if the coordinates were known exactly.",
    ),
    click.option(
        "--min-analyzer-count",
        type=options.Real(min=0),
        help="An analyzer with fewer frames is not updated.  [default: the dimension]",
    ),
    click.option(
        "--residual-start",
        type=bool,
        default=_DEFAULTS.residual_start,
        help="After the last background round, keep only the diagonal residual as each covariance.",
    ),
    click.option(
        "--max-parameters",
        type=options.POSITIVE,
        help="Keep the model this small, by dropping latent directions and components.",
    ),
)
"""The fields of `MfaOptions`."""

pooling_options: Callable[[Any], Any] = options.stacked(
    click.option(
        "--pool",
        type=bool,
        default=False,
        help="Let the states at one position of one phone share statistics, in place of shrinkage.",
    ),
    click.option(
        "--mean-tau",
        type=options.Real(min=1e-3),
        default=Pooling.mean_tau,
        help="With --pool, hold each mean to the shared estimate by this many frames.",
    ),
    click.option(
        "--weight-tau",
        type=options.Real(min=0),
        default=Pooling.weight_tau,
        help="With --pool, hold each state's weights to the shared ones by this many frames.",
    ),
    click.option(
        "--min-weight",
        type=options.Real(1e-9, 1),
        default=Pooling.min_weight,
        help="With --pool, drop lighter components.",
    ),
)
POOLING_OPTIONS = ("pool", "mean_tau", "weight_tau", "min_weight")


def start(
    gmm: SemiTiedModel,
    *,
    num_analyzers: int | None,
    ubm: str | None,
    occs: str | None,
    variance_share: float,
    num_background_iters: int,
    seed: int,
    num_pdfs: int | None = None,
) -> MfaModel:
    """The background model before EM, with flat states."""
    if ubm:
        options.warn_unused("occs seed", "with --ubm")
        given = read_object(ubm, read_ubm)
        gaussians = given.weights, given.means, given.covariances
        if given.means.shape[1] != gmm.dim:
            raise CovtoolsError(
                f"{ubm}: dimension {given.means.shape[1]}, but the model has {gmm.dim}"
            )
        if num_analyzers not in (None, len(given.weights)):
            raise CovtoolsError(
                f"{ubm}: {len(given.weights)} Gaussians, but --num-analyzers={num_analyzers}"
            )
    else:
        counts = None
        if occs:
            counts = read_object(
                occs, lambda r: checked(r, "the vector", read_vector(r), (gmm.num_pdfs,))
            )
            if counts.min() < 0 or counts.max() == 0:
                raise CovtoolsError(f"{occs}: the occupancies are negative or all zero")
        count = num_analyzers or background.NUM_ANALYZERS
        gaussians = background.cluster_gaussians(gmm, count, occupancies=counts, seed=seed)
    schedule = Schedule(num_background_iters, variance_share=variance_share)
    model = schedule.start(gaussians, num_pdfs or gmm.num_pdfs)
    log.info(
        f"{counted(model.num_analyzers, 'analyzer')}, with a mean latent dimension of "
        f"{model.analyzers.latent_dims.mean():.1f}"
    )
    return model


def pooling(
    transitions: TransitionModel, update: MfaOptions, *, pool: bool, **settings: float
) -> Pooling | None:
    """The pooling that the options ask for, if any. Warns of options that then have no effect."""
    if pool:
        unused = "min_components shrink_mass max_shrink_count point_estimates"
        options.warn_unused(unused, "with --pool")
        return Pooling(state_families(transitions), **settings)
    options.warn_unused(" ".join(settings), "without --pool")
    is_off = update.shrink_mass >= 1
    options.warn_unused("min_components max_shrink_count", "with --shrink-mass=1", when=is_off)
    return None


def log_round(updated: MfaModel, stats: MfaStats, *, of_background: bool) -> None:
    """Report one round's update."""
    log.likelihood(stats.log_likelihood, stats.count)
    if of_background:
        left = counted(updated.background_iters_left, "such round")
        log.info(f"Updated the background model, with {left} left")
    else:
        log.components(len(updated.weights) / updated.num_pdfs)
