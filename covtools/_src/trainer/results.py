"""What the held-out speech says of the system: error rates, and the commonest confusions."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import import_extra
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.report.comparison import compare_systems, shown_interval
from covtools._src.system.files import words_of

BEST, MODEL, ALIGNMENTS = "exp/best", "model.zip", "textgrids"
DOUBTFUL_WORDS = f"{ALIGNMENTS}/doubtful_words.txt"
_LEAST_SPEAKERS_FOR_AN_INTERVAL = 4


def lang_of(units: str) -> str:
    """The lang directory for words, pieces or letters, inside the work folder."""
    return "data/lang" if units == "words" else f"data/lang_{units}"


def graph_of(units: str) -> str:
    """Their graph."""
    return f"{BEST}/graph_{units}"


def decode_of(units: str) -> str:
    """The decode of the held-out speech with that graph."""
    return f"{BEST}/decode_dev_{units}"


@dataclass(frozen=True)
class ErrorRate:
    """A rate in per cent, with the ends of its 95% interval."""

    rate: float
    interval: tuple[float, float]

    def __str__(self) -> str:
        return f"{self.rate:.2f} {shown_interval(self.interval)}"


@dataclass(frozen=True)
class Trial:
    """One kind of unit was tried on the held-out speech, at its best weight and penalty."""

    units: str
    folder: Path
    letter_errors: ErrorRate
    word_errors: ErrorRate
    resamples_speakers: bool
    lm_weight: str
    penalty: str

    @classmethod
    def read(cls, work: Path, units: str) -> "Trial":
        """Count the errors of a scored decode. With few speakers, utterances are resampled."""
        folder = (work / decode_of(units)).absolute()
        ref, hyp, utt2spk = (str(folder / name) for name in ("ref.txt", "hyp.txt", "utt2spk"))
        are_many = len(set(read_pairs(utt2spk).values())) >= _LEAST_SPEAKERS_FOR_AN_INTERVAL

        def rate(name: str) -> ErrorRate:
            (row,) = compare_systems(
                ref, [hyp], utt2spk if are_many else None, characters=name == "cer", warns=False
            )
            return ErrorRate(row[name], row[f"{name}_interval"])

        weight, penalty = (words_of(folder / name)[0] for name in ("lmwt", "wip"))
        return cls(units, folder, rate("cer"), rate("wer"), are_many, weight, penalty)

    def confusions(self, cut: Callable[[Iterable[str]], list[str]]) -> Counter[tuple[str, str]]:
        """Count each (said, recognised) pair of the units that `cut` makes of some words.

        An empty string stands where a unit was left out or put in.
        """
        align = import_extra("kaldialign", "decode").align
        said, heard = (read_keyed_lines(str(self.folder / n)) for n in ("ref.txt", "hyp.txt"))
        pairs = (
            pair for key in said for pair in align(cut(said[key]), cut(heard.get(key, [])), "")
        )
        return Counter((first, second) for first, second in pairs if first != second)


def best_trial(trials: Sequence[Trial], *, by_words: bool) -> Trial:
    """Of trials that tie, the first wins."""
    return min(trials, key=lambda each: (each.word_errors if by_words else each.letter_errors).rate)
