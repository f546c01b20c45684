"""Naming what lies between the words of an alignment."""

import numpy as np

from covtools._src.frontend.samples import Samples
from covtools._src.recognizer.results import Gap, Transcript

_SHORTEST_SECONDS = 2.0
"""A shorter time without speech is an ordinary pause."""
_BLOCK_SECONDS = 0.2
_SILENT_SHARE = 0.01
"""Silence has at most this share of the speech's power, which is 20 dB below it."""


def _spoken_spans(transcript: Transcript) -> list[tuple[float, float]]:
    words = [(word.start, word.end) for word in transcript.words]
    return sorted(words + [(gap.start, gap.end) for gap in transcript.gaps])


def quiet_spans(transcript: Transcript) -> list[tuple[float, float]]:
    """Give the long spans that hold neither a word nor other speech."""
    taken = _spoken_spans(transcript)
    edges = [0.0, *(time for span in taken for time in span), transcript.duration]
    return [
        (a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a >= _SHORTEST_SECONDS
    ]


def quiet_gaps(transcript: Transcript, samples: Samples, rate: int) -> list[Gap]:
    """Tell noise from silence in those spans, by their loudness beside that of the speech."""
    block = round(_BLOCK_SECONDS * rate)

    def powers(start: float, end: float) -> list[float]:
        firsts = range(int(start * rate), min(int(end * rate), len(samples)), block)
        return [float(samples[first : first + block].var()) for first in firsts]

    spans = _spoken_spans(transcript) or [(0, transcript.duration)]
    limit = _SILENT_SHARE * np.mean([power for span in spans for power in powers(*span)])
    return [
        Gap("noise" if np.quantile(powers(*span) or [0], 0.75) > limit else "silence", *span)
        for span in quiet_spans(transcript)
    ]
