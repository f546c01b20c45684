"""Write data/{train,dev,test,dict}: connected digits at 8 kHz in four noises, as in Aurora-2.

An utterance is named SPEAKER_DIGITS-SET-NOISE-LEVEL. Each has its own cepstral mean, so it is its
own speaker in utt2spk.
"""

import argparse
import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

Signal = NDArray[np.float64]

RATE = 8000
NOISES = {
    "subway": "places/subway-station.mp3",
    "highway": "urban/highway.mp3",
    "bar": "places/crowded-bar.mp3",
    "restaurant": "places/restaurant.mp3",
}
LEVELS = (20, 15, 10, 5)
DEV_LEVELS = (10, 5)
"""Five speakers make too few errors in less noise to choose anything."""
NEARLY_CLEAN = 60
PARTS = ("train", "dev", "test")


def read_audio(source: Path | io.BytesIO) -> Signal:
    samples, rate = soundfile.read(source, always_2d=True)
    return np.asarray(soxr.resample(samples.mean(axis=1), rate, RATE))


def utterances(archives: Iterable[Path]) -> Iterator[tuple[str, Signal, list[str]]]:
    """Give the name, samples and words of each recording in some speakers' archives."""
    for archive in archives:
        subset = archive.parent.name
        texts = zipfile.Path(archive.parents[2] / "text" / subset / archive.name)
        for recording in sorted(zipfile.Path(archive).iterdir(), key=str):
            words = filter(str.isalpha, (texts / f"{recording.stem}.txt").read_text().split())
            samples = read_audio(io.BytesIO(recording.read_bytes()))
            yield f"{recording.stem}-{subset}", samples, list(words)


def conditions(part: str, name: str, number: int) -> list[tuple[str, int]]:
    """Give the noise and the level of each copy of a part's `number`-th utterance."""
    noises = list(NOISES)
    if part == "train":
        return [(noises[number % 4], (NEARLY_CLEAN, *LEVELS)[number % 5])]
    if part == "dev":
        return [(noise, DEV_LEVELS[(number + shift) % 2]) for shift, noise in enumerate(noises)]
    return [(noises[int(name[-1]) - 1], LEVELS[number % 4])]


def write_lines(path: Path, lines: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))


def write_part(folder: Path, archives: list[Path], noises: dict[str, Signal]) -> set[str]:
    """Write a data directory with its noisy recordings, and give its words."""
    rng, text = np.random.default_rng(PARTS.index(folder.name)), {}
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    for number, (name, speech, words) in enumerate(utterances(archives)):
        for kind, level in conditions(folder.name, name, number):
            first = rng.integers(len(noises[kind]))
            noise = noises[kind].take(np.arange(first, first + len(speech)), mode="wrap")
            mixed = speech + noise * speech.std() / noise.std() / 10 ** (level / 20)
            key = f"{name}-{kind}-{level}"
            soundfile.write(folder / f"wav/{key}.wav", mixed / max(1, abs(mixed).max()), RATE)
            text[key] = words
    write_lines(folder / "text", (" ".join([key, *words]) for key, words in text.items()))
    write_lines(folder / "wav.scp", (f"{key} {folder}/wav/{key}.wav" for key in text))
    for table in ("utt2spk", "spk2utt"):
        write_lines(folder / table, (f"{key} {key}" for key in text))
    return {word for words in text.values() for word in words}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("digits", "sounds", "data"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()

    test = sorted(args.digits.glob("speech/test[1-4]/*.zip"))
    others = sorted(args.digits.glob("speech/train/*.zip"))
    # A training speaker with the name of a test speaker may be the same person.
    others = [each for each in others if each.name not in {archive.name for archive in test}]
    dev = others[1::5]
    archives = {"train": [each for each in others if each not in dev], "dev": dev, "test": test}
    recorded = {kind: read_audio(args.sounds / name) for kind, name in NOISES.items()}
    words: set[str] = set()
    for third, part in enumerate(PARTS):
        noises = {kind: np.array_split(whole, 3)[third] for kind, whole in recorded.items()}
        words |= write_part(args.data / part, archives[part], noises)

    lexicon = args.data / "dict"
    write_lines(lexicon / "lexicon.txt", ["<SIL> SIL", *(f"{w} {w.lower()}" for w in words)])
    write_lines(lexicon / "nonsilence_phones.txt", map(str.lower, words))
    for table in ("silence_phones.txt", "optional_silence.txt"):
        write_lines(lexicon / table, ["SIL"])
    cost = np.log(len(words))
    write_lines(lexicon / "loop.txt", ["0", *(f"0 0 {w} {w} {cost:.3f}" for w in words)])


if __name__ == "__main__":
    main()
