"""Write lexicon.txt and bigram.arpa for the words of one part of LibriSpeech.

Both come from the US English models of the pocketsphinx package. The vocabulary is closed, and the
bigram is pruned, so that decoding is quick. The transcripts give the words, but no counts.
"""

import argparse
import math
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

Unigrams = dict[str, float]
Bigrams = dict[tuple[str, str], float]

# The figures are garbage if the LogMath is collected before the model is written.
_EXPORT = """
import sys, pocketsphinx as p
base = p.LogMath()
model = p.NGramModel(p.Config(), base, p.get_model_path("en-us/en-us.lm.bin"))
model.write(sys.argv[1], p.NGramModel.str_to_type("arpa"))
"""


def read_arpa(lines: Iterable[str]) -> tuple[Unigrams, Unigrams, Bigrams]:
    """The unigrams, back-off weights and bigrams, as probabilities; words are made upper case."""
    unigrams, backoffs, bigrams, order, promised = {}, {}, {}, 0, 0
    for line in lines:
        fields = [each if each.startswith("<") else each.upper() for each in line.split()]
        if line.startswith("ngram 2="):
            promised = int(line.partition("=")[2])
        elif heading := re.match(r"\\(\d+)-grams:", line):
            order = int(heading[1])
        elif order == 1 and len(fields) > 1:
            unigrams[fields[1]] = 10 ** float(fields[0])
            backoffs[fields[1]] = 10 ** float(fields[2]) if len(fields) > 2 else 1.0
        elif order == 2 and len(fields) > 2 and line.endswith("\n"):
            bigrams[fields[1], fields[2]] = 10 ** float(fields[0])
    if abs((total := sum(unigrams.values())) - 1) > 0.01:
        raise ValueError(f"its unigrams sum to {total:.4g}, not to one")
    if len(bigrams) < 0.999 * promised:
        raise ValueError(f"it has {len(bigrams)} of its {promised} bigrams")
    return unigrams, backoffs, bigrams


def pruned_arpa(
    model: tuple[Unigrams, Unigrams, Bigrams], words: set[str], size: int
) -> Iterable[str]:
    """The lines of a normalised bigram over `words`, with the `size` bigrams that matter most."""
    known, backoffs, bigrams = model
    rarest = min(value for word, value in known.items() if word != "<s>")
    unigrams = {word: known.get(word, rarest) for word in sorted(words | {"</s>"})}
    mass = sum(unigrams.values())
    history = {"<s>": unigrams["</s>"], **unigrams}
    own = {(a, b): p for (a, b), p in bigrams.items() if a in history and b in unigrams}
    # What a history gives to the words that remain, by which its bigrams are divided.
    totals = {word: backoffs.get(word, 1.0) * mass for word in history}
    for (first, second), probability in own.items():
        totals[first] += probability - backoffs[first] * unigrams[second]

    def loss(pair: tuple[str, str]) -> float:
        fallback = backoffs[pair[0]] * unigrams[pair[1]]
        return history[pair[0]] * own[pair] * math.log(own[pair] / fallback)

    kept = {pair: own[pair] / totals[pair[0]] for pair in sorted(own, key=loss)[::-1][:size]}
    left, uncovered = defaultdict(lambda: 1.0), defaultdict(lambda: 1.0)
    for (first, second), probability in kept.items():
        left[first] -= probability
        uncovered[first] -= unigrams[second] / mass
    yield from ["\\data\\", f"ngram 1={len(history)}", f"ngram 2={len(kept)}", "", "\\1-grams:"]
    for word, probability in history.items():
        alone = -99 if word == "<s>" else math.log10(probability / mass)
        weight = left[word] / uncovered[word] if uncovered[word] > 1e-9 else 1.0
        yield f"{alone:.5f} {word} {math.log10(max(weight, 1e-9)):.5f}"
    yield from ["", "\\2-grams:"]
    yield from (f"{math.log10(p):.5f} {a} {b}" for (a, b), p in sorted(kept.items()))
    yield from ["", "\\end\\"]


def main() -> None:
    """Write both files."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=100_000, help="how many to keep")
    parser.add_argument("audio", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    if (package := find_spec("pocketsphinx")) is None or package.origin is None:
        sys.exit("ERROR (small_lm.py) pocketsphinx is missing: pip install pocketsphinx")
    listings = (each.read_text().splitlines() for each in arguments.audio.rglob("*.trans.txt"))
    spoken = {word for lines in listings for line in lines for word in line.split()[1:]}
    if not spoken:
        sys.exit(f"ERROR (small_lm.py) {arguments.audio}: found no .trans.txt with words")
    dictionary = Path(package.origin).parent / "model/en-us/cmudict-en-us.dict"
    entries = [
        (re.sub(r"\(\d+\)$", "", word).upper(), phones)
        for word, _, phones in (line.partition(" ") for line in dictionary.read_text().splitlines())
    ]
    entries = [entry for entry in entries if entry[0] in spoken]
    with tempfile.NamedTemporaryFile("r") as exported:
        # The export may crash once it reaches the trigrams, so read_arpa judges what it wrote.
        subprocess.run([sys.executable, "-c", _EXPORT, exported.name], check=False)
        try:
            model = read_arpa(exported)
        except (ValueError, OverflowError) as error:
            sys.exit(f"ERROR (small_lm.py) pocketsphinx's exported language model: {error}")
    arpa = pruned_arpa(model, {word for word, _ in entries}, arguments.bigrams)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, lines in ("lexicon.txt", map(" ".join, entries)), ("bigram.arpa", arpa):
        (arguments.out / name).write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    main()
