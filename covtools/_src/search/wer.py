"""Word and character errors, and confidence intervals that take the speaker as the unit."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from covtools._src.errors import CovtoolsError, import_extra
from covtools._src.numerics.arrays import Floats, Ints, slices

NUM_RESAMPLES = 10000
Transcripts = Mapping[str, Sequence[str]]
_CHARACTER = re.compile(r"<[\w/-]+>|\[[\w-]+\]|[^\s\u200b\u2060\ufeff]")


@dataclass(frozen=True, eq=False)
class WordErrors:
    """Counts for each utterance of a reference, in its order."""

    words: Ints
    edits: Ints
    """(utterances, 3): insertions, deletions and substitutions."""

    @property
    def errors(self) -> Ints:
        """The errors of each utterance."""
        return np.asarray(self.edits.sum(axis=1))

    @property
    def wer(self) -> float:
        """In percent."""
        return float(100 * self.edits.sum() / self.words.sum())

    def __str__(self) -> str:
        insertions, deletions, substitutions = self.edits.sum(axis=0)
        return (
            f"%WER {self.wer:.2f} [ {self.edits.sum()} / {self.words.sum()}, {insertions} ins, "
            f"{deletions} del, {substitutions} sub ]"
        )


def characters_of(words: Iterable[str]) -> list[str]:
    """The units of the character error rate: code points, with accents composed (NFC).

    No kind of space counts. A word in brackets, such as ``<unk>`` or ``[noise]``, is one unit.
    """
    return _CHARACTER.findall(normalize("NFC", " ".join(words)))


def count_errors(references: Transcripts, hypotheses: Transcripts) -> WordErrors:
    """Align each reference with its hypothesis. A missing hypothesis is an empty one.

    Words that differ only in how Unicode composes their accents are equal.
    """
    if not any(references.values()):
        raise CovtoolsError("the reference has no words")
    kaldialign = import_extra("kaldialign", "decode")
    edits = []
    for key, words in references.items():
        truth, guess = (
            [normalize("NFC", word) for word in each] for each in (words, hypotheses.get(key, ()))
        )
        counts = kaldialign.edit_distance(truth, guess) if truth else {"ins": len(guess)}
        edits.append([counts.get(kind, 0) for kind in ("ins", "del", "sub")])
    return WordErrors(np.array([len(words) for words in references.values()]), np.array(edits))


def resampled_speakers(num_speakers: int, num_resamples: int, seed: int) -> Iterator[Ints]:
    """How often each speaker is drawn into each resample, in blocks of (resamples, speakers)."""
    rng, chances = np.random.default_rng(seed), np.full(num_speakers, 1 / num_speakers)
    for part in slices(num_resamples, 256):
        yield rng.multinomial(num_speakers, chances, part.stop - part.start)


def _rates(draws: Ints, errors: Floats, words: Floats) -> tuple[Floats, Floats]:
    """Each resample's r = Σe / Σw, and its jackknife standard error: both (resamples, columns).

    Leaving speaker i out moves r by (e_i - r w_i) / (Σw - w_i).
    """
    totals, words = np.maximum(draws @ words, 1)[:, None], words[:, None]
    rates = draws @ errors / totals
    factors = draws / np.maximum(totals - words.T, 1) ** 2 * (1 - 1 / len(words))
    squares = factors @ errors**2
    variances = squares - 2 * rates * (factors @ (errors * words)) + rates**2 * (factors @ words**2)
    return rates, np.sqrt(np.where(variances > 1e-12 * squares, variances, 0))


def rate_intervals(
    errors: Ints,
    words: Ints,
    speakers: Sequence[str],
    *,
    confidence: float = 0.95,
    num_resamples: int = NUM_RESAMPLES,
    seed: int = 0,
) -> Floats:
    """An interval of 100 · Σ errors / Σ words for each column of `errors`: (columns, 2).

    A column holds each utterance's errors under one system, or the difference of two systems'.
    Each end lies some jackknife standard errors from the estimate, as many as the larger of two
    quantiles says. Student's has (Σw)² / Σw² - 1 degrees of freedom, for speakers of w words, and
    so allows for their unequal sizes. That of the studentised bootstrap allows for skew.
    """
    from scipy.special import stdtrit

    groups = np.unique(np.array(speakers), return_inverse=True)[1]
    sizes = np.bincount(groups, words)
    counts = np.column_stack([np.bincount(groups, column) for column in errors.T])
    (rates,), (deviations,) = _rates(np.ones((1, len(sizes)), int), counts, sizes)
    blocks = resampled_speakers(len(sizes), num_resamples, seed)
    resampled, spreads = np.concatenate([_rates(each, counts, sizes) for each in blocks], axis=1)
    tail = (1 - confidence) / 2
    student = stdtrit(max(sizes.sum() ** 2 / (sizes @ sizes) - 1, 1), 1 - tail)
    reaches = np.tile([-student, student], (len(rates), 1))
    for column in np.flatnonzero(spreads.any(axis=0)):
        varied = spreads[:, column] > 0  # copies of one speaker have no spread to divide by
        ratios = (rates[column] - resampled[varied, column]) / spreads[varied, column]
        low, high = np.quantile(ratios, [tail, 1 - tail])
        reaches[column] = min(low, -student), max(high, student)
    return np.asarray(100 * (rates[:, None] + deviations[:, None] * reaches))
