"""Turn the Mboshi corpus into data/{train,dev,test} and data/local/dict."""

import argparse
import random
import sys
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines

TRAINING_SPEAKERS = ("abiayi", "kouarata")
TEST_SPEAKER = "martial"
TRAINING_SECONDS = 3600
SILENCES = {"!SIL": "SIL", "<UNK>": "SPN"}
_HEADER_BYTES, _BYTES_A_SECOND = 44, 32000


@dataclass(frozen=True)
class Utterance:
    """A recording is named after its speaker, and has its transcript beside it."""

    wav: Path

    @property
    def speaker(self) -> str:
        """The speaker's name starts the file's."""
        return self.wav.name.partition("_")[0]

    @property
    def seconds(self) -> float:
        """The length follows from the file's size, since some headers promise too much."""
        return (self.wav.stat().st_size - _HEADER_BYTES) / _BYTES_A_SECOND

    @property
    def words(self) -> list[str]:
        """The words are in NFC, where a vowel with its tone is one character."""
        lines = read_lines(str(self.wav.with_suffix(".mb.cleaned")))
        return unicodedata.normalize("NFC", " ".join(line for _, line in lines)).split()


def utterances_of(folder: Path, speaker: str) -> list[Utterance]:
    """List a speaker's utterances in one of the corpus's splits."""
    if not (files := sorted(folder.glob(f"{speaker}_*.wav"))):
        raise CovtoolsError(f"{folder}: found no {speaker}_*.wav")
    return [Utterance(file) for file in files]


def sample(utterances: list[Utterance], seconds: float) -> list[Utterance]:
    """Draw utterances, always the same ones, until they last `seconds`."""
    draw = random.Random(0).random  # the one method whose sequence Python promises to keep
    chosen = []
    for utterance in sorted(utterances, key=lambda _: draw()):
        chosen.append(utterance)
        if (seconds := seconds - utterance.seconds) <= 0:
            return chosen
    raise CovtoolsError(f"{chosen[0].wav.parent}: {chosen[0].speaker} lacks {seconds:.0f} seconds")


def split(corpus: Path) -> dict[str, list[Utterance]]:
    """Choose the utterances of train, dev and test."""
    share = TRAINING_SECONDS / len(TRAINING_SPEAKERS)
    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    for speaker in TRAINING_SPEAKERS:
        parts["train"] += sample(utterances_of(corpus / "train", speaker), share)
        parts["dev"] += utterances_of(corpus / "dev", speaker)
    for folder in ("train", "dev"):
        parts["test"] += utterances_of(corpus / folder, TEST_SPEAKER)
    return parts


def write_sorted(path: Path, lines: Iterable[str]) -> None:
    """Write lines in the order that Kaldi asks for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


def write_dictionary(words: set[str], folder: Path) -> None:
    """Spell each word. A vowel's tones share a root of the tree, which may ask about the tone."""
    variants: dict[str, list[str]] = {}
    tones: dict[str, list[str]] = {}
    for letter in sorted(set("".join(words))):
        base, *marks = unicodedata.normalize("NFD", letter)
        variants.setdefault(base, []).append(letter)
        tones.setdefault("".join(marks), []).append(letter)
    entries = [*SILENCES.items(), *((word, *word) for word in words)]
    write_sorted(folder / "lexicon.txt", map(" ".join, entries))
    (folder / "lexiconp.txt").unlink(missing_ok=True)  # Kaldi would prefer one of an earlier run
    write_sorted(folder / "nonsilence_phones.txt", map(" ".join, variants.values()))
    write_sorted(folder / "silence_phones.txt", SILENCES.values())
    write_sorted(folder / "optional_silence.txt", ["SIL"])
    questions = [SILENCES.values(), *tones.values()]
    write_sorted(folder / "extra_questions.txt", map(" ".join, questions))


def prepare(corpus: Path, data: Path) -> None:
    """Write the three data directories, and a dictionary of the training hour's words alone."""
    parts = split(corpus)
    for part, own in parts.items():
        write_sorted(data / part / "wav.scp", (f"{u.wav.stem} {u.wav}" for u in own))
        write_sorted(data / part / "utt2spk", (f"{u.wav.stem} {u.speaker}" for u in own))
        write_sorted(data / part / "text", (" ".join([u.wav.stem, *u.words]) for u in own))
    words = {word for utterance in parts["train"] for word in utterance.words}
    write_dictionary(words, data / "local" / "dict")


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    try:
        prepare(arguments.corpus, arguments.data)
    except CovtoolsError as error:
        sys.exit(f"ERROR (prepare_data.py) {error}")


if __name__ == "__main__":
    main()
