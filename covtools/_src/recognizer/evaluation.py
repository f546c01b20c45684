"""The errors of a model's transcripts against a corpus's own, by the model's spelling."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covtools._src.errors import CovtoolsError, counted, import_extra
from covtools._src.language.orthography import UNKNOWN, Orthography
from covtools._src.numerics.arrays import Ints
from covtools._src.recordings.model import Segment
from covtools._src.search.wer import characters_of, count_errors, rate_intervals

FEWEST_GROUPS = 6
"""Resampling fewer speakers or recordings than this gives an interval too wide to be of use."""
_FEWEST_SENTENCES = 4
_MOST_ALIGNED_CELLS = 4_000_000


class Resampling(NamedTuple):
    """The groups of utterances that an interval takes to be independent."""

    groups: tuple[str, ...]
    """The group of each utterance. It is empty if they are too few for an interval."""
    description: str
    """A sentence that says what was resampled, and so what the interval holds for."""


@dataclass(frozen=True, eq=False)
class MeasuredRate:
    """Errors as a share of the references' letters or words, or a difference of two such rates."""

    errors: Ints = field(repr=False)
    """The errors of each utterance."""
    lengths: Ints = field(repr=False)
    """The letters or words of each utterance's reference."""
    groups: tuple[str, ...] = field(default=(), repr=False)
    is_difference: bool = False

    @property
    def rate(self) -> float:
        """The rate in percent."""
        return float(100 * self.errors.sum() / max(self.lengths.sum(), 1))

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of the rate, or None if there is too little speech for one."""
        if not self.groups:
            return None
        low, high = rate_intervals(self.errors[:, None], self.lengths, self.groups)[0].tolist()
        if not self.errors.any() and not self.is_difference:
            # Resampling finds no spread. This many groups can all be free of errors by chance.
            high = 100 * (1 - 0.05 ** (1 / len(set(self.groups))))
        return (low if self.is_difference else max(low, 0.0), high)

    @property
    def excludes_zero(self) -> bool:
        """Whether the interval lies on one side of zero, which makes a difference real."""
        return self.interval is not None and (self.interval[0] > 0 or self.interval[1] < 0)

    def __str__(self) -> str:
        form = "+.2f" if self.is_difference else ".2f"
        rate = f"{self.rate:{form}}" + (" points" if self.is_difference else "%")
        if self.interval is None:
            return rate
        return f"{rate} [{self.interval[0]:{form}}, {self.interval[1]:{form}}]"

    def __repr__(self) -> str:
        return f"<MeasuredRate {self}>"


class ScoredUtterance(NamedTuple):
    """A segment's words and the recognised ones, both in the model's forms and without remarks."""

    segment: Segment
    reference: tuple[str, ...]
    hypothesis: tuple[str, ...]
    recognised: str | None
    """The text as the model gave it, or None if it gave none since the recording failed."""

    def aligned_letters(self) -> list[tuple[str, str]]:
        """Pair the reference's letters with the hypothesis's. A missing partner is empty."""
        said, heard = self.reference, self.hypothesis
        parts = [(said, heard)]
        if len("".join(said)) * len("".join(heard)) > _MOST_ALIGNED_CELLS:
            blocks = SequenceMatcher(None, said, heard).get_opcodes()
            parts = [(said[a:b], heard[c:d]) for _, a, b, c, d in blocks]
        align = import_extra("kaldialign", "train").align
        return [pair for part in parts for pair in align(*map(characters_of, part), "")]


class SpeakerErrors(NamedTuple):
    """The error rates of one speaker, in percent."""

    num_utterances: int
    num_words: int
    letter_errors: float
    word_errors: float


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well a model transcribed some speech. Each figure is computed when it is first used.

    Letter errors count code points in Unicode's NFC, without spaces.
    """

    utterances: tuple[ScoredUtterance, ...] = field(repr=False)
    orthography: Orthography = field(repr=False)

    def _rate(self, pairs: Sequence[tuple[Sequence[str], Sequence[str]]]) -> MeasuredRate:
        references, hypotheses = ({str(n): p[side] for n, p in enumerate(pairs)} for side in (0, 1))
        counts = count_errors(references, hypotheses)
        return MeasuredRate(counts.errors, counts.words, self.resampling.groups)

    @cached_property
    def letter_errors(self) -> MeasuredRate:
        """The share of letters that were replaced, left out or added."""
        return self._rate(
            [(characters_of(u.reference), characters_of(u.hypothesis)) for u in self.utterances]
        )

    @cached_property
    def word_errors(self) -> MeasuredRate:
        """The share of words that were replaced, left out or added."""
        return self._rate([(each.reference, each.hypothesis) for each in self.utterances])

    @cached_property
    def resampling(self) -> Resampling:
        """What the intervals resample: speakers, or else recordings, or else sentences."""
        return _resampling(self.utterances)

    @property
    def failed(self) -> list[Segment]:
        """The segments that got no transcript. All their words count as left out."""
        return [each.segment for each in self.utterances if each.recognised is None]

    @cached_property
    def by_speaker(self) -> dict[str | None, SpeakerErrors]:
        """The rates of each speaker who has any words. None stands for the unknown ones."""
        places = defaultdict(list)
        for at, each in enumerate(self.utterances):
            places[each.segment.speaker].append(at)
        rates = {}
        for speaker in sorted(places, key=lambda name: (name is None, name)):
            own = places[speaker]
            letters, words = (
                MeasuredRate(each.errors[own], each.lengths[own])
                for each in (self.letter_errors, self.word_errors)
            )
            if num_words := int(words.lengths.sum()):
                rates[speaker] = SpeakerErrors(len(own), num_words, letters.rate, words.rate)
        return rates

    @cached_property
    def confusions(self) -> Counter[tuple[str, str]]:
        """How often each letter was recognised as each other one, or as itself.

        The first of a pair is empty for an added letter, and the second for one that was left out.
        Failed recordings are not counted here.
        """
        heard = (each for each in self.utterances if each.recognised is not None)
        return Counter(pair for each in heard for pair in each.aligned_letters())

    def compared_with(self, other: "Evaluation") -> "Comparison":
        """Find the paired differences between two models.

        Parameters
        ----------
        other : Evaluation
            The evaluation of another model, such as the earlier one, on the same speech.

        Returns
        -------
        Comparison
            This model's error rates less the other's, with intervals and a verdict.
        """
        own = {each.segment: each for each in other.utterances}
        segments = [each.segment for each in self.utterances]
        if own.keys() != set(segments):
            raise CovtoolsError("the two evaluations are not of the same speech")
        texts = {key: each.recognised for key, each in own.items() if each.recognised is not None}
        before = score_transcripts(segments, texts, self.orthography)
        letters, words = (
            replace(new, errors=np.subtract(new.errors, old.errors), is_difference=True)
            for old, new in (
                (before.letter_errors, self.letter_errors),
                (before.word_errors, self.word_errors),
            )
        )
        is_respelled = any(
            own[each.segment].reference != each.reference for each in self.utterances
        )
        return Comparison(letters, words, is_respelled)

    def __str__(self) -> str:
        return f"letter errors {self.letter_errors}, word errors {self.word_errors}"

    def __repr__(self) -> str:
        return f"<Evaluation of {counted(len(self.utterances), 'utterance')}: {self}>"


