"""Print the tables of docs/performance.md, from the file that measurements.py wrote."""

import argparse
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from figures import Figures
from systems import SCALED

_SGMM2_TRAINING = "`train_ubm.sh`, `train_sgmm2.sh`", "ubm sgmm2"
_SGMM2_DECODING = "`decode_sgmm2.sh`", "sgmm2/decode_dev"
_ALIGNMENT = "the same with `gmm-align-compiled`, SAT", "costs/align_sat"
_EXACT = "every analyzer scored", "costs/score_0"
STAGES = [
    ("`train_mfa.sh`", "mfa", *_SGMM2_TRAINING),
    ("`train_mfa.sh`, adapted MFA", "mfa_tree", *_SGMM2_TRAINING),
    ("`train_best.sh`", "best", *_SGMM2_TRAINING),
    ("`train_best.sh --compact true`", "compact", *_SGMM2_TRAINING),
    ("`train_stc.sh --classes rsc`", "rsc", "`train_sat.sh`", "sat"),
    ("`train_stc.sh --classes rsc`", "rsc", "`train_sat.sh`", "costs/train_sat"),
    (
        "lattices and `train_mmi.sh`, adapted MFA",
        "mfa_tree_denlats mfa_mmi",
        "the same for SGMM2",
        "sgmm2_denlats sgmm2_bmmi",
    ),
    ("`align.sh`, MFA", "costs/align_mfa", *_ALIGNMENT),
    ("`align.sh`, RSC", "costs/align_rsc", *_ALIGNMENT),
    ("`decode.sh`, MFA", "mfa/decode_dev", *_SGMM2_DECODING),
    ("`decode.sh`, adapted MFA", "mfa_tree/decode_dev", *_SGMM2_DECODING),
    ("`decode.sh`, compact system", "compact/decode_dev", *_SGMM2_DECODING),
    ("`decode.sh`, best system", "best/decode_dev", *_SGMM2_DECODING),
    ("`decode.sh`, best system", "best/decode_dev", "with `--search kaldi`", "best/by_kaldi_dev"),
    ("`rescore.sh`, MFA", "mfa/rescore_dev", "`sgmm2-rescore-lattice`", "costs/rescore_sgmm2"),
    ("`compute-loglikes --select=16`, adapted MFA", "costs/score_16", *_EXACT),
]


def table(columns: str, rows: Iterable[Iterable[str]]) -> str:
    """Give a table in Markdown, or nothing if it has no rows."""
    lines = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    rule = "|---" * (columns.count("|") + 1) + "|"
    return lines and f"| {columns} |\n{rule}\n{lines}"


def with_ratio(one: float, other: float) -> tuple[str, str, str]:
    """Give two figures as they are printed, and the quotient of what is printed."""
    shown = [f"{each:,.{int(each < 20)}f}" for each in (one, other)]
    above, below = (float(each.replace(",", "")) for each in shown)
    return shown[0], shown[1], f"{above / below:.2f}"


def stage_rows(figures: Figures) -> Iterator[list[str]]:
    """Those whose two sides have finished."""
    for title, ours, peer, theirs in STAGES:
        if (mine := figures.seconds(ours)) and (other := figures.seconds(theirs)):
            own, peers, ratio = with_ratio(mine, other)
            yield [title, own, peer, peers, ratio]


def scale_rows(figures: Figures) -> Iterator[list[str]]:
    """Each stage at both sizes. Its time is its jobs' and its own, wherever the jobs ran."""
    for stage, name in SCALED.items():
        times, peaks, shares = [], [], []
        for copies in (1, 10):
            if (own := figures.seconds(f"scale/{copies}/{name}")) is None:
                break
            jobs = figures.section("jobs")[f"{copies}/{stage}"]
            times.append(own + sum(job["seconds"] for job in jobs if not job["is_local"]))
            peaks.append(max(job["megabytes"] for job in jobs))
            shares += [job["megabytes"] / job["asked"] for job in jobs if job["asked"]]
        else:
            costs = (with_ratio(many, one) for one, many in (times, peaks))
            yield [
                f"`{stage}.sh`",
                *(f"{one} | {many} | {ratio}" for many, one, ratio in costs),
                f"{max(shares):.0%}" if shares else "-",
            ]


def main() -> None:
    """Print the tables, or put them in a page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="a file such as RESULTS.json")
    parser.add_argument("--into", type=Path, help="a page whose tables of these columns to replace")
    arguments = parser.parse_args()
    figures = Figures(arguments.figures)
    tables = (
        table("Stage | CPU seconds | Beside | CPU seconds | Ratio", stage_rows(figures)),
        table(
            "Stage | CPU seconds | ten copies | Ratio | Largest job, MB | ten copies | Ratio | "
            "Most used of a job's `--mem`",
            scale_rows(figures),
        ),
    )
    for text in filter(None, tables):
        if not arguments.into:
            print(text)
            continue
        old_table = re.escape(text.splitlines()[0]) + r"\n(\|.*\n)*"
        page, count = re.subn(old_table, text, arguments.into.read_text(encoding="utf-8"))
        if not count:
            raise SystemExit(f"{arguments.into} has no table headed {text.splitlines()[0]}")
        arguments.into.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
