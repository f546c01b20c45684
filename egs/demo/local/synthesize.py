"""Speak strings of digits with espeak-ng, into Kaldi data directories train/ and test/."""

import argparse
import subprocess
from pathlib import Path

import numpy as np

DIGITS = [
    "ZERO",
    "ONE",
    "TWO",
    "THREE",
    "FOUR",
    "FIVE",
    "SIX",
    "SEVEN",
    "EIGHT",
    "NINE",
    "OH",
]
ACCENTS = [
    "en-us",
    "en-gb",
    "en-gb-scotland",
    "en-gb-x-rp",
    "en-029",
    "en-gb-x-gbclan",
    "en-us-nyc",
]
# espeak-ng's voice variants: each is one speaker, and no test voice is heard in training.
VOICES = {
    "train": """m1 m2 m3 m5 m6 m8 f1 f2 f4 f5 klatt klatt3 klatt4 Alex Alicia Andy Annie Denis Gene
        Hugo Jacky Lee Mario Michael adam anika antonio aunty benjamin boris david edward grandpa
        iven john linda max norbert paul steph""",
    "test": "m4 m7 f3 klatt2 Andrea Diogo Mike belinda grandma michel quincy shelby travis victor",
}
UTTERANCES_PER_VOICE = {"train": 12, "test": 16}


def speak(words: list[str], voice: str, speed: int, pitch: int, wav: Path) -> None:
    """Write the words at 8 kHz, with a little silence at each end."""
    espeak = [
        "espeak-ng",
        "-z",
        "-v",
        voice,
        "-s",
        str(speed),
        "-p",
        str(pitch),
        "--stdout",
    ]
    spoken = subprocess.run([*espeak, " ".join(words).lower()], check=True, capture_output=True)
    sox = ["sox", "-V1", "-D", "-t", "wav", "-", str(wav)]
    effects = ["gain", "-6", "rate", "8000", "pad", "0.15", "0.15"]
    subprocess.run([*sox, *effects], input=spoken.stdout, check=True)


def make_part(part: str, directory: Path, rng: np.random.Generator) -> None:
    """Write wav/, wav.scp, text and utt2spk."""
    (directory / "wav").mkdir(parents=True, exist_ok=True)
    rows = []
    for number, variant in enumerate(VOICES[part].split()):
        speaker = variant.lower()
        voice = f"{ACCENTS[number % len(ACCENTS)]}+{variant}"
        for index in range(UTTERANCES_PER_VOICE[part]):
            key = f"{speaker}-{index:02d}"
            words = [DIGITS[i] for i in rng.integers(len(DIGITS), size=rng.integers(3, 8))]
            wav = directory / "wav" / f"{key}.wav"
            speak(
                words,
                voice,
                int(rng.integers(110, 180)),
                int(rng.integers(30, 70)),
                wav,
            )
            rows.append((key, str(wav), " ".join(words), speaker))
    for column, name in enumerate(["wav.scp", "text", "utt2spk"], start=1):
        (directory / name).write_text("".join(f"{r[0]} {r[column]}\n" for r in sorted(rows)))


def main() -> None:
    """Make both parts from fixed seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    directory = parser.parse_args().directory
    for seed, part in enumerate(VOICES):
        make_part(part, directory / part, np.random.default_rng(seed))


if __name__ == "__main__":
    main()
