"""``est-hlda``."""

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.lda.heteroscedastic import NUM_ITERS, estimate_hlda
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.kinds import open_guarded
from covtools._src.store.statistics import describe_files, sum_stats
from covtools._src.store.transforms import read_linear_transform


@kaldi_command(
    "est-hlda",
    """
acc-stc --posterior-feats=ark:feats.ark final.mdl ark:spliced.ark ark:ali.ark 1.acc
est-hlda --dim=40 --init=full.mat hlda.mat 1.acc
""",
)
@options.argument("matrix-out")
@options.argument("stats", many=True)
@click.option("--dim", type=options.POSITIVE, default=40, help="Dimension to project to.")
@click.option(
    "--init",
    metavar="FILE",
    help="The matrix to start from, best LDA's full one.  [default: LDA of the statistics]",
)
@click.option(
    "--smoothing",
    type=options.Real(0, 1),
    default=0.0,
    help="Share of each Gaussian's covariance that the within-class covariance replaces; 1 gives "
    "LDA over the Gaussians.",
)
@click.option(
    "--tau",
    type=options.Real(min=0),
    default=0.0,
    help="Smooth likewise by tau/(count+tau), so that small Gaussians are smoothed more.",
)
@click.option(
    "--num-iters",
    type=options.NATURAL,
    default=NUM_ITERS,
    help="Most rounds of variance and row updates.",
)
@click.option(
    "--write-full-matrix", metavar="FILE", help="Write the square matrix, rejected rows included."
)
@options.binary
def command(
    outputs: Outputs,
    matrix_out: str,
    stats: tuple[str, ...],
    dim: int,
    init: str | None,
    smoothing: float,
    tau: float,
    num_iters: int,
    write_full_matrix: str | None,
    binary: bool,
) -> str:
    """Estimate a heteroscedastic LDA projection, with the Gaussians as its classes.

    <stats> come from acc-stc --posterior-feats, on the features to be projected.
    """
    options.warn_unused("tau", "with --smoothing=1", when=smoothing == 1)
    output = open_guarded(outputs, matrix_out)
    full_output = outputs.open(write_full_matrix) if write_full_matrix else None
    total = sum_stats(stats, GaussianStats)
    initial = read_linear_transform(init, total.dim) if init else None
    if initial is not None and len(initial) < dim <= total.dim:
        raise CovtoolsError(
            f"{init}: {counted(len(initial), 'row')} cannot start a projection to {dim} dimensions"
        )
    outputs.check_inputs_are_safe()
    with about(describe_files(stats)):
        estimate = estimate_hlda(
            total, dim, initial=initial, smoothing=smoothing, tau=tau, num_iters=num_iters
        )
    log.objectives(estimate.objectives, total.count)
    if 0 < num_iters < len(estimate.objectives):
        log.info(f"Stopped at --num-iters={num_iters}, with the objective still rising")
    Writer(output, binary).matrix(estimate.rows[:dim])
    if full_output:
        Writer(full_output, binary).matrix(estimate.rows)
    return f"Wrote a {dim} x {total.dim} projection to {output.name}"
