"""The check of a corpus before training: which utterances can be used, and what looks odd."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.audio import open_audio, require_audio_libraries
from covtools._src.frontend.samples import StoredSamples, span_of
from covtools._src.language.lang_files import UNKNOWN, Pronunciations
from covtools._src.language.orthography import PLAIN
from covtools._src.language.phone_sets import RARE_COUNT
from covtools._src.recordings.findings import Findings
from covtools._src.trainer.sources import Transcribed

_RATE = 16000
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.2, 120
_MOST_PHONES_A_SECOND = 28
"""Quick speech has about 20, and a model of three states cannot pass more than 33."""
_MOST_PAUSE_SECONDS, _MOST_SECONDS_A_PHONE = 10, 1
_SILENT_PEAK = 1e-4


def phones_of(utterance: Transcribed, lexicon: Pronunciations | None) -> list[str]:
    """The phones of those words that have a pronunciation."""
    if lexicon is None:
        return [phone for word in utterance.words for phone in PLAIN.phones_of(word)]
    return [phone for word in utterance.words for phone in lexicon.get(word, [()])[0]]


def _has_usable_text(each: Transcribed, lexicon: Pronunciations | None, findings: Findings) -> bool:
    """A digit beside letters may mark a tone, so only a word without letters is a number."""
    numbers = [
        word
        for word in each.words
        if word not in (lexicon or ())
        and any(map(str.isnumeric, word))
        and not any(map(str.isalpha, word))
    ]
    if {*each.words} <= {UNKNOWN}:
        findings.skip("a transcript without words", each.place)
    elif numbers:
        findings.skip("a number in digits, which must be spelled", f"{each.place} ({numbers[0]})")
    else:
        return True
    return False


def _fault_of_audio(each: Transcribed, samples: StoredSamples, num_phones: int) -> str | None:
    if each.seconds > _LONGEST_SECONDS:
        return f"longer than {_LONGEST_SECONDS} s, so it needs a tier of utterances"
    if each.seconds < max(_SHORTEST_SECONDS, num_phones / _MOST_PHONES_A_SECOND):
        return "audio far too short for its text"
    if each.seconds > _MOST_PAUSE_SECONDS + _MOST_SECONDS_A_PHONE * num_phones:
        return "audio far too long for its text"
    return "silent audio" if np.ptp(samples[:]) < _SILENT_PEAK else None


def _with_usable_audio(
    recording: StoredSamples,
    utterances: list[Transcribed],
    lexicon: Pronunciations | None,
    findings: Findings,
) -> Iterator[Transcribed]:
    for each in utterances:
        try:
            start, end = each.span or (0, None)
            samples = recording.part(span_of(start, end, len(recording), _RATE))
        except Skip as error:
            findings.skip("times outside the recording", f"{each.place}: {error}")
            continue
        each = replace(each, seconds=len(samples) / _RATE)
        count = sum(
            len(lexicon[word][0] if lexicon and word in lexicon else PLAIN.phones_of(word))
            for word in each.words
        )
        if fault := _fault_of_audio(each, samples, count):
            findings.skip(fault, f"{each.place} ({count} phones in {each.seconds:.1f} s)")
        else:
            yield each


def usable_utterances(
    utterances: Sequence[Transcribed], lexicon: Pronunciations | None, findings: Findings
) -> list[Transcribed]:
    """Read all audio, and return what can be trained on, with its length."""
    require_audio_libraries()
    by_audio: dict[str, list[Transcribed]] = {}
    for each in utterances:
        if _has_usable_text(each, lexicon, findings):
            by_audio.setdefault(each.audio, []).append(each)
    usable: list[Transcribed] = []
    for audio, own in log.progress(by_audio.items(), "checking", len(by_audio), " recordings"):
        try:
            with open_audio(audio, _RATE) as recording:
                usable += _with_usable_audio(recording, own, lexicon, findings)
        except CovtoolsError as error:
            findings.skip("audio that cannot be read", error)
    return usable


def note_oddities(
    utterances: Sequence[Transcribed], lexicon: Pronunciations | None, findings: Findings
) -> None:
    """List the rare letters or phones, which are often slips, and the words to be added."""
    pairs = [
        (unit, each.place)
        for each in utterances
        for unit in (phones_of(each, None) if lexicon is None else each.words)
    ]
    counts, first_places = Counter(unit for unit, _ in pairs), dict(reversed(pairs))
    for unit, count in counts.most_common():
        where = f"{count} times, first in {first_places[unit]}"
        if lexicon is None and count < RARE_COUNT:
            names = " + ".join(unicodedata.name(c, f"U+{ord(c):04X}").lower() for c in unit)
            findings.note("rare letters, which share a model", f"{unit} ({names}) {where}")
        elif lexicon is not None and unit not in lexicon and unit != UNKNOWN:
            findings.note("words that the lexicon lacks, trained as noise", f"{unit} {where}")
    if lexicon:
        words_with = {phone: word for word in counts for phone in lexicon.get(word, [()])[0]}
        phones = Counter(phone for each in utterances for phone in phones_of(each, lexicon))
        for phone, count in phones.most_common():
            if count < RARE_COUNT:
                place = f"{phone} {count} times, as in the word {words_with[phone]}"
                findings.note("rare phones, which may be slips in the lexicon", place)
