"""Changing MFCCs at random as another voice would, since they tell much of the speaker."""

from dataclasses import dataclass

import numpy as np

from covtools._src.frontend.mfcc import Mfcc
from covtools._src.numerics.arrays import Floats

_COMMON_SHIFT, _OWN_SHIFT = np.array([0, 0.7, 1, 1, 0]), np.array([0, 0.5, 0.5, 0.5, 0])
"""The deviations, in mel bins, by which five points of the spectrum move together and alone."""
_WIDEST_MASK = 5


@dataclass(frozen=True, eq=False, repr=False)
class SpectralWarp:
    """Stretches the frequencies of an utterance's normalised cepstra, and flattens one band."""

    from_bins: Floats
    to_bins: Floats

    @classmethod
    def of(cls, front_end: Mfcc, factors: Floats) -> "SpectralWarp":
        """`factors` are those that give the cepstra unit variance."""
        options, orders = front_end.options, np.arange(len(factors))[:, None]
        count, lifter = int(options["num-mel-bins"]), float(options["cepstral-lifter"])
        cosines = np.cos(np.pi * orders * (np.arange(count) + 0.5) / count)
        cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
        from_bins = factors[:, None] * (1 + lifter / 2 * np.sin(np.pi * orders / lifter)) * cosines
        return cls(from_bins, np.linalg.pinv(from_bins))

    def __call__(self, frames: Floats, rng: np.random.Generator) -> Floats:
        """Give the changed frames."""
        bins = np.arange(len(self.to_bins))
        shifts = rng.standard_normal() * _COMMON_SHIFT + rng.standard_normal(5) * _OWN_SHIFT
        sources = bins + np.interp(bins, np.linspace(0, bins[-1], 5), shifts)
        mixing = np.maximum(1 - np.abs(sources.clip(0, bins[-1])[:, None] - bins), 0)
        width = rng.integers(_WIDEST_MASK + 1)
        start = rng.integers(len(bins) - width)
        mixing[start : start + width] = 0
        return frames @ (self.from_bins @ mixing @ self.to_bins).T.astype(np.float32)
