"""A frozen encoder: samples in, frames out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, Skip, counted
from covtools._src.frontend.description import EncoderDescription
from covtools._src.frontend.network_input import filter_bank_input, log_mel_input, waveform_input
from covtools._src.frontend.samples import Samples
from covtools._src.frontend.windows import cross_faded


@dataclass(frozen=True)
class Encoder:
    """`network` turns the input for one window into its (frames, dim) array."""

    description: EncoderDescription
    network: Callable[[NDArray[np.float32]], NDArray[np.float32]]

    @property
    def sample_rate(self) -> int:
        """Samples must come at this rate."""
        return self.description.sample_rate

    @property
    def dim(self) -> int:
        """A frame has this many values."""
        return self.description.dim

    @property
    def frame_shift(self) -> float:
        """Frames are this many seconds apart."""
        return self.description.frame_shift

    def blocks(self, samples: Samples) -> Iterator[NDArray[np.float32]]:
        """Give the frames of mono samples at the encoder's rate, a window at a time.

        `Skip` is raised at once if the samples are too few for a frame.
        """
        own = self.description
        if not (count := own.num_frames(len(samples))):
            raise Skip(
                f"it has {counted(len(samples), 'sample')}, and one frame takes {own.shortest}"
            )
        if own.takes_filter_banks:
            input_of = filter_bank_input(samples, own.num_mels)
        elif own.num_mels:
            input_of = log_mel_input(samples, own.num_mels)
        else:
            input_of = waveform_input(samples, own.hop, own.shortest, own.normalise)

        def frames_of(span: slice) -> NDArray[np.float32]:
            frames = self.network(input_of(span))
            if frames.shape != (expected := (span.stop - span.start, own.dim)):
                raise CovtoolsError(f"{own.name} gave frames of {frames.shape}, not {expected}")
            if not np.isfinite(frames).all():
                raise CovtoolsError(f"{own.name} gave values that are not finite")
            return frames

        return cross_faded(count, own.window_frames, frames_of)

    def frames(self, samples: NDArray) -> NDArray[np.float32]:
        """Give all of `blocks` as one array."""
        return np.concatenate(list(self.blocks(samples.astype(np.float32, copy=False))))
