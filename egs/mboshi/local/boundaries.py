"""Compare the starts and ends of words in folders of TextGrids, and in the corpus's alignments."""

import argparse
from itertools import combinations
from pathlib import Path

import numpy as np

from covtools._src.kaldi.textfiles import read_keyed_lines, read_lines
from covtools._src.recordings.textgrid import read_textgrid

Times = dict[str, list[tuple[float, float]]]
"""The start and end of each word of each utterance."""


def from_textgrids(folder: Path, texts: dict[str, list[str]]) -> Times:
    """Read the utterances whose tier "words" has as many words as their transcript."""
    rows = {p.stem: read_textgrid(p).by_name()["words"] for p in folder.rglob("*.TextGrid")}
    tiers = {name: [each for each in row.entries if each.text] for name, row in rows.items()}
    return {
        key: [(start, end) for start, end, _ in tiers[key]]
        for key, words in texts.items()
        if len(tiers.get(key, ())) == len(words)
    }


def from_corpus(folder: Path, texts: dict[str, list[str]]) -> Times:
    """The corpus aligns letters. Read the utterances that have as many as their transcript."""
    times = {}
    for key, words in texts.items():
        rows = (line.split() for _, line in read_lines(str(folder / f"{key}.txt")))
        letters = [(float(start), float(end)) for name, start, end in rows if name != "SIL"]
        ends = np.cumsum([len(word) for word in words])
        if len(letters) == ends[-1]:
            times[key] = [
                (letters[end - len(word)][0], letters[end - 1][1])
                for word, end in zip(words, ends, strict=True)
            ]
    return times


def main() -> None:
    """Print a line for each pair of aligners, on the utterances that all have aligned."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a Kaldi text file")
    parser.add_argument("given", type=Path, help="the corpus's align-kit-old/all")
    parser.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()
    texts = read_keyed_lines(arguments.text)
    aligners = {folder.name: from_textgrids(folder, texts) for folder in arguments.folders}
    aligners["the corpus"] = from_corpus(arguments.given, texts)
    for name, times in aligners.items():
        print(f"{name}: {len(times)} of {len(texts)} utterances")
    keys = [key for key in texts if all(key in times for times in aligners.values())]
    print(f"{2 * sum(len(texts[key]) for key in keys)} boundaries of {len(keys)} utterances:")
    for (one, these), (other, those) in combinations(aligners.items(), 2):
        gaps = 1000 * np.concatenate([np.subtract(these[key], those[key]) for key in keys])
        shares = (f"{np.mean(np.abs(gaps) < ms + 1):.1%} within {ms} ms" for ms in (20, 50, 100))
        print(f"{one} less {other}: {', '.join(shares)}; median {np.median(gaps):+.0f} ms")


if __name__ == "__main__":
    main()
