"""The check of a corpus before training: which utterances can be used, and what looks odd."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, counted
from covtools._src.frontend.audio import require_audio_libraries
from covtools._src.frontend.samples import Samples
from covtools._src.language.lang_files import Pronunciations
from covtools._src.language.orthography import UNKNOWN, Orthography
from covtools._src.language.phone_sets import RARE_COUNT
from covtools._src.numerics.parallel import ordered_map
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.samples import sample_reader

_RATE = 16000
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.2, 120
_MOST_PHONES_A_SECOND = 28
"""Quick speech has about 20."""
_MOST_PAUSE_SECONDS, _MOST_SECONDS_A_PHONE = 10, 1
_SILENT_PEAK = 1e-4


@dataclass(frozen=True, eq=False)
class Utterance:
    """A segment that has passed the check."""

    segment: Segment
    words: tuple[str, ...]
    seconds: float
    sound: str
    """A hash of its samples, by which it is known whatever its file is called."""

    @property
    def sentence(self) -> tuple[str, ...]:
        """Its words, without the noises."""
        return tuple(word for word in self.words if word != UNKNOWN)


def seconds_of(utterances: Sequence[Utterance]) -> float:
    """Add up the lengths of some utterances."""
    return sum(each.seconds for each in utterances)


@dataclass(frozen=True)
class Pronouncer:
    """Words are pronounced by the lexicon or, if there is none, by their letters."""

    orthography: Orthography
    lexicon: Pronunciations | None

    def __call__(self, word: str) -> Sequence[tuple[str, ...]]:
        """List the pronunciations of a word. A noise and an unknown word have none."""
        if self.lexicon is not None:
            return self.lexicon.get(word, ())
        phones = self.orthography.phones_of(word)
        return [phones] if phones else []


def _usable_words(segment: Segment, pronounce: Pronouncer, findings: Findings) -> tuple[str, ...]:
    """A digit beside letters may mark a tone, so only a word without letters is a number."""
    words = pronounce.orthography.words(segment.text or "")
    numbers = [
        word
        for word in words
        if word not in (pronounce.lexicon or ())
        and any(map(str.isnumeric, word))
        and not (any(map(str.isalpha, word)) and pronounce.orthography.phones_of(word))
    ]
    if segment.text is None:
        findings.skip("no transcript", segment.place)
    elif segment.is_draft:
        findings.skip("a draft of covtools transcribe that nobody has corrected", segment.place)
    elif {*words} <= {UNKNOWN}:
        findings.skip("a transcript without words", segment.place)
    elif numbers:
        findings.skip(
            "a number in digits, which must be spelled", f"{segment.place} ({numbers[0]})"
        )
    else:
        return words
    return ()


def _checked_audio(
    segment: Segment, words: tuple[str, ...], samples: Samples, pronounce: Pronouncer
) -> Utterance | tuple[str, str]:
    """Give the utterance, or the kind of its fault and its place."""
    seconds = len(samples) / _RATE
    count = sum(len((pronounce(word) or [tuple(word)])[0]) for word in words if word != UNKNOWN)
    place = f"{segment.place} ({counted(count, 'phone')} in {seconds:.1f} s)"
    if seconds > _LONGEST_SECONDS:
        return f"longer than {_LONGEST_SECONDS} s, so it needs a tier of utterances", place
    if seconds < max(_SHORTEST_SECONDS, count / _MOST_PHONES_A_SECOND):
        return "audio far too short for its text", place
    if seconds > _MOST_PAUSE_SECONDS + _MOST_SECONDS_A_PHONE * count:
        return "audio far too long for its text", place
    values = np.ascontiguousarray(samples[:])
    if np.ptp(values) < _SILENT_PEAK:
        return "silent audio", place
    return Utterance(segment, words, seconds, hashlib.sha256(values.data).hexdigest()[:24])


def usable_utterances(
    segments: Sequence[Segment], pronounce: Pronouncer, findings: Findings
) -> list[Utterance]:
    """Read all audio, and give what can be trained on. The rest goes into `findings`."""
    require_audio_libraries()
    texts = {each: _usable_words(each, pronounce, findings) for each in segments}
    worded = (each for each in segments if texts[each])
    recordings = [list(own) for _, own in groupby(worded, lambda each: each.recording)]

    def checked(own: list[Segment]) -> list[Utterance | tuple[str, str]]:
        results: list[Utterance | tuple[str, str]] = []
        with sample_reader(_RATE) as read:
            for each in own:
                try:
                    results.append(_checked_audio(each, texts[each], read(each), pronounce))
                except CovtoolsError as error:
                    results.append(("audio that cannot be read", f"{each.place}: {error}"))
        return results

    usable = []
    for results in log.progress(ordered_map(checked, recordings), "checking", len(recordings)):
        for result in results:
            if isinstance(result, Utterance):
                usable.append(result)
            else:
                findings.skip(*result)
    return usable


def note_oddities(
    utterances: Sequence[Utterance], pronounce: Pronouncer, findings: Findings
) -> None:
    """List the rare letters or phones, which are often slips, and the words to be added."""
    words = Counter(word for each in utterances for word in each.sentence)
    places = {word: each.segment.place for each in reversed(utterances) for word in each.words}
    phones, examples = Counter[str](), dict[str, str]()
    for word, count in words.most_common():
        if pronounce.lexicon and not pronounce(word):
            where = f"{word} {counted(count, 'time')}, first in {places[word]}"
            findings.note("words that the lexicon lacks, trained as noise", where)
        for phone in (pronounce(word) or [()])[0]:
            phones[phone] += count
            examples.setdefault(phone, word)
    for phone, count in phones.most_common():
        word = examples[phone]
        where = f"{counted(count, 'time')}, as in the word {word} of {places[word]}"
        if count < RARE_COUNT and pronounce.lexicon:
            findings.note("rare phones, which may be slips in the lexicon", f"{phone} {where}")
        elif count < RARE_COUNT:
            names = " + ".join(unicodedata.name(c, f"U+{ord(c):04X}").lower() for c in phone)
            findings.note("rare letters, which may be slips", f"{phone} ({names}) {where}")