def _effective_count(groups: Sequence[object], sizes: Sequence[int]) -> float:
    """Count groups so that one large group among tiny ones is hardly more than one."""
    totals = Counter[object]()
    for group, size in zip(groups, sizes, strict=True):
        totals[group] += size
    return totals.total() ** 2 / sum(each**2 for each in totals.values())


def _resampling(utterances: Sequence[ScoredUtterance]) -> Resampling:
    sizes = [len(each.reference) for each in utterances]
    speakers = [each.segment.speaker for each in utterances]
    names = tuple(name or "" for name in speakers)
    if _effective_count(names, sizes) >= FEWEST_GROUPS - 0.5:
        return Resampling(
            names,
            f"The 95% intervals come from resampling {len(set(names))} speakers, so they hold for "
            "other speakers of this kind.",
        )
    if None in speakers:
        limit = "The speakers are not known, so they may not hold for other speakers."
    elif len(set(names)) == 1:
        limit = "They hold for this one speaker, and say nothing of others."
    else:
        limit = (
            f"They hold for these {len(set(names))} speakers, who are too few to tell of others."
        )
    recordings = tuple(each.segment.recording.name for each in utterances)
    sentences = tuple(" ".join(each.reference) for each in utterances)
    choices = [("distinct sentences", sentences, _FEWEST_SENTENCES)]
    if len(set(recordings)) < len(set(sentences)):
        choices.insert(0, ("recordings", recordings, FEWEST_GROUPS))
    if len(set(sentences)) < len(utterances):
        choices.append(("utterances", tuple(map(str, range(len(sizes)))), _FEWEST_SENTENCES))
    for unit, groups, fewest in choices:
        if _effective_count(groups, sizes) >= fewest - 0.5:
            source = f"The 95% intervals come from resampling {len(set(groups))} {unit}."
            return Resampling(groups, f"{source} {limit}")
    return Resampling((), "There are too few utterances for an interval.")


