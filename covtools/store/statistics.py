"""Files of statistics of any kind: reading, adding and writing them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeVar

from covtools.core.lda import LdaStats
from covtools.core.mfa.stats import MfaStats
from covtools.core.stc.rows import MlltStats
from covtools.core.stc.stats import GaussianStats
from covtools.errors import CovtoolsError, about, warn
from covtools.kaldi import accumulators
from covtools.kaldi.inputs import read_object
from covtools.kaldi.reader import Reader
from covtools.kaldi.writer import Writer
from covtools.store import mfa, stc
from covtools.store.kinds import STATISTICS, fail_other_file

Stats = GaussianStats | MlltStats | LdaStats | MfaStats
S = TypeVar("S", bound=Stats)

_TOKENS: dict[type, str] = {
    GaussianStats: stc.STATS_TOKEN,
    MlltStats: "<MlltAccs>",
    LdaStats: "<LDAACCS>",
    MfaStats: mfa.STATS_TOKEN,
}


def parse_stats(reader: Reader, kinds: Sequence[type] = ()) -> Any:
    """Read statistics of one of `kinds` (default: any) from an open stream."""
    token = reader.peek_token()
    if token not in [_TOKENS[kind] for kind in kinds or _TOKENS]:
        fail_other_file(reader, " or ".join(STATISTICS[_TOKENS[k]] for k in kinds) or "statistics")
    if token == stc.STATS_TOKEN:
        return stc.read_stats(reader)
    if token == mfa.STATS_TOKEN:
        return mfa.read_stats(reader)
    if token == "<MlltAccs>":
        return MlltStats(*accumulators.read_mllt_accs(reader))
    return LdaStats(*accumulators.read_lda_accs(reader))


def read_stats(rxfilename: str, *kinds: type[S]) -> S:
    """One file of statistics, which must be of one of `kinds` if any are given."""
    stats: S = read_object(rxfilename, lambda reader: parse_stats(reader, kinds))
    return stats


def read_folds(rxfilenames: Sequence[str], num_folds: int, *kinds: type[S]) -> list[S]:
    """Add files up into at most `num_folds` sums of consecutive files, one file at a time."""
    num_folds = min(num_folds, len(rxfilenames))
    if repeated := [name for name, times in Counter(rxfilenames).items() if times > 1]:
        warn(f"{repeated[0]} is given more than once, and counts each time")
    folds: list[Any] = []
    for number, name in enumerate(rxfilenames):
        stats = read_stats(name, *([type(folds[0])] if folds else kinds))
        fold = number * num_folds // len(rxfilenames)
        with about(f"{name} cannot be added to {rxfilenames[0]}"):
            if fold == len(folds):
                if folds and isinstance(stats, GaussianStats):
                    folds[0].check_addable(stats)
                folds.append(stats)
            elif isinstance(stats, GaussianStats):
                folds[fold] = folds[fold].absorb(stats)
            else:
                folds[fold] = folds[fold] + stats
        del stats
    return folds


def sum_stats(rxfilenames: Sequence[str], *kinds: type[S], allow_empty: bool = False) -> S:
    """The sum of files of one kind. It must hold some frames, unless `allow_empty`."""
    total = read_folds(rxfilenames, 1, *kinds)[0]
    if not allow_empty:
        require_frames(rxfilenames, total.count)
    return total


def describe_files(rxfilenames: Sequence[str]) -> str:
    """A short name for a list of files."""
    more = f" and {len(rxfilenames) - 1} more" if len(rxfilenames) > 1 else ""
    return f"{rxfilenames[0]}{more}"


def require_frames(rxfilenames: Sequence[str], count: float) -> None:
    """Raise if statistics were accumulated over nothing."""
    if not count > 0:
        raise CovtoolsError(
            f"{describe_files(rxfilenames)}: the statistics hold no frames (total count {count:g})"
        )


def write_stats(writer: Writer, stats: Stats) -> None:
    """Write statistics in the format of their kind."""
    if isinstance(stats, GaussianStats):
        stc.write_stats(writer, stats)
    elif isinstance(stats, MfaStats):
        mfa.write_stats(writer, stats)
    elif isinstance(stats, MlltStats):
        accumulators.write_mllt_accs(writer, stats.count, stats.row_scatters)
    else:
        accumulators.write_lda_accs(writer, stats.counts, stats.sums, stats.scatter)
