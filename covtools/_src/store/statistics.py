"""Files of statistics of any kind: reading, adding and writing them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeVar

from covtools._src.acoustic.mmi import MmiStats
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.errors import CovtoolsError, about, warn
from covtools._src.kaldi import accumulators
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.writer import Writer
from covtools._src.lda.linear import LdaStats
from covtools._src.stc.mllt import MlltStats
from covtools._src.store import fields, registry
from covtools._src.store.kinds import fail_other_file, statistics_nouns
from covtools._src.store.registry import Format

Stats = ModelStats | MlltStats | LdaStats | MmiStats
S = TypeVar("S", bound=Stats)

_MMI_TOKEN = "<CovtoolsMmiStats>"


def _read_mmi(reader: Reader) -> MmiStats:
    fields.read_header(reader, _MMI_TOKEN)
    criterion, count = (fields.read_real(reader, name) for name in ("<Criterion>", "<Frames>"))
    numerator = parse_stats(reader, [kind.stats.type for kind in registry.KINDS])
    denominator = parse_stats(reader, [type(numerator)])
    reader.expect(fields.closing(_MMI_TOKEN))
    if any(
        getattr(numerator, n).shape != getattr(denominator, n).shape for n in ("sums", "scatters")
    ):
        reader.fail("the numerator and the denominator differ in size")
    return MmiStats(numerator, denominator, criterion, count)


def _write_mmi(writer: Writer, stats: MmiStats) -> None:
    fields.write_header(writer, _MMI_TOKEN)
    fields.write_real(writer, "<Criterion>", stats.criterion)
    fields.write_real(writer, "<Frames>", stats.count)
    write_stats(writer, stats.numerator)
    write_stats(writer, stats.denominator)
    writer.line(fields.closing(_MMI_TOKEN))


_COMMON_FORMATS = (
    Format(
        MmiStats,
        _MMI_TOKEN,
        _read_mmi,
        _write_mmi,
        lambda stats: {
            "kind": "mmi-stats",
            "criterion_per_frame": stats.criterion / stats.count if stats.count else None,
        },
    ),
    Format(
        MlltStats,
        "<MlltAccs>",
        lambda reader: MlltStats(*accumulators.read_mllt_accs(reader)),
        lambda to, stats: accumulators.write_mllt_accs(to, stats.count, stats.row_scatters),
        lambda _: {"kind": "mllt-accs"},
    ),
    Format(
        LdaStats,
        "<LDAACCS>",
        lambda reader: LdaStats(*accumulators.read_lda_accs(reader)),
        lambda to, s: accumulators.write_lda_accs(to, s.counts, s.sums, s.scatter),
        lambda stats: {
            "kind": "lda-accs",
            "num_classes": len(stats.counts),
            "num_empty_classes": int((stats.counts == 0).sum()),
        },
    ),
)


def stats_formats() -> dict[type, Format]:
    """The format of each type of statistics."""
    of_models = (kind.stats for kind in registry.KINDS)
    return {each.type: each for each in (*of_models, *_COMMON_FORMATS)}


def parse_stats(reader: Reader, kinds: Sequence[type] = ()) -> Any:
    """Read statistics of one of `kinds` (default: any) from an open stream."""
    formats = stats_formats()
    wanted = {formats[kind].token: formats[kind] for kind in kinds or formats}
    if reader.peek_token() not in wanted:
        names = (statistics_nouns()[token] for token in wanted)
        fail_other_file(reader, " or ".join(names) if kinds else "statistics")
    return wanted[reader.peek_token()].read(reader)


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
                if folds and hasattr(stats, "check_addable"):
                    folds[0].check_addable(stats)
                folds.append(stats)
            elif hasattr(stats, "absorb"):  # large ones are added in place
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
    stats_formats()[type(stats)].write(writer, stats)