def score_transcripts(
    segments: Iterable[Segment], hypotheses: Mapping[Segment, str], orthography: Orthography
) -> Evaluation:
    """Compare recognised text with the segments' own.

    Parameters
    ----------
    segments : iterable of Segment
        The speech. A segment without a text, or with an untouched draft, is passed over.
    hypotheses : Mapping[Segment, str]
        The recognised text of each segment. One that is missing counts as failed.
    orthography : Orthography
        The rule by which both are read. Words stand as they are only where both the rule and the
        segment come from a Kaldi data directory. Remarks and noises do not count.

    Returns
    -------
    Evaluation
        The evaluation. Its rates are cheap, and an interval takes a moment when it is asked for.
    """
    typed = replace(orthography, is_verbatim=False) if orthography.is_verbatim else orthography
    utterances = []
    for segment in segments:
        if segment.text is not None and not segment.is_draft:
            rule = orthography if segment.is_verbatim else typed
            recognised = hypotheses.get(segment)
            reference, hypothesis = (
                tuple(word for word in rule.words(text) if word != UNKNOWN)
                for text in (segment.text, recognised or "")
            )
            utterances.append(ScoredUtterance(segment, reference, hypothesis, recognised))
    if not any(each.reference for each in utterances):
        raise CovtoolsError("no transcript has any words to compare with")
    return Evaluation(tuple(utterances), orthography)


@dataclass(frozen=True)
class Comparison:
    """A second model's rates less a first's, on the same speech. Below zero, it is the better."""

    letter_errors: MeasuredRate
    word_errors: MeasuredRate
    is_respelled: bool
    """The models spell the references differently, so both were scored by the second's rule."""

    def verdict(self, first: str = "the first model", second: str = "the second model") -> str:
        """Say in a sentence whether the difference is real, calling the models by these names."""
        rates = {"letter": self.letter_errors, "word": self.word_errors}
        if not any(each.errors.any() for each in rates.values()):
            return "There is no difference: both models make as many errors in every utterance."
        if self.letter_errors.interval is None:
            return "There is too little speech to tell whether the difference is real."
        real = {unit: each.rate < 0 for unit, each in rates.items() if each.excludes_zero}
        if not real:
            return "The difference may be chance: both of its intervals hold zero."
        if len(set(real.values())) > 1:
            letters, words = (second if is_better else first for is_better in real.values())
            return (
                f"The differences are real, but opposed: {letters} makes fewer letter errors, and "
                f"{words} fewer word errors."
            )
        better = second if any(real.values()) else first
        rest = "".join(f" That in {unit} errors may be chance." for unit in rates.keys() - real)
        return f"The difference is real: {better} makes fewer {' and '.join(real)} errors.{rest}"
