#!/usr/bin/env python3
"""Write the README's table of results, and its picture, from the experiments' RESULTS files."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SAT, BEST, ON_ENCODER = "Kaldi's SAT", "`train_best.sh`", "`train_best.sh` on whisper-base"
SGMM2, GMM = "Kaldi's SGMM2, with boosted MMI", "Kaldi's GMM on whisper-base"
CTC = "a small BiLSTM with CTC on whisper-base"
SYSTEMS = (SAT, SGMM2, BEST, GMM, CTC, ON_ENCODER)


@dataclass(frozen=True)
class Experiment:
    """One column of the table."""

    title: str
    results: str
    rows: dict[str, str]
    """For each system of `SYSTEMS` that was run, the title of its row in `results`."""

    def test_errors(self, system: str) -> float:
        """Read the second of the row's two error rates; the first is dev's."""
        title = re.escape(self.rows[system])
        row = rf"^[r ] {title}  .*? \d+\.\d\d +(\d+\.\d\d)(?: |$)"
        text = (ROOT / self.results).read_text(encoding="utf-8")
        found = re.search(row, text, re.MULTILINE)
        if not found:
            raise SystemExit(f"{self.results} has no row '{self.rows[system]}'")
        return float(found[1])


EXPERIMENTS = (
    Experiment(
        "English A, words",
        "egs/librispeech/RESULTS",
        {SAT: "SAT", SGMM2: "SGMM2, boosted MMI (1)", BEST: "train_best.sh"},
    ),
    Experiment(
        "English B, words",
        "egs/librispeech/RESULTS.encoder",
        {SAT: "SAT", ON_ENCODER: "train_best.sh, encoder"},
    ),
    Experiment(
        "English B, in noise",
        "egs/librispeech/RESULTS.encoder-noisy",
        {SAT: "SAT", ON_ENCODER: "train_best.sh, encoder"},
    ),
    Experiment(
        "Mboshi, letters",
        "egs/mboshi/RESULTS",
        {
            SAT: "SAT, on MFCCs",
            GMM: "Kaldi's GMM",
            CTC: "BiLSTM with CTC",
            ON_ENCODER: "train_best.sh",
        },
    ),
)


def table() -> str:
    """Give the table in Markdown."""
    rows = [["Errors in per cent", *(f"[{each.title}]({each.results})" for each in EXPERIMENTS)]]
    for system in SYSTEMS:
        cells = [f"{e.test_errors(system):.2f}" if system in e.rows else "" for e in EXPERIMENTS]
        rows.append([system, *cells])
    head, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    return "".join([head, "|---" * len(rows[0]) + "|\n", *body])


def draw(path: Path) -> None:
    """Draw each system's errors as a fraction of SAT's."""
    from matplotlib.figure import Figure

    figure = Figure((9, 2.7), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(EXPERIMENTS), sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        shares = [experiment.test_errors(s) / experiment.test_errors(SAT) for s in experiment.rows]
        colours = ["#2b6a99" if "train_best" in each else "#b9c4cc" for each in experiment.rows]
        bars = axes.barh([SYSTEMS.index(each) for each in experiment.rows], shares, color=colours)
        axes.bar_label(bars, fmt="%.2f", padding=2)
        axes.set(xlim=(0, 1.3), xticks=[])
        axes.set_title(experiment.title, loc="left", fontsize=10)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    panels[0].set_yticks(range(len(SYSTEMS)), [each.replace("`", "") for each in SYSTEMS])
    panels[0].invert_yaxis()
    figure.supxlabel("errors as a fraction of SAT's", fontsize=10)
    figure.savefig(path, metadata={"Software": None})


def main() -> None:
    """Replace the table and the picture."""
    readme = ROOT / "README.md"
    old = readme.read_text(encoding="utf-8")
    new = re.sub(r"\| Errors in per cent.*\n(\|.*\n)*", lambda _: table(), old)
    readme.write_text(new, encoding="utf-8")
    draw(ROOT / "docs" / "results.png")


if __name__ == "__main__":
    main()
