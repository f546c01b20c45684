"""Taking the times of words and phones from the model of boundaries."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covtools._src.boundaries.model import FRAME_SECONDS, NUM_CEPSTRA, Stretch
from covtools._src.boundaries.placing import place_boundaries
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.frontend.samples import Samples
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recognizer.boundary_file import PhoneBoundaries
from covtools._src.recognizer.results import TimedPhone, Transcript
from covtools._src.recognizer.timing import spoken_runs

_MFCC_OPTIONS = {
    "frame-shift": 1000 * FRAME_SECONDS,
    "frame-length": 12.5,
    "num-ceps": NUM_CEPSTRA,
    "snip-edges": False,
    "use-energy": False,
    "cepstral-lifter": 0,
}
_SHORTEST_SECONDS = 0.03


class RunFrames(NamedTuple):
    """A run of a transcript's words, as the model of boundaries takes it."""

    stretch: Stretch
    start: float
    """The time of its first frame."""
    shift: float
    """The seconds between frames, which are a whole number of samples."""
    phones: Ints
    """The places of its phones in the transcript."""


def _phones_of_words(transcript: Transcript) -> list[Ints]:
    """Give the places in the transcript of each word's phones."""
    starts = np.array([phone.start for phone in transcript.phones])
    return [
        np.arange(*np.searchsorted(starts, [word.start, word.end])) for word in transcript.words
    ]


def run_frames(
    transcript: Transcript,
    samples: Samples,
    rate: int,
    names: Sequence[str],
    least_confidence: float = 0,
) -> list[RunFrames]:
    """Compute the cepstra of the runs of words whose phones are among `names`.

    Other words, and those of less than `least_confidence`, are left out and kept clear of.
    """
    mfcc = Mfcc.from_options(_MFCC_OPTIONS | {"sample-frequency": rate})
    numbers = {name: at for at, name in enumerate(names)}
    phones = np.array([numbers.get(phone.text, -1) for phone in transcript.phones])
    times = np.array([(phone.start, phone.end) for phone in transcript.phones])
    obstacles, spans, words = [(gap.start, gap.end) for gap in transcript.gaps], [], []
    for word, own in zip(transcript.words, _phones_of_words(transcript), strict=True):
        if len(own) and phones[own].min() >= 0 and word.confidence >= least_confidence:
            spans.append((word.start, word.end))
            words.append(own)
        else:
            obstacles.append((word.start, word.end))

    def frames_of(excerpt: tuple[range, float, Samples]) -> RunFrames:
        run, start, sound = excerpt
        own = np.concatenate(words[run.start : run.stop])
        stretch = Stretch(
            np.concatenate(list(mfcc.blocks(sound)))[: int(len(sound) / rate / mfcc.frame_shift)],
            phones[own],
            (times[own] - start) / mfcc.frame_shift,
            np.isin(own, [words[at][0] for at in run]),
        )
        return RunFrames(stretch, start, mfcc.frame_shift, own)

    def excerpts() -> Iterator[tuple[range, float, Samples]]:
        for run in spoken_runs(spans, obstacles, min(transcript.duration, len(samples) / rate)):
            if run.end - run.start >= _SHORTEST_SECONDS:
                first = round(run.start * rate)
                yield run.words, first / rate, samples[first : round(run.end * rate)]

    return list(ordered_map(frames_of, excerpts()))


def remove_mean(runs: Collection[RunFrames]) -> None:
    """Subtract the mean of the frames in words from one speaker's runs. Pauses have no say."""
    total, count = np.zeros(NUM_CEPSTRA), 0
    for run in runs:
        centres, spans = np.arange(len(run.stretch.cepstra)) + 0.5, run.stretch.spans
        spoken = run.stretch.cepstra[np.searchsorted(spans.ravel(), centres) % 2 == 1]
        total, count = total + spoken.sum(axis=0, dtype=float), count + len(spoken)
    for run in runs:
        run.stretch.cepstra[:] -= total / max(count, 1)


def with_fine_times(
    transcript: Transcript, runs: Sequence[RunFrames], boundaries: PhoneBoundaries
) -> Transcript:
    """Move the words and the phones of some runs, which have lost their mean."""

    def times_of(run: RunFrames) -> Floats:
        return (run.start + run.shift * place_boundaries(boundaries.model, run.stretch)).round(3)

    phones = list(transcript.phones)
    for run, times in zip(runs, ordered_map(times_of, runs), strict=True):
        for at, (start, end) in zip(run.phones, times.tolist(), strict=True):
            phones[at] = TimedPhone(phones[at].text, start, min(end, transcript.duration))
    words = [
        word._replace(start=phones[own[0]].start, end=phones[own[-1]].end) if len(own) else word
        for word, own in zip(transcript.words, _phones_of_words(transcript), strict=True)
    ]
    return replace(transcript, words=tuple(words), phones=tuple(phones))
