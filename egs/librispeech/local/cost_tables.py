"""Print the tables of docs/performance.md, from the file that measurements.py wrote."""

import sys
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
    ("`decode.sh`, best system", "best/decode_dev", *_SGMM2_DECODING),
    ("`rescore.sh`, MFA", "mfa/rescore_test", "`sgmm2-rescore-lattice`", "costs/rescore_sgmm2"),
    ("`compute-loglikes --select=16`, adapted MFA", "costs/score_16", *_EXACT),
]


def print_table(columns: str, rows: Iterable[Iterable[str]]) -> None:
    """In Markdown, if there are rows."""
    if lines := [" | ".join(row) for row in rows]:
        rule = "|---" * (columns.count("|") + 1) + "|"
        print(f"| {columns} |", rule, *(f"| {line} |" for line in lines), "", sep="\n")


def stage_rows(figures: Figures) -> Iterator[list[str]]:
    """Those whose two sides have finished."""
    for title, ours, peer, theirs in STAGES:
        if (mine := figures.seconds(ours)) and (other := figures.seconds(theirs)):
            yield [title, f"{mine:,.0f}", peer, f"{other:,.0f}", f"{mine / other:.2f}"]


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
            yield [
                f"`{stage}.sh`",
                *(f"{a:,.0f} | {b:,.0f} | {b / a:.2f}" for a, b in (times, peaks)),
                f"{max(shares):.0%}" if shares else "-",
            ]


if __name__ == "__main__":
    measured = Figures(Path(sys.argv[1]))
    print_table("Stage | CPU seconds | Beside | CPU seconds | Ratio", stage_rows(measured))
    print_table(
        "Stage | CPU seconds | ten copies | Ratio | Largest job, MB | ten copies | Ratio | "
        "Most used of a job's `--mem`",
        scale_rows(measured),
    )
