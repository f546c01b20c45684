"""Lay out the Malayalam Speech Corpus as two folders that share no speaker and no sentence."""

import argparse
import csv
import random
from collections import Counter
from pathlib import Path

import av

MOST_FOR_A_SPEAKER, NUM_TEST_SPEAKERS = 120, 14


def rows_of(path: Path) -> list[dict[str, str]]:
    """Read one of the corpus's tables."""
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def seconds_of(path: Path) -> float:
    """Measure a recording. One that cannot be read has no length."""
    try:
        with av.open(str(path)) as audio:
            return sum(frame.samples / frame.sample_rate for frame in audio.decode(audio=0))
    except (av.FFmpegError, IndexError):
        return 0


def main() -> None:
    """Link each recording into its speaker's folder, with its sentence as typed beside it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path, help="gets the folders train and test")
    given = parser.parse_args()
    sentences = {row["id"]: row["sentence"] for row in rows_of(given.corpus / "sentences.tsv")}
    rows = [
        row
        for row in rows_of(given.corpus / "speech.tsv")
        if any("\u0d00" <= each <= "\u0d7f" for each in sentences.get(row["sentence"], ""))
        and not row["vote"].startswith("-")
    ]
    counts = Counter(row["user"] for row in rows)
    speakers = sorted(counts)
    random.Random(0).shuffle(speakers)
    test_speakers = [each for each in speakers if 12 <= counts[each] <= 45][:NUM_TEST_SPEAKERS]
    test_sentences = {
        row["sentence"]
        for row in rows
        if row["user"] in test_speakers and sum(row["sentence"].encode()) % 5 < 2
    }
    taken = Counter[str]()
    for row in rows:
        user, audio = row["user"], (given.corpus / row["fileName"]).resolve()
        is_test = user in test_speakers
        if is_test != (row["sentence"] in test_sentences) or taken[user] >= MOST_FOR_A_SPEAKER:
            continue
        speaker = f"s{speakers.index(user):03d}"
        name = f"{speaker}-{taken[user]:03d}{audio.suffix}"
        path = given.folder / ("test" if is_test else "train") / speaker / name
        taken[user] += 1
        if 0.5 < seconds_of(audio) < 20 and not path.is_symlink():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(audio)
            path.with_suffix(".txt").write_text(sentences[row["sentence"]] + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
