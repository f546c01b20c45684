"""The words of a recording, drawn over its spectrogram."""

import json
import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import open_audio
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.results import Word
from covtools._src.report import figures, markup

_RATE, _WINDOW, _HOP, _FFT_SIZE = 8000, 160, 40, 256
_MOST_SECONDS = 15


def _read_words(path: str) -> list[Word]:
    try:
        ((_, line),) = read_lines(path)
        words = [
            Word(str(each["text"]), *(float(each[name]) for name in Word._fields[1:]))
            for each in json.loads(line)["words"]
        ]
        if all(math.isfinite(word.start + word.end) for word in words):
            return words
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        pass
    raise CovtoolsError(f"{path}: expected what --format=json gives for one recording")


def _decibels(samples: Floats) -> Floats:
    """Give the spectrogram up to 4 kHz: (frequencies, times)."""
    windows = sliding_window_view(np.pad(samples, _WINDOW // 2), _WINDOW)[::_HOP]
    spectra = np.fft.rfft(windows * np.hanning(_WINDOW), _FFT_SIZE)
    return 20 * np.log10(np.abs(spectra).T + 1e-6)


def recording_section(audio: str, transcripts: Sequence[str]) -> str:
    """Draw the start of a recording once for each file of its words."""
    with open_audio(audio, _RATE) as stored:
        samples = stored[: _MOST_SECONDS * _RATE]
    levels, seconds, parts = _decibels(samples), len(samples) / _RATE, []
    for path in transcripts:
        words = [word for word in _read_words(path) if word.start < seconds]
        png = figures.words_over_spectrogram(levels, seconds, _RATE / 2000, words)
        caption = f"{path}, with each word's confidence: {' '.join(each.text for each in words)}"
        parts.append(markup.figure(png, caption, full_width=True))
    return markup.gallery(parts)
