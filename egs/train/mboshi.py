"""Lay out Mboshi as a user would: a folder of recordings and transcripts for each speaker."""

import argparse
import random
import unicodedata
from pathlib import Path

TRAINING_SPEAKERS, TEST_SPEAKER = ("abiayi", "kouarata"), "martial"
_HEADER_BYTES, _BYTES_A_SECOND = 44, 32000


def sample(recordings: list[Path], seconds: float) -> list[Path]:
    """Draw recordings, always the same ones, until they last `seconds`."""
    draw = random.Random(0).random  # the one method whose sequence Python promises to keep
    chosen = []
    for path in sorted(recordings, key=lambda _: draw()):
        if seconds > 0:
            chosen.append(path)
            # The length follows from the file's size, since some headers promise too much.
            seconds -= (path.stat().st_size - _HEADER_BYTES) / _BYTES_A_SECOND
    return chosen


def link(recordings: list[Path], folder: Path) -> None:
    """Link each recording into its speaker's folder, and write its transcript beside it."""
    for source in recordings:
        path = folder / source.name.partition("_")[0] / source.name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.is_symlink():
            path.symlink_to(source.resolve())
        words = source.with_suffix(".mb.cleaned").read_text("utf-8-sig").split()
        text = unicodedata.normalize("NFC", " ".join(words))
        path.with_suffix(".txt").write_text(f"{text}\n", "utf-8")


def main() -> None:
    """Give each training speaker an equal share, and the test set all of the third speaker."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the corpus's full_corpus_newsplit")
    parser.add_argument("folder", type=Path, help="gets the folders 10, 60, dev and test")
    given = parser.parse_args()
    if not (test := sorted(given.corpus.glob(f"*/{TEST_SPEAKER}_*.wav"))):
        parser.error(f"{given.corpus} has no recordings of {TEST_SPEAKER}")
    link(test, given.folder / "test")
    for speaker in TRAINING_SPEAKERS:
        link(sorted(given.corpus.glob(f"dev/{speaker}_*.wav")), given.folder / "dev")
        own = sorted(given.corpus.glob(f"train/{speaker}_*.wav"))
        for minutes in (10, 60):
            link(sample(own, 60 * minutes / len(TRAINING_SPEAKERS)), given.folder / str(minutes))


if __name__ == "__main__":
    main()
