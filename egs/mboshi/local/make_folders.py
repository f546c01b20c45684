"""Lay out Mboshi as a user of covtools train would: a folder of recordings for each speaker."""

import argparse
import sys
from pathlib import Path

from prepare_data import TRAINING_SPEAKERS, Utterance, sample, split, utterances_of

from covtools._src.errors import CovtoolsError


def training_speech(corpus: Path, minutes: str) -> list[Utterance]:
    """Take equal shares from the two speakers, as run.sh does, or all that they have."""
    chosen = []
    for speaker in TRAINING_SPEAKERS:
        own = utterances_of(corpus / "train", speaker)
        chosen += own if minutes == "all" else sample(own, 60 * int(minutes) / 2)
    return chosen


def link(utterances: list[Utterance], folder: Path) -> None:
    """Link each recording into its speaker's folder, and write its transcript beside it."""
    for each in utterances:
        path = folder / each.speaker / each.wav.name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.is_symlink():
            path.symlink_to(each.wav.resolve())
        path.with_suffix(".txt").write_text(" ".join(each.words) + "\n", encoding="utf-8")
    lines = (" ".join([each.wav.stem, *each.words]) + "\n" for each in utterances)
    (folder / "text").write_text("".join(lines), encoding="utf-8")


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("part", help="dev, test, all, or a number of minutes for training")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    corpus, part = arguments.corpus, arguments.part
    try:
        speech = split(corpus)[part] if part in ("dev", "test") else training_speech(corpus, part)
        link(speech, arguments.folder)
    except CovtoolsError as error:
        sys.exit(f"ERROR (make_folders.py) {error}")


if __name__ == "__main__":
    main()
