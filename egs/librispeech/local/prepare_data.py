"""Turn one part of LibriSpeech and a lexicon into data/{train,dev,test} and data/local/dict."""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_lines, read_pairs, read_transcripts

SILENCES = {"!SIL": "SIL", "<UNK>": "SPN"}
PART_OF_SPEAKER = ["test", "dev", "train", "train", "train", "test", *["train"] * 4]
"""Of each ten speakers in order, two test and one is dev."""


def write(path: Path, lines: Iterable[str]) -> None:
    """A sorted text file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


def prepare_speech(
    audio: Path, data: Path, most_held_out: int | None = None, trained_on: Path | None = None
) -> None:
    """text, utt2spk and wav.scp of each part. Given `trained_on`, train's speakers join test."""
    utterances = {}
    for listing in audio.rglob("*.trans.txt"):
        for key, words in read_transcripts(str(listing)).items():
            if not (file := listing.with_name(f"{key}.flac")).exists():
                raise CovtoolsError(f"{listing}, key {key}: no such file: {file}")
            utterances[key] = key.partition("-")[0], " ".join(words), file
    speakers = sorted({speaker for speaker, _, _ in utterances.values()})
    if len(speakers) < 3:
        raise CovtoolsError(
            f"{audio}: found {len(speakers)} speakers with a .trans.txt; 3 are needed"
        )
    parts = {speaker: PART_OF_SPEAKER[number % 10] for number, speaker in enumerate(speakers)}
    if trained_on:
        known = {name.lstrip("0") for name in read_pairs(str(trained_on)).values()}
        if seen := [name for name in speakers if name.lstrip("0") in known]:
            raise CovtoolsError(f"{audio}: speaker {seen[0]} is not new: {trained_on} lists it")
        parts = {speaker: part.replace("train", "test") for speaker, part in parts.items()}
    counts: Counter[str] = Counter()
    for key, (speaker, _, _) in sorted(utterances.items()):
        counts[speaker] += 1
        if most_held_out and parts[speaker] != "train" and counts[speaker] > most_held_out:
            del utterances[key]
    for part in set(parts.values()):
        own = {key: each for key, each in utterances.items() if parts[each[0]] == part}
        write(data / part / "utt2spk", (f"{key} {each[0]}" for key, each in own.items()))
        write(data / part / "text", (f"{key} {each[1]}" for key, each in own.items()))
        write(
            data / part / "wav.scp", (f"{k} flac -c -d -s {each[2]} |" for k, each in own.items())
        )


def prepare_dictionary(lexicon: Path, folder: Path) -> None:
    """From LibriSpeech's lexicon or CMUdict. A phone's stress variants share a tree root."""
    entries, phones = {f"{word} {phone}" for word, phone in SILENCES.items()}, set()
    for number, line in read_lines(str(lexicon)):
        if line.startswith(";;;"):
            continue
        word, *own = line.partition(" #")[0].split()
        if not own:
            raise CovtoolsError(f"{lexicon}, line {number}: {word} has no phones")
        entries.add(" ".join([re.sub(r"\(\d+\)$", "", word).upper(), *own]))
        phones |= set(own) - set(SILENCES.values())
    variants: dict[str, list[str]] = {}
    stresses: dict[str, list[str]] = {}
    for phone in sorted(phones):
        base = phone.rstrip("0123456789")
        variants.setdefault(base, []).append(phone)
        stresses.setdefault(phone[len(base) :], []).append(phone)
    write(folder / "lexicon.txt", entries)
    (folder / "lexiconp.txt").unlink(missing_ok=True)  # Kaldi would prefer one of an earlier run
    write(folder / "nonsilence_phones.txt", map(" ".join, variants.values()))
    write(folder / "silence_phones.txt", SILENCES.values())
    write(folder / "optional_silence.txt", ["SIL"])
    write(folder / "extra_questions.txt", map(" ".join, [SILENCES.values(), *stresses.values()]))


def main() -> None:
    """Write all of it."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("audio", "lexicon", "data"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--most-held-out", type=int, help="utterances of a dev or test speaker")
    parser.add_argument("--trained-on", type=Path, help="utt2spk of a training set made elsewhere")
    arguments = parser.parse_args()
    try:
        prepare_speech(
            arguments.audio, arguments.data, arguments.most_held_out, arguments.trained_on
        )
        prepare_dictionary(arguments.lexicon, arguments.data / "local" / "dict")
    except CovtoolsError as error:
        sys.exit(f"ERROR (prepare_data.py) {error}")


if __name__ == "__main__":
    main()
