"""Made-up noise and music, from which the model learns that not every sound is a word."""

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.recordings.samples import array_segment
from covtools._src.trainer.check import Utterance

_RATE, _SECONDS = 16000, 3
_SHARE_OF_SPEECH, _FEWEST, _MOST = 0.02, 12, 24


def _coloured(rng: np.random.Generator, count: int) -> Floats:
    """Noise whose spectrum is a random smooth curve."""
    gains = np.interp(
        np.linspace(0, 1, count // 2 + 1) ** 0.5, np.linspace(0, 1, 8), rng.normal(0, 1.2, 8)
    )
    gains -= np.linspace(0, rng.uniform(0, 5), len(gains))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * np.exp(gains), count)


def _knocks(rng: np.random.Generator, count: int) -> Floats:
    """Bursts of noise that die away."""
    envelope, times = np.full(count, 0.01), np.arange(count)
    for start in rng.integers(count, size=rng.integers(2, 16)):
        envelope[start:] += rng.random() * np.exp(-times[: count - start] / rng.uniform(100, 3000))
    return np.asarray(envelope * _coloured(rng, count))


def _tune(rng: np.random.Generator, count: int) -> Floats:
    """Up to three instruments, each with its own overtones, tempo and decay."""
    total = np.zeros(count)
    for _ in range(rng.integers(1, 4)):
        times = np.arange(int(_RATE * rng.uniform(0.12, 0.8))) / _RATE
        gains = rng.random(10) / np.arange(1, 11) ** rng.uniform(0.5, 3)
        envelope = np.exp(-times * rng.uniform(0, 8)) * np.minimum(times[::-1] * 100, 1)
        times += rng.uniform(0, 3e-4) * np.sin(35 * times)  # a vibrato
        lowest, notes = rng.uniform(60, 500), []
        for step in rng.integers(14, size=count // len(times) + 1):
            hertz = lowest * 2 ** (step / 12) * np.arange(1, 11)
            notes.append(
                envelope
                * ((gains * (hertz < _RATE / 2)) @ np.sin(2 * np.pi * np.outer(hertz, times)))
            )
        total += np.concatenate(notes)[:count]
    return total


def as_if_alone(frames: Floats, rng: np.random.Generator) -> Floats:
    """Take away up to all of a noise's own mean, as happens in a long recording of nothing else."""
    return frames - np.float32(min(rng.uniform(0, 2), 1)) * frames.mean(axis=0)


def noises(seconds_of_speech: float) -> list[Utterance]:
    """Make utterances without words. A larger corpus gets the same ones and more."""
    wanted, made = round(_SHARE_OF_SPEECH * seconds_of_speech / _SECONDS), []
    for number in range(min(max(wanted, _FEWEST), _MOST)):
        rng, count = np.random.default_rng(number), _RATE * _SECONDS
        samples = (_tune, _coloured, _tune, _knocks)[number % 4](rng, count)
        samples = samples / np.abs(samples).max() + rng.normal(
            0, 10 ** rng.uniform(-3, -1.5), count
        )
        name = f"made-up-noise-{number}"
        segment = array_segment(samples * 10 ** rng.uniform(-1.7, -0.3), _RATE, name)
        made.append(Utterance(segment, (), _SECONDS, name))
    return made
