"""What recognising or aligning a recording gives. Times are in seconds."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


class Word(NamedTuple):
    """A word, with an estimate between 0 and 1 of the chance that it is right."""

    text: str
    start: float
    end: float
    confidence: float


class TimedPhone(NamedTuple):
    """A phone of a word, without Kaldi's mark of its place in the word."""

    text: str
    start: float
    end: float


class Gap(NamedTuple):
    """A part of the audio that an alignment has passed over, since the transcript lacks it."""

    kind: Literal["speech", "noise", "silence"]
    """Music is a kind of noise."""
    start: float
    end: float


@dataclass(frozen=True)
class Transcript:
    """The words of a recording, and their phones. Pauses are the gaps between them."""

    name: str
    duration: float
    words: tuple[Word, ...]
    phones: tuple[TimedPhone, ...]
    missing: tuple[str, ...] = ()
    """The words of an aligned transcript that have no pronunciation, and were taken as noise."""
    gaps: tuple[Gap, ...] = ()
    """The speech, noise and long silences that an aligned transcript lacks."""
    unspoken: tuple[Word, ...] = ()
    """The words of an aligned transcript that were not found in the audio, and are not in `words`.

    Each has a confidence of 0, and the times between which it should have been.
    """
    misfit: str | None = None
    """Why an aligned transcript does not fit its audio, in a clause. It is None if it fits."""

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return " ".join(word.text for word in self.words)
