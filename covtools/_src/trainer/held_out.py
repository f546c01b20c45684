"""Choosing the speech that is held out, so that it measures what a user will meet.

The model that is measured must not know the held-out audio, sentences or speakers. Speech that has
any of those is *set aside*, as far as the corpus can spare it, until the measuring is done.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

from covtools._src.errors import counted
from covtools._src.trainer.check import Utterance, seconds_of
from covtools._src.trainer.more_text import TELLING_LETTERS, Sentence

_HELD_OUT_SHARE, _ENOUGH_SECONDS = 0.1, 600
_FEWEST_SPEAKERS = 6
_SPEAKERS_SHARE = 0.2
"""The held-out speakers have at most this share of the speech, and are a quarter at most."""
_SUITABLE_SHARES = 0.005, 0.05
"""Speakers come first who have enough speech to measure on, and little to be missed."""
_MOST_WITHHELD_SHARE = 0.35
_LEAST_OVERLAP_SECONDS = 0.2
_AUDIO, _SENTENCES, _SPEAKERS = "audio", "sentences", "speakers"

Utterances = list[Utterance]


@dataclass(frozen=True)
class HeldOutSplit:
    """The three parts of the usable speech."""

    train: Utterances
    held_out: Utterances
    set_aside: Utterances

    def shared(self) -> list[str]:
        """Say in sentences what the held-out speech has in common with the training speech."""
        relatives, train = _Relatives(self.train + self.held_out), set(self.train)
        total = counted(len(self.held_out), "utterance")
        counts = {
            kind: sum(not train.isdisjoint(relatives.of(each, kind)) for each in self.held_out)
            for kind in (_AUDIO, _SENTENCES, _SPEAKERS)
        }
        lines = ["Its sentences are all new to the model."]
        if counts[_SENTENCES]:
            lines = [
                f"The sentences of {counts[_SENTENCES]} of its {total} also occur in "
                "training, so expect more errors on new sentences."
            ]
        if counts[_SPEAKERS]:
            lines.append(
                f"The speakers of {counts[_SPEAKERS]} of its {total} are heard in "
                "training, so expect more errors from new speakers."
            )
        elif any(each.segment.speaker is None for each in self.train + self.held_out):
            lines.append(
                "The corpus does not say who speaks, so its speakers may be heard in training, "
                "and new ones may get more errors."
            )
        else:
            lines.append("Its speakers are all new to the model.")
        if counts[_AUDIO]:
            lines.append(f"The very audio of {counts[_AUDIO]} of its utterances is in training.")
        return lines


def _opening(words: Sentence, start: int) -> Sentence | None:
    """The fewest words from `start` on that are too many to be shared by chance."""
    parts = (words[start:end] for end in range(start + 2, len(words) + 1))
    return next((part for part in parts if len("".join(part)) >= TELLING_LETTERS), None)


def _nested(sentences: Collection[Sentence]) -> dict[Sentence, set[Sentence]]:
    """Give for each sentence those that it contains, and those that contain it."""
    by_opening, found = defaultdict(list), defaultdict(set)
    for each in sentences:
        if opening := _opening(each, 0):
            by_opening[opening].append(each)
    for whole in sentences:
        for start in range(len(whole)):
            for part in by_opening.get(_opening(whole, start) or (), ()):
                if whole[start : start + len(part)] == part:
                    found[whole].add(part)
                    found[part].add(whole)
    return found


class _Relatives:
    """Finds the utterances that have the same audio, sentence or speaker as another.

    A sentence that is a part of a longer one counts as the same.
    """

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        self._alike: dict[Hashable, Utterances] = defaultdict(list)
        self._nested = _nested({each.sentence for each in utterances})
        for each in utterances:
            for key in {self._key(each, kind) for kind in (_AUDIO, _SENTENCES, _SPEAKERS, "file")}:
                self._alike[key].append(each)

    @staticmethod
    def _key(utterance: Utterance, kind: str) -> Hashable:
        segment = utterance.segment
        values = {
            _AUDIO: utterance.sound,
            _SENTENCES: "".join(utterance.sentence),
            _SPEAKERS: utterance if segment.speaker is None else segment.speaker,
            "file": (segment.recording.path or segment.recording, segment.channel),
        }
        return kind, values[kind]

    def _overlapping(self, utterance: Utterance) -> Iterator[Utterance]:
        for each in self._alike[self._key(utterance, "file")]:
            start = max(one.segment.start for one in (each, utterance))
            end = min(one.segment.start + one.seconds for one in (each, utterance))
            if end - start > _LEAST_OVERLAP_SECONDS:
                yield each

    def of(self, utterance: Utterance, *kinds: str) -> set[Utterance]:
        """Give the relatives of these kinds, with the utterance itself."""
        found = {utterance}.union(*(self._alike[self._key(utterance, kind)] for kind in kinds))
        for other in self._nested.get(utterance.sentence, ()) if _SENTENCES in kinds else ():
            found.update(self._alike[_SENTENCES, "".join(other)])
        return found.union(self._overlapping(utterance)) if _AUDIO in kinds else found


def _shuffled(value: object) -> bytes:
    """An order that is as good as random, and that new speech does not upset."""
    return hashlib.sha256(ascii(value).encode()).digest()


def _in_turns(utterances: Utterances) -> list[Utterances]:
    """Group by speaker, with each one's utterances in the order of their sentences' hashes."""
    speakers: dict[str | None, Utterances] = defaultdict(list)
    for each in sorted(utterances, key=lambda each: _shuffled((each.sentence, each.sound))):
        speakers[each.segment.speaker].append(each)
    return [speakers[name] for name in sorted(speakers, key=_shuffled)]


def _new_speakers(utterances: Utterances) -> list[Utterances]:
    """Choose as many speakers as can be spared, if there are enough."""
    known = [own for own in _in_turns(utterances) if own[0].segment.speaker is not None]
    total, chosen, seconds = seconds_of(utterances), [], 0.0
    least, most = _SUITABLE_SHARES
    known.sort(key=lambda own: not least <= seconds_of(own) / total <= most)
    for own in known if len(known) >= _FEWEST_SPEAKERS else ():
        if seconds + seconds_of(own) <= _SPEAKERS_SHARE * total * 1.01:
            chosen.append(own)
            seconds += seconds_of(own)
    return chosen[: len(known) // 4]


def _drawn(utterances: Utterances, relatives: _Relatives, wanted: float) -> Utterances:
    """Take an utterance from each speaker in turn, by the strictest rule that gives enough."""
    most = _MOST_WITHHELD_SHARE * seconds_of(utterances)
    new, everyone = _new_speakers(utterances), _in_turns(utterances)
    rules = [
        (new, (_AUDIO, _SENTENCES)),
        (everyone, (_AUDIO, _SENTENCES)),
        (new, (_AUDIO,)),
        (everyone, (_AUDIO,)),
        (everyone, (_SENTENCES,)),
        (everyone, ()),
    ]
    held = Utterances()
    for speakers, kinds in rules:
        withheld = set(chain(*speakers)) if speakers is new else set()
        held, seconds, spent = [], 0.0, seconds_of(list(withheld))
        for each in filter(None, chain(*zip_longest(*speakers))):
            more = relatives.of(each, *kinds) - withheld
            if spent + seconds_of(list(more)) <= most:
                held.append(each)
                withheld |= more
                seconds, spent = seconds + each.seconds, spent + seconds_of(list(more))
            if seconds >= wanted:
                break
        if seconds >= wanted / 4:
            break
    return held


def _parted(rest: Utterances, held: Utterances, kinds: Sequence[str], most: float) -> HeldOutSplit:
    """Set aside each kind of relative in turn, unless that would take over `most` seconds."""
    relatives, withheld = _Relatives(rest + held), set[Utterance]()
    for kind in kinds:
        more = withheld.union(*(relatives.of(each, kind) for each in held)) - {*held}
        if seconds_of(list(more)) <= most + 1e-6:
            withheld = more
    train = [each for each in rest if each not in withheld]
    return HeldOutSplit(train, held, [each for each in rest if each in withheld])


def split_around(utterances: Utterances, held_out: Utterances) -> HeldOutSplit:
    """Keep a corpus apart from the audio and sentences of speech that the user holds out."""
    most = _MOST_WITHHELD_SHARE * seconds_of(utterances)
    return _parted(utterances, held_out, (_AUDIO, _SENTENCES), most)


def hold_out(utterances: Utterances, earlier: Collection[tuple[str, str]] = ()) -> HeldOutSplit:
    """Hold out a tenth of the speech, or ten minutes if that is less.

    `earlier` has the name and the sound of each utterance that an earlier run held out. Those stay
    held out, whether renamed or edited, and are joined by others only once they are far too few.
    """
    total = seconds_of(utterances)
    wanted = min(_HELD_OUT_SHARE * total, _ENOUGH_SECONDS)
    names, sounds = ({pair[side] for pair in earlier} for side in (0, 1))
    held = [each for each in utterances if each.segment.name in names]
    sounds -= {each.sound for each in held}
    held += {each.sound: each for each in utterances if each.sound in sounds}.values()
    if seconds_of(held) < wanted / 4 or not held:
        held += _drawn(utterances, _Relatives(utterances), wanted - seconds_of(held))
    chosen = set(held)
    rest = [each for each in utterances if each not in chosen]
    held = [each for each in utterances if each in chosen]
    # A corpus that has grown may give up more, so that its figures keep their meaning.
    most = (0.5 if earlier else _MOST_WITHHELD_SHARE) * total - seconds_of(held)
    kinds = [_AUDIO, _SENTENCES]
    if len({each.segment.speaker for each in utterances}) >= _FEWEST_SPEAKERS:
        kinds.append(_SPEAKERS)
    return _parted(rest, held, kinds, most)
