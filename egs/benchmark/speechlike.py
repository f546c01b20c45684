"""Made-up connected digits in noise, shaped like the paper's task: 180 states, 13 cepstra."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from covtools._src.numerics.arrays import Floats, Ints

NUM_WORDS, WORD_STATES, SILENCE_STATES = 11, 16, 4
NUM_STATES = NUM_WORDS * WORD_STATES + SILENCE_STATES
NUM_SPEAKERS = 110
DIM = 13
SPREADS = np.linspace(1.0, 0.45, DIM)
"""Higher cepstra vary less."""


def _drifting(rng: np.random.Generator, length: int, memory: float) -> Floats:
    """A first-order autoregression of unit variance: (length, DIM)."""
    run_in = 30
    steps = rng.standard_normal((length + run_in, DIM))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps, axis=0)[run_in:]


def _states(rng: np.random.Generator) -> Ints:
    """One to seven words between silences, which take about a quarter of the frames."""
    words = rng.integers(NUM_WORDS, size=rng.integers(1, 8))
    speech = (SILENCE_STATES + WORD_STATES * words[:, None] + np.arange(WORD_STATES)).ravel()
    silence = np.arange(SILENCE_STATES)
    states = np.concatenate([silence, speech, silence])
    return np.repeat(states, rng.geometric(np.where(states < SILENCE_STATES, 0.18, 0.5)))


def utterances(num_frames: int, seed: int = 0) -> Iterator[tuple[Floats, Ints]]:
    """Cepstra and states. Every frame has noise of its own, so none is a copy of another.

    A word is a smooth path through its states' means. Each speaker warps and shifts the paths, and
    each utterance's noise level shrinks them.
    """
    rng = np.random.default_rng(seed)
    means = _drifting(rng, NUM_STATES, 0.85) * SPREADS
    means[:SILENCE_STATES] = 0.1 * means[:SILENCE_STATES] - 2 * np.eye(DIM)[0]
    warps = np.eye(DIM) + 0.1 * rng.standard_normal((NUM_SPEAKERS, DIM, DIM))
    shifts = 0.2 * rng.standard_normal((NUM_SPEAKERS, DIM))
    while num_frames > 0:
        states, speaker = _states(rng)[:num_frames], rng.integers(NUM_SPEAKERS)
        paths = lfilter([0.6], [1, -0.4], means[states], axis=0) @ warps[speaker] + shifts[speaker]
        noise = 0.6 * _drifting(rng, len(states), 0.85) + 0.3 * _drifting(rng, len(states), 0)
        yield (10 * SPREADS * (rng.uniform(0.5, 1) * paths + noise)).astype(np.float32), states
        num_frames -= len(states)
