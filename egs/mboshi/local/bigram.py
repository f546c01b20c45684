"""Print an interpolated Kneser-Ney bigram of a Kaldi text file, in ARPA form."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_transcripts


def discounts(counts: Iterable[int]) -> dict[int, float]:
    """Estimate what a count of 1, of 2, and of 3 or more gives up: modified Kneser-Ney.

    Where rare bigrams are too few to tell, as among letters, each gives up a half.
    """
    seen = Counter(counts)
    if all(seen[count] for count in (1, 2, 3, 4)):
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        found = {n: n - (n + 1) * ratio * seen[n + 1] / seen[n] for n in (1, 2, 3)}
        if min(found.values()) > 0:
            return found
    return dict.fromkeys((1, 2, 3), 0.5)


def arpa(sentences: Iterable[Iterable[str]]) -> Iterator[str]:
    """Give the lines of the model. Its vocabulary is that of the sentences."""
    counts = Counter(pair for each in sentences for pair in pairwise(["<s>", *each, "</s>"]))
    discount = discounts(counts.values())
    totals, spared = Counter[str](), Counter[str]()
    for (first, _), count in counts.items():
        totals[first] += count
        spared[first] += discount[min(count, 3)]
    histories = Counter(second for _, second in counts)
    unigrams = {word: number / len(counts) for word, number in histories.items()}
    yield from ["\\data\\", f"ngram 1={len(unigrams) + 1}", f"ngram 2={len(counts)}"]
    yield from ["", "\\1-grams:"]
    for word in ["<s>", *sorted(unigrams)]:
        alone = math.log10(unigrams[word]) if word in unigrams else -99
        backoff = f" {math.log10(spared[word] / totals[word]):.6f}" if word in totals else ""
        yield f"{alone:.6f} {word}{backoff}"
    yield from ["", "\\2-grams:"]
    for (first, second), count in sorted(counts.items()):
        mass = count - discount[min(count, 3)] + spared[first] * unigrams[second]
        yield f"{math.log10(mass / totals[first]):.6f} {first} {second}"
    yield from ["", "\\end\\"]


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text")
    arguments = parser.parse_args()
    try:
        sentences = read_transcripts(arguments.text).values()
    except CovtoolsError as error:
        sys.exit(f"ERROR (bigram.py) {error}")
    lines = arpa(sentences)
    sys.stdout.buffer.write("".join(f"{line}\n" for line in lines).encode())


if __name__ == "__main__":
    main()
