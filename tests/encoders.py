"""Made-up audio and encoders, and the rule for tests that need the extra ``encoder``."""

import importlib
import os
import struct

import numpy as np
import pytest

from covtools._src.frontend.description import EncoderDescription

RATE = 16000
WHISPER = "openai/whisper-tiny"


def unavailable(reason):
    if os.environ.get("COVTOOLS_REQUIRE_ENCODER"):
        pytest.fail(f"COVTOOLS_REQUIRE_ENCODER is set, but this test {reason}")
    pytest.skip(reason)


def need(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        return unavailable(f"needs {module}, from the extra 'encoder'")


def babble(seconds, seed=0):
    """Syllables of harmonics, each with its own pitch, formant and loudness, over faint noise."""
    rng = np.random.default_rng(seed)
    count, time = round(seconds * RATE), np.arange(3000) / RATE
    syllables = []
    for _ in range(count // len(time) + 1):
        hertz = rng.uniform(90, 250) * np.arange(1, 20)
        gains = rng.uniform(0.01, 0.1) / (1 + ((hertz - rng.uniform(300, 2500)) / 300) ** 2)
        syllables.append(
            np.hanning(len(time)) * (gains @ np.sin(2 * np.pi * np.outer(hertz, time)))
        )
    return (np.concatenate(syllables)[:count] + rng.normal(0, 1e-3, count)).astype(np.float32)


def wav_bytes(samples, stated=None):
    """A 16-bit WAV file whose header gives `stated` as the bytes of its samples."""
    data = np.rint(32767 * samples).astype("<i2").tobytes()
    stated = len(data) if stated is None else stated
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, RATE, 2 * RATE, 2, 16)
    riff = struct.pack("<4sI4s", b"RIFF", min(stated + 36, 2**32 - 1), b"WAVE")
    return riff + form + struct.pack("<4sI", b"data", stated) + data


def description(**changes):
    fields = {"name": "toy", "weights": "0", "layers": (1,), "layer_dim": 80, "sample_rate": RATE}
    fields |= {"hop": 320, "shortest": 160, "window_frames": 600, "num_mels": 80}
    return EncoderDescription(**fields | {"normalise": False} | changes)


def relative_error(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
