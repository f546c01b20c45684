"""Write Kaldi's data/{train,dev,all,test} and a lexicon, in which each letter is a word."""

import argparse
from itertools import groupby
from pathlib import Path

from covtools._src.trainer.check import Utterance
from covtools._src.trainer.corpus import CorpusFiles, check_corpus


def write(path: Path, lines: list[str]) -> None:
    """Write lines in the order that Kaldi asks for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


def letters_of(utterance: Utterance) -> list[str]:
    """Name each letter by its code point, in letters that any shell can take."""
    return [f"u{ord(letter):04x}" for letter in "".join(utterance.sentence)]


def main() -> None:
    """Dev is what covtools train would hold out, and "all" is what it learns from in the end."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("train", "test", "data"):
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    corpus, test = (check_corpus(CorpusFiles(each)) for each in (given.train, given.test))
    parts = {"train": corpus.split.train, "dev": corpus.split.held_out}
    for part, speech in (parts | {"all": corpus.everything, "test": test.everything}).items():
        rows = sorted(
            (u.segment.speaker, f"{u.segment.speaker}-{u.sound}", u)
            for u in {u.sound: u for u in speech}.values()
        )
        folder, speakers = given.data / part, groupby(rows, lambda row: row[0])
        write(folder / "wav.scp", [f"{key} {u.segment.recording.path}" for _, key, u in rows])
        write(folder / "text", [" ".join([key, *letters_of(u)]) for _, key, u in rows])
        write(folder / "utt2spk", [f"{key} {speaker}" for speaker, key, _ in rows])
        write(folder / "spk2utt", [" ".join([s, *(row[1] for row in own)]) for s, own in speakers])
    letters = {letter for each in corpus.everything for letter in letters_of(each)}
    write(given.data / "lexicon.txt", [f"{letter} {letter}" for letter in letters])


if __name__ == "__main__":
    main()
