#!/usr/bin/env python3
"""Write the README's two tables from the experiments' results."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORPORA = ("Mboshi, ten minutes", "Mboshi, an hour", "Malayalam")
TRAINED = {
    "`covtools train`": "w2v-bert",
    "control: a BiLSTM with CTC on the same encoder": "BiLSTM on w2v-bert",
}
STAGED = {
    "control: Kaldi's SAT": "SAT",
    "control: Kaldi's SGMM2": "SGMM2",
    "control: Kaldi's SGMM2, with boosted MMI": "SGMM2, boosted MMI (1)",
    "`train_best.sh --compact true`": "train_best.sh --compact true",
    "`train_best.sh`": "train_best.sh",
}
"""These two give the titles of the rows, with the systems' names in the experiments."""


def markdown(head: list[str], rows: list[list[str]]) -> str:
    """Lay out a table."""
    first, *body = (f"| {' | '.join(row)} |\n" for row in (head, *rows))
    return "".join([first, "|---" * len(head) + "|\n", *body])


def tables() -> list[str]:
    """Give the table of ``covtools train``, and that of the stages."""
    counts = json.loads((ROOT / "egs/train/counts.json").read_bytes())
    trained = []
    for title, system in TRAINED.items():
        letters = (counts[each][system]["letters"] for each in CORPORA)
        trained.append([title, *(f"{100 * errors / total:.1f}" for errors, total, *_ in letters)])
    lines, staged = (ROOT / "egs/librispeech/RESULTS").read_text(encoding="utf-8"), []
    for title, system in STAGED.items():
        cells = re.findall(rf"^[r ] {re.escape(system)} +(\d.*)", lines, re.MULTILINE)[0].split()
        staged.append([title, cells[5], cells[0], cells[1].strip("-")])
    return [
        markdown(["Letter errors, %", *CORPORA], trained),
        markdown(["LibriSpeech", "Word errors, %", "Parameters", "CPU seconds after SAT"], staged),
    ]


def main() -> None:
    """Replace each table, which its first cell marks."""
    readme = ROOT / "README.md"
    text = readme.read_text(encoding="utf-8")
    for table in tables():
        text = re.sub(re.escape(table[: table.index(" | ")]) + r".*\n(\|.*\n)*", table, text)
    readme.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
