"""Copy a Kaldi data directory with babble, pink or brown noise added to its recordings.

The noise of a recording depends only on its name and ratio, so a rerun writes the same samples.
"""

import argparse
import io
import subprocess
import wave
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]

BABBLE_TALKERS = 6
LOWEST_HZ = 50.0  # below this, 1/f noise would spend its power where the front end does not look


def read_table(path: Path) -> dict[str, str]:
    """Read the `key value` lines of a data directory's file."""
    rows = (line.partition(" ") for line in path.read_text().splitlines())
    return {key: value for key, _, value in rows}


def read_wav(path: str) -> tuple[Signal, int]:
    """Read 16-bit mono samples and their rate, from a file or from a command that ends in |."""
    piped = path.endswith("|") and subprocess.check_output(path[:-1], shell=True)
    with wave.open(io.BytesIO(piped) if piped else path) as wav:
        samples = np.frombuffer(wav.readframes(wav.getnframes()), dtype="<i2")
        return samples.astype(np.float64), wav.getframerate()


def write_wav(path: Path, samples: Signal, rate: int) -> None:
    """Write 16-bit mono samples, turned down if they would clip."""
    scaled = samples * min(1.0, 32767 / np.abs(samples).max())
    with wave.open(str(path), "wb") as wav:
        wav.setparams((1, 2, rate, 0, "NONE", ""))
        wav.writeframes(np.rint(scaled).astype("<i2").tobytes())


def rms(samples: Signal) -> float:
    """Root mean square."""
    return float(np.sqrt(np.mean(samples**2)))


def coloured_noise(length: int, rate: int, slope: int, rng: np.random.Generator) -> Signal:
    """Gaussian noise whose power falls as 1/f**slope: 1 is pink, 2 is brown."""
    hertz = np.maximum(np.fft.rfftfreq(length, 1 / rate), LOWEST_HZ)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) / hertz ** (slope / 2), length)


def babble(length: int, recordings: list[str], rng: np.random.Generator) -> Signal:
    """The sum of a few recordings at equal power, each looped from a random point."""
    total = np.zeros(length)
    for index in rng.choice(len(recordings), BABBLE_TALKERS, replace=False):
        talker, _ = read_wav(recordings[index])
        total += np.resize(np.roll(talker, rng.integers(len(talker))), length) / rms(talker)
    return total


def corrupt(speech: Signal, rate: int, snr: float, talkers: list[str], seed: str) -> Signal:
    """Add one of the three noises, `snr` dB below the mean power of the whole recording."""
    rng = np.random.default_rng(zlib.crc32(seed.encode()))
    kind = int(rng.integers(3))
    length = len(speech)
    noise = coloured_noise(length, rate, kind, rng) if kind else babble(length, talkers, rng)
    return speech + noise * (rms(speech) / rms(noise) / 10 ** (snr / 20))


def main() -> None:
    """Write wav/, wav.scp, text, utt2spk and utt2snr."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snrs", required=True, help="ratios in dB or 'clean': clean,20,10")
    parser.add_argument("--babble", required=True, type=Path, help="wav.scp of the talkers")
    parser.add_argument(
        "--every-ratio",
        action="store_true",
        help="copy each speaker at every ratio; otherwise the utterances take the ratios in turn",
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    args = parser.parse_args()

    snrs = args.snrs.split(",")
    talkers = list(read_table(args.babble).values())
    text, speakers = (
        read_table(args.source / "text"),
        read_table(args.source / "utt2spk"),
    )
    (args.target / "wav").mkdir(parents=True, exist_ok=True)
    rows = []
    for index, (utterance, path) in enumerate(read_table(args.source / "wav.scp").items()):
        speech, rate = read_wav(path)
        for snr in snrs if args.every_ratio else [snrs[index % len(snrs)]]:
            prefix = f"{snr:0>2}dB-" if args.every_ratio else ""
            key = prefix + utterance
            wav = args.target / "wav" / f"{key}.wav"
            noisy = speech if snr == "clean" else corrupt(speech, rate, float(snr), talkers, key)
            write_wav(wav, noisy, rate)
            rows.append((key, str(wav), text[utterance], prefix + speakers[utterance], snr))
    for column, name in enumerate(["wav.scp", "text", "utt2spk", "utt2snr"], start=1):
        (args.target / name).write_text("".join(f"{r[0]} {r[column]}\n" for r in sorted(rows)))


if __name__ == "__main__":
    main()
