"""``sum-cov-accs``."""

import contextvars

import numpy as np

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError, counted
from covtools._src.kaldi.outputs import Output, Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.store.kinds import open_guarded
from covtools._src.store.statistics import Stats, read_stats, sum_stats, write_stats

_ROUNDING = 1e-4
"""What single precision, text and another order of addition may change in a sum."""


def _are_equal(first: Stats, second: Stats) -> bool:
    pairs = ((value, getattr(second, name)) for name, value in vars(first).items())
    return all(
        np.linalg.norm(one - other) <= _ROUNDING * np.linalg.norm(other)
        for one, other in pairs
        if isinstance(one, np.ndarray)
    )


def _check_replaceable(output: Output, total: Stats) -> None:
    """Refuse an output that could be one of the terms: its place is then the first input's.

    No file says whether it is a sum. But an earlier result either equals `total`, or is of
    another model and cannot be added to it.
    """
    if output.path is None:
        return
    try:  # in a context of its own, where the file does not count as an input
        earlier: Stats = contextvars.Context().run(read_stats, output.path)
        if type(earlier) is type(total):
            earlier + total  # type: ignore[operator]
    except CovtoolsError:
        return
    if type(earlier) is not type(total) or not _are_equal(earlier, total):
        raise CovtoolsError(
            f"{output.name}: the output holds statistics that are not this sum, such as one "
            f"job's (count {earlier.count:.0f}, against {total.count:.0f}). The output comes "
            "first: was it left out? To replace the file, remove it"
        )


@kaldi_command("sum-cov-accs", "sum-cov-accs total.acc 1.acc 2.acc 3.acc")
@options.argument("stats-out")
@options.argument("stats", many=True)
@options.binary
def command(outputs: Outputs, stats_out: str, stats: tuple[str, ...], binary: bool) -> str:
    """Add up statistics of one kind, in any order.

    They come from acc-stc, acc-slda, acc-mfa, acc-lda or gmm-acc-mllt. <stats-out> may replace
    the same sum, or statistics of another model, but not what could be one more of <stats>.
    """
    output = open_guarded(outputs, stats_out, "statistics")
    total: Stats = sum_stats(stats, allow_empty=True)
    outputs.check_inputs_are_safe()
    _check_replaceable(output, total)
    if total.count == 0:
        log.warning("the statistics hold no frames")
    write_stats(Writer(output, binary), total)
    return f"Summed {counted(len(stats), 'file')} with a total count of {total.count:.0f}"
