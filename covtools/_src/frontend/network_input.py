"""What each family's network takes: a log-mel spectrogram, filter banks, or the waveform.

Each is scaled by a statistic of the whole utterance, so that its windows agree where they overlap.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from covtools._src.errors import import_extra
from covtools._src.frontend.samples import Samples
from covtools._src.numerics.arrays import slices

WHISPER_RATE = 16000
WHISPER_HOP = 160
"""Samples between two spectra. The network makes one frame of two spectra."""

_FFT_SIZE = 400
SHORTEST_FOR_FILTER_BANKS = _FFT_SIZE + WHISPER_HOP
_DECADES_KEPT = 8
_SPECTRA_AT_ONCE = 3000
_SAMPLES_AT_ONCE = 1 << 19

WindowInput = Callable[[slice], NDArray[np.float32]]
"""This gives the network's input for a span of an utterance's frames."""


@cache
def _mel_filters(count: int) -> NDArray[np.float32]:
    """Make triangles of unit area on Slaney's scale, which is linear up to 1 kHz: (bins, count)."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(WHISPER_RATE / 2000) / log_step, count + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(log_step * (mels - 15)))
    hertz = np.fft.rfftfreq(_FFT_SIZE, 1 / WHISPER_RATE)
    triangles = [np.interp(hertz, each, [0, 1, 0]) for each in sliding_window_view(edges, 3)]
    return (np.transpose(triangles) * 2 / (edges[2:] - edges[:-2])).astype(np.float32)


def _log_mel(samples: Samples, spectra: slice, num_mels: int) -> NDArray[np.float32]:
    """Spectrum i is centred on sample 160 i, and the utterance is mirrored at its two ends."""
    start = spectra.start * WHISPER_HOP - _FFT_SIZE // 2
    stop = (spectra.stop - 1) * WHISPER_HOP + _FFT_SIZE // 2
    padding = max(0, -start), max(0, stop - len(samples))
    signal = np.pad(samples[max(0, start) : stop], padding, "reflect")
    windowed = (
        sliding_window_view(signal, _FFT_SIZE)[::WHISPER_HOP] * np.hanning(_FFT_SIZE + 1)[:-1]
    )
    spectrum = np.fft.rfft(windowed)
    power = (spectrum.real**2 + spectrum.imag**2) @ _mel_filters(num_mels)
    return np.log10(np.maximum(power, 1e-10)).astype(np.float32)


def log_mel_input(samples: Samples, num_mels: int) -> WindowInput:
    """Prepare Whisper's (1, mels, spectra) input, floored 80 dB below the utterance's peak."""
    count = len(samples) // WHISPER_HOP
    peak = -np.inf
    for span in slices(count, _SPECTRA_AT_ONCE):
        last = _log_mel(samples, span, num_mels)
        peak = max(peak, float(last.max()))

    def window(frames: slice) -> NDArray[np.float32]:
        spectra = slice(2 * frames.start, min(2 * frames.stop, count))
        values = last[spectra] if len(last) == count else _log_mel(samples, spectra, num_mels)
        return np.ascontiguousarray((np.maximum(values, peak - _DECADES_KEPT).T[None] + 4) / 4)

    return window


def _filter_banks(samples: Samples, spectra: slice, num_mels: int) -> NDArray[np.float32]:
    """Compute Kaldi's log filter banks, whose windows have the size and the hop of Whisper's."""
    library = import_extra("kaldi_native_fbank", "recognizer")
    settings = library.FbankOptions()
    settings.frame_opts.dither, settings.mel_opts.num_bins = 0.0, num_mels
    extractor = library.OnlineFbank(settings)
    signal = samples[spectra.start * WHISPER_HOP : (spectra.stop - 1) * WHISPER_HOP + _FFT_SIZE]
    extractor.accept_waveform(WHISPER_RATE, (32768 * signal).tolist())
    return np.array(list(map(extractor.get_frame, range(extractor.num_frames_ready))))


def filter_bank_input(samples: Samples, num_mels: int) -> WindowInput:
    """Prepare w2v-BERT's (1, frames, 2 · mels) input: pairs of spectra, each band normalised."""
    count = 1 + (len(samples) - _FFT_SIZE) // WHISPER_HOP
    moments = np.zeros((2, num_mels))
    for span in slices(count, _SPECTRA_AT_ONCE):
        last = _filter_banks(samples, span, num_mels).astype(np.float64)
        moments += last.sum(axis=0), (last**2).sum(axis=0)
    mean = moments[0] / count
    deviation = np.sqrt(np.maximum(moments[1] - count * mean**2, 0) / (count - 1) + 1e-7)

    def window(frames: slice) -> NDArray[np.float32]:
        spectra = slice(2 * frames.start, 2 * frames.stop)
        values = last[spectra] if len(last) == count else _filter_banks(samples, spectra, num_mels)
        return ((values - mean) / deviation).astype(np.float32).reshape(1, -1, 2 * num_mels)

    return window


def waveform_input(samples: Samples, hop: int, frame_length: int, normalise: bool) -> WindowInput:
    """Prepare wav2vec 2.0's (1, samples) input, perhaps with zero mean and unit variance."""
    mean, deviation = 0.0, 1.0
    if normalise:
        moments = np.zeros(2)
        for span in slices(len(samples), _SAMPLES_AT_ONCE):
            block = samples[span].astype(np.float64)
            moments += block.sum(), block @ block
        mean, square = (moments / len(samples)).tolist()
        deviation = (max(square - mean**2, 0) + 1e-7) ** 0.5

    def window(frames: slice) -> NDArray[np.float32]:
        # Samples that are too few for one more frame still count in a group norm.
        values = samples[frames.start * hop : frames.stop * hop + frame_length - 1]
        return ((values - mean) / deviation).astype(np.float32)[None]

    return window
