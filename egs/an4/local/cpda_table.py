"""Print word error rates by condition, with paired intervals against LDA and the control."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[3]))

from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.search.wer import count_errors, rate_intervals


def main() -> None:
    """The first two systems are the ones that all are compared with."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test", type=Path, help="has text and utt2spk")
    parser.add_argument("work", type=Path, help="has SYSTEM/hyp.txt")
    parser.add_argument("systems", nargs="+")
    args = parser.parse_args()

    references = read_keyed_lines(str(args.test / "text"))
    utt2spk = read_pairs(str(args.test / "utt2spk"))
    conditions = np.array([key.partition("-")[0] for key in references])
    # One person's copies at the several ratios are not independent, so they are resampled together.
    speakers = [
        utt2spk[key].removeprefix(f"{condition}-")
        for key, condition in zip(references, conditions, strict=True)
    ]
    systems = [
        count_errors(references, read_keyed_lines(str(args.work / name / "hyp.txt")))
        for name in args.systems
    ]
    columns = sorted(set(conditions), reverse=True)

    print(f"{systems[0].words.sum()} words, {len(set(speakers))} speakers")
    print(
        f"{'system':14}",
        *(f"{each:>6}" for each in [*columns, "all", "errors"]),
        *(f"{'against ' + name:>22}" for name in args.systems[:2]),
    )
    for number, (name, system) in enumerate(zip(args.systems, systems, strict=True)):
        wers = [
            100 * system.errors[conditions == each].sum() / system.words[conditions == each].sum()
            for each in columns
        ]
        differences = [
            "{:+.2f} [{:+.2f}, {:+.2f}]".format(
                system.wer - base.wer,
                *rate_intervals((system.errors - base.errors)[:, None], base.words, speakers)[0],
            )
            for base in systems[: min(number, 2)]
        ]
        print(
            f"{name:14}",
            *(f"{wer:6.2f}" for wer in [*wers, system.wer]),
            f"{system.errors.sum():6}",
            *(f"{each:>22}" for each in differences),
        )


if __name__ == "__main__":
    main()
