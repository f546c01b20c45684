"""Choosing the speech that is held out, and that from which training starts."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence

from covtools._src.language.lang_files import Pronunciations
from covtools._src.language.phone_sets import RARE_COUNT
from covtools._src.trainer.check import phones_of
from covtools._src.trainer.sources import Transcribed

Utterances = list[Transcribed]
_HELD_OUT_SHARE, _MOST_HELD_OUT_SHARE, _ENOUGH_HELD_OUT_SECONDS = 0.1, 0.2, 600
_LEAST_SPEAKERS = 6
_FLAT_START_SECONDS = 900


def seconds_of(utterances: Sequence[Transcribed]) -> float:
    """Their length in all."""
    return sum(each.seconds for each in utterances)


def _drawn(utterances: Utterances, group_of: Callable[[Transcribed], str]) -> Utterances:
    """Take whole groups until there is enough, in an order that new recordings do not upset."""
    groups: dict[str, Utterances] = {}
    for each in utterances:
        groups.setdefault(group_of(each), []).append(each)
    total, taken = seconds_of(utterances), Utterances()
    enough = min(_HELD_OUT_SHARE * total, _ENOUGH_HELD_OUT_SECONDS)
    for name in sorted(groups, key=lambda name: hashlib.sha256(ascii(name).encode()).digest()):
        if seconds_of(taken + groups[name]) <= _MOST_HELD_OUT_SHARE * total:
            taken += groups[name]
        if seconds_of(taken) >= enough:
            break
    return taken if seconds_of(taken) >= enough / 2 else []


def hold_out(utterances: Utterances) -> tuple[Utterances, Utterances]:
    """Part the speech into that for training, and about a tenth, or ten minutes, for choosing.

    Whole speakers are held out if there are enough. Otherwise all readings of a sentence go
    together, since a language model that has seen the sentence would seem better than it is.
    """
    held = Utterances()
    if len({each.speaker for each in utterances}) >= _LEAST_SPEAKERS:
        held = _drawn(utterances, lambda each: each.speaker)
    if not held and 2 * len({each.words for each in utterances}) > len(utterances):
        held = _drawn(utterances, lambda each: " ".join(each.words))
    held = held or _drawn(utterances, lambda each: f"{each.speaker} {each.name}")
    chosen = set(held)
    return [each for each in utterances if each not in chosen], held


def for_flat_start(utterances: Utterances, lexicon: Pronunciations | None) -> Utterances:
    """A quarter of an hour of short utterances, and longer ones where they bring rare phones.

    The very shortest tenth comes last, since it is often a few words said again and again.
    """
    by_length = sorted(utterances, key=lambda each: each.seconds)
    tenth, seconds = len(by_length) // 10, 0.0
    chosen, counts = Utterances(), Counter[str]()
    for each in by_length[tenth:] + by_length[:tenth]:
        phones = phones_of(each, lexicon)
        if seconds < _FLAT_START_SECONDS or any(counts[p] < 2 * RARE_COUNT for p in phones):
            chosen.append(each)
            counts.update(phones)
            seconds += each.seconds
    return chosen
