"""Print RESULTS from the file that count_errors.py wrote."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from covtools._src.search.wer import rate_intervals

Counts = dict[str, Any]

INTRODUCTION = """\
Word error rates in per cent on connected digits in noise, written by egs/digits/run.sh.

dev ({dev} words, at 10 and 5 dB) chooses the LM weights and rho. test ({test} words, at 20 to 5 dB)
chooses nothing. A difference is on test, in points, with the paired 95% interval of
`covtools compare` over {speakers} speakers. CPU is the seconds of training, on one thread."""
TITLES = {
    "deltas": "deltas",
    "lda": "LDA",
    "lpp": "LPP",
    "lpda": "LPDA",
    "whole": "CPDA, whole graphs",
    "cpda": "CPDA",
    "unit": "LDA at unit length",
    "weights": "sLDA by weights",
    "gradient": "sLDA by gradient",
}
NOISES, LEVELS = ("subway", "highway", "bar", "restaurant"), (20, 15, 10, 5)


def total(own: Counts, part: str) -> int:
    return sum(own[part]["speakers"].values())


def difference(own: Counts, control: Counts, words: Counts) -> str:
    """Give the difference in points, its interval, and its size beside the control's error rate."""
    ours, theirs, sizes = (
        np.array([each["speakers"][speaker] for speaker in words["speakers"]])
        for each in (own, control, words)
    )
    low, high = rate_intervals((ours - theirs)[:, None], sizes, list(words["speakers"]))[0]
    gap = (ours - theirs).sum()
    return f"{100 * gap / sizes.sum():+.2f} [{low:+.2f}, {high:+.2f}] {gap / theirs.sum():+6.1%}"


def print_totals(tested: Counts, words: Counts, scoring: str, heading: str) -> None:
    """Print the totals of one `scoring` of test, with each system beside its controls."""
    print(f"\n== {heading}")
    print(f"{'':20} CPU    dev LMWT   test  {'against LDA':29}against LDA at unit length")
    for name, own in tested.items():
        line = f"{TITLES[name]:20}{own['seconds']:4}"
        line += f"{100 * total(own, 'dev') / total(words, 'dev'):7.2f}{own[scoring]['lm_weight']:5}"
        line += f"{100 * total(own, scoring) / total(words, 'test'):7.2f}"
        for control in ("lda", "unit") if name in ("cpda", "whole") else ("lda",):
            if control in tested and control != name:
                line += f"  {difference(own[scoring], tested[control][scoring], words['test'])}"
        print(line)


def rates(own: Counts, words: Counts, noises: tuple[str, ...]) -> str:
    """Give test's error rate at each level, for some noises together."""
    errors, sizes = (
        np.array([[each["test"]["conditions"][f"{n}-{dB}"] for dB in LEVELS] for n in noises])
        for each in (own, words)
    )
    return "".join(f"{rate:7.2f}" for rate in 100 * errors.sum(axis=0) / sizes.sum(axis=0))


def main() -> None:
    systems = json.loads(Path(sys.argv[1]).read_text())
    words = systems.pop("words")
    tested = {name.partition("-")[0]: own for name, own in systems.items() if "test" in own}
    tested = {name: tested[name] for name in TITLES if name in tested}
    sizes = {part: total(words, part) for part in words}
    print(INTRODUCTION.format(speakers=len(words["test"]["speakers"]), **sizes))
    print_totals(tested, words, "test", "Each system at its best LM weight on dev")
    print_totals(tested, words, "alike", "All at LDA's weight, since dev chooses one loosely")

    for heading, noises in (*((each, (each,)) for each in NOISES), ("all noises", NOISES)):
        print(f"\n== Test, {heading:11}" + "".join(f"{level:4} dB" for level in LEVELS))
        for name, own in tested.items():
            print(f"{TITLES[name]:20}{rates(own, words, noises)}")

    print(f"\n{'== Dev':20} --rho-scale    WER")
    for name, own in systems.items():
        method, _, scale = name.partition("-")
        if scale:
            line = f"{TITLES[method]:20}{scale:>12}{100 * total(own, 'dev') / sizes['dev']:7.2f}"
            print(f"{line}  chosen" if "test" in own else line)


if __name__ == "__main__":
    main()
