"""``sum-cov-accs``."""

from covtools.cli import log, options
from covtools.cli.framework import kaldi_command
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.statistics import Stats, sum_stats, write_stats


@kaldi_command("sum-cov-accs", "sum-cov-accs total.acc 1.acc 2.acc 3.acc")
@options.argument("stats-out")
@options.argument("stats", many=True)
@options.binary
def command(outputs: Outputs, stats_out: str, stats: tuple[str, ...], binary: bool) -> str:
    """Add up statistics of one kind, in any order.

    They come from acc-stc, acc-slda, acc-mfa, acc-lda or gmm-acc-mllt.
    """
    output = open_guarded(outputs, stats_out, "statistics")
    total: Stats = sum_stats(stats, allow_empty=True)
    if total.count == 0:
        log.warning("the statistics hold no frames")
    write_stats(Writer(output, binary), total)
    return f"Summed {len(stats)} files with a total count of {total.count:.0f}"
