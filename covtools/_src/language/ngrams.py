"""N-gram language models with interpolated, modified Kneser-Ney smoothing (Chen and Goodman)."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

START, END = "<s>", "</s>"
MOST_NGRAMS = 500_000
"""A larger model would make a graph of gigabytes, so its rarest n-grams are left out."""

Ngram = tuple[str, ...]


@dataclass(frozen=True)
class NgramModel:
    """A model in the form of an ARPA file: an n-gram that is not listed backs off."""

    order: int
    probabilities: dict[Ngram, float]
    backoffs: dict[Ngram, float]

    def probability(self, ngram: Ngram) -> float:
        """The probability of the last unit after the others. It must be in the vocabulary."""
        if ngram in self.probabilities or len(ngram) == 1:
            return self.probabilities[ngram]
        return self.backoffs.get(ngram[:-1], 1.0) * self.probability(ngram[1:])

    def arpa(self) -> Iterator[str]:
        """The lines of the ARPA file."""
        listed = sorted([(START,), *self.probabilities])
        sizes = Counter(map(len, listed))
        yield from ["\\data\\", *(f"ngram {n}={sizes[n]}" for n in sorted(sizes))]
        for length in sorted(sizes):
            yield from ["", f"\\{length}-grams:"]
            for ngram in (each for each in listed if len(each) == length):
                line = f"{math.log10(self.probabilities.get(ngram, 1e-99)):.6f}\t{' '.join(ngram)}"
                backoff = self.backoffs.get(ngram)
                yield f"{line}\t{math.log10(backoff):.6f}" if backoff else line
        yield from ["", "\\end\\"]


def discounts(counts: Iterable[int]) -> dict[int, float]:
    """Estimate what a count of 1, of 2, and of 3 or more gives up to shorter histories.

    Where rare n-grams are too few to tell, as among letters, each gives up half of that count.
    """
    seen = Counter(counts)
    if all(seen[count] for count in (1, 2, 3, 4)):
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        found = {n: n - (n + 1) * ratio * seen[n + 1] / seen[n] for n in (1, 2, 3)}
        if min(found.values()) > 0:
            return found
    return {n: n / 2 for n in (1, 2, 3)}


def _occurrences(sentences: Iterable[Sequence[str]], order: int) -> list[Counter[Ngram]]:
    counts = [Counter[Ngram]() for _ in range(order)]
    for sentence in sentences:
        units = [START, *sentence, END]
        for length, own in enumerate(counts, 1):
            own.update(zip(*(units[at:] for at in range(length)), strict=False))
    del counts[0][START,]
    return counts


def _least_count(occurrences: list[Counter[Ngram]], most: int) -> int:
    """How often an n-gram of two or more units must occur, if at most `most` are to stay."""
    counts = sorted((count for each in occurrences[1:] for count in each.values()), reverse=True)
    return counts[most] + 1 if len(counts) > most else 1


def estimate_ngrams(
    sentences: Iterable[Sequence[str]],
    order: int,
    vocabulary: Collection[str] = (),
    most: int = MOST_NGRAMS,
) -> NgramModel:
    """Estimate a model of the sentences' units, and of any others that `vocabulary` has."""
    occurrences = _occurrences(sentences, order)
    least = _least_count(occurrences, most)
    units = {*vocabulary, *(unit for (unit,) in occurrences[0])}
    probabilities: dict[Ngram, float] = {}
    backoffs: dict[Ngram, float] = {}
    for length, seen in enumerate(occurrences, 1):
        counts = seen
        if length < order:  # a shorter n-gram counts once for each unit that it has followed
            counts = Counter(ngram[1:] for ngram in occurrences[length])
            counts.update({ngram: count for ngram, count in seen.items() if ngram[0] == START})
        discount = discounts(counts.values())
        kept = {
            ngram: count - discount[min(count, 3)]
            for ngram, count in counts.items()
            if length == 1 or seen[ngram] >= least
        }
        totals, masses = Counter[Ngram](), dict[Ngram, float]()
        for ngram, count in counts.items():
            totals[ngram[:-1]] += count
        for ngram, mass in kept.items():
            masses[ngram[:-1]] = masses.get(ngram[:-1], 0.0) + mass
        backoffs |= {history: 1 - mass / totals[history] for history, mass in masses.items()}
        if length == 1:
            kept = {(unit,): kept.get((unit,), 0.0) for unit in units}
        for ngram, mass in kept.items():
            shorter = probabilities[ngram[1:]] if length > 1 else 1 / len(units)
            probabilities[ngram] = mass / totals[ngram[:-1]] + backoffs[ngram[:-1]] * shorter
    del backoffs[()]
    return NgramModel(order, probabilities, backoffs)
