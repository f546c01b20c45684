"""What recognising or aligning a recording gives. Times are in seconds."""

from dataclasses import dataclass
from typing import NamedTuple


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


@dataclass(frozen=True)
class Transcript:
    """The words of a recording, and their phones. Pauses are the gaps between them."""

    name: str
    duration: float
    words: tuple[Word, ...]
    phones: tuple[TimedPhone, ...]
    missing: tuple[str, ...] = ()
    """The words of an aligned transcript that have no pronunciation, and were taken as noise."""

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return " ".join(word.text for word in self.words)
