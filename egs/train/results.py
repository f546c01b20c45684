"""Keep counts in counts.json, and write RESULTS from them.

With the names of a corpus and a system, and its directory from stages.sh, it counts that first.
"""

import json
import sys
from pathlib import Path

from covtools._src.kaldi.textfiles import read_pairs, read_transcripts
from covtools._src.search.wer import count_errors, rate_intervals

COUNTS = Path(__file__).with_name("counts.json")
HEAD = """\
Error rates in per cent, written by results.py from counts.json. README.md has the method.

"Printed" is the rate of letter errors on the held-out speech, which chooses the n-gram and its
weights. The test set chooses nothing. A first run includes the encoder; "again" has its frames.
"""
COLUMNS = f"  {'':34}{'letters, on test':22}{'words':>6}{'printed':>9}  CPU s, MB: first, again"


def read_counts() -> dict[str, dict[str, dict]]:
    """Give the counts of each system, by corpus."""
    return json.loads(COUNTS.read_bytes()) if COUNTS.exists() else {}


def rate(counts: list[float]) -> float:
    """Give the rate in per cent, from the errors and the length."""
    return 100 * counts[0] / counts[1]


def row(system: str, own: dict) -> str:
    """Give a system's line, with blanks for what was not measured."""
    letters = words = ""
    if "letters" in own:
        letters = "{:5.2f} [{:.1f}, {:.1f}]".format(rate(own["letters"]), *own["letters"][2:])
    if "words" in own:
        words = f"{rate(own['words']):.2f}"
    printed = f"{own['printed']:.2f}" if "printed" in own else ""
    runs = [own.get(kind, {}) for kind in ("first", "again")]
    costs = "".join(f"{run.get('cpu', ''):>7}{run.get('megabytes', ''):>6}" for run in runs)
    notes = "".join(f"\n      {name}: {text}" for name, text in own.get("notes", {}).items())
    return f"  {system:34}{letters:22}{words:>6}{printed:>9}{costs}".rstrip() + notes


def table() -> str:
    """Give the text of RESULTS."""
    lines = [HEAD, COLUMNS]
    for speech, systems in sorted(read_counts().items()):
        lines += [f"== {speech}", *(row(*each) for each in systems.items())]
    return "\n".join(lines) + "\n"


def keep(speech: str, system: str, values: dict) -> None:
    """Add to what is known of a system."""
    counts = read_counts()
    counts.setdefault(speech, {}).setdefault(system, {}).update(values)
    corpora = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(own)}" for key, own in systems.items())
        for name, systems in counts.items()
    )
    COUNTS.write_text("{" + "},\n".join(corpora) + "}}\n")
    COUNTS.with_name("RESULTS").write_text(table())


def counts_of_stage(folder: Path) -> dict:
    """Count the letter errors of a system of stages.sh, with an interval over speakers."""
    paths = ("data/test/text", f"{folder}/decode_test/hyp.txt")
    references, hypotheses = map(read_transcripts, paths)
    found, speakers = count_errors(references, hypotheses), read_pairs("data/test/utt2spk")
    groups = [speakers[key] for key in references]
    interval = rate_intervals(found.errors[:, None], found.words, groups)[0].round(2).tolist()
    cpu = sum(map(float, (folder / ".done").read_text().split()))
    letters = [int(found.errors.sum()), int(found.words.sum()), *interval]
    return {"letters": letters, "again": {"cpu": round(cpu)}}


if __name__ == "__main__":
    if sys.argv[1:]:
        keep(*sys.argv[1:3], counts_of_stage(Path(sys.argv[3])))
    print(table(), end="")
