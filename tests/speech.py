"""Made-up speech in a made-up language: each letter is a chord, and each voice has its pitch."""

import wave

import numpy as np

RATE = 16000
CHORDS = {
    **{"a": (750, 1250), "e": (450, 2050), "i": (280, 2600), "o": (420, 800), "ú": (300, 1550)},
    **{"k": (1700, 3300), "m": (200, 1000), "s": (4500, 6200), "t": (2900, 4000), "ŋ": (950, 5200)},
    "ж": (600, 7000),
}
SYLLABLES = [consonant + vowel for consonant in "kmstŋ" for vowel in "aeioú"]


def made_up_words(rng, count):
    return ["".join(rng.choice(SYLLABLES, rng.integers(1, 4))) for _ in range(count)]


def speak(rng, words, pitch=1.0):
    """The samples, and the start and end of each word in seconds."""
    parts, spans = [np.zeros(int(RATE * rng.uniform(0.15, 0.4)))], []
    for word in words:
        start = sum(map(len, parts)) / RATE
        for letter in word:
            times = np.arange(int(RATE * rng.uniform(0.06, 0.12))) / RATE
            tones = pitch * np.array(CHORDS[letter]) * rng.normal(1, 0.02, 2)
            chord = np.sin(2 * np.pi * tones * times[:, None]).sum(axis=1)
            parts.append(rng.uniform(0.1, 0.2) * chord * np.hanning(len(times)) ** 0.25)
        spans.append((start, sum(map(len, parts)) / RATE))
        parts.append(np.zeros(int(RATE * rng.uniform(0.08, 0.15))))
    samples = np.concatenate([*parts, np.zeros(int(RATE * rng.uniform(0.1, 0.3)))])
    return samples + rng.normal(0, 0.01, len(samples)), spans


def write_wav(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.rint(32767 * samples).astype("<i2").tobytes())


def record(path, rng, words, pitch=1.0, typed=None):
    """Write a recording, and beside it its words as a person would type them, or `typed`."""
    samples, spans = speak(rng, words, pitch)
    write_wav(path, samples)
    text = " ".join(words).capitalize() + ".\n" if typed is None else typed
    path.with_suffix(".txt").write_text(text, encoding="utf-8")
    return spans
