"""All that training starts from, once it has been read, checked and parted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.language.lang_files import UNKNOWN, Pronunciations
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.orthography import Orthography
from covtools._src.recordings.findings import Findings
from covtools._src.trainer.check import note_oddities, usable_utterances
from covtools._src.trainer.data_directories import Keyed, with_keys, write_data, write_if_changed
from covtools._src.trainer.selection import hold_out, seconds_of
from covtools._src.trainer.sources import (
    Transcribed,
    is_data_directory,
    read_corpus,
    read_sentences,
)

LEXICON, MORE_TEXT = "data/local/lexicon.txt", "data/local/text.txt"
_LEAST_SECONDS, _FEW_SECONDS = 120, 480
_MOST_UNKNOWN = 0.5


def shown_length(seconds: float) -> str:
    """A length of speech, for people."""
    return f"{seconds / 60:.1f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def _described(utterances: Keyed) -> str:
    count, speakers = len(utterances), len({each.speaker for each in utterances.values()})
    length = shown_length(seconds_of([*utterances.values()]))
    return f"{length} in {count} utterances by {speakers} speaker{'s' * (speakers != 1)}"


@dataclass(frozen=True)
class CheckedCorpus:
    """The speech for training, that which is held out, and what the language model gets."""

    train: Keyed
    held_out: Keyed
    lexicon: Pronunciations | None
    more_text: list[tuple[str, ...]]
    findings: Findings

    @property
    def has_new_speakers(self) -> bool:
        """Whether no held-out speaker is heard in training."""
        heard = {each.speaker for each in self.train.values()}
        return heard.isdisjoint(each.speaker for each in self.held_out.values())

    def facts(self) -> list[tuple[str, str]]:
        """What there is, as names and descriptions."""
        sentences = [*(each.words for each in self.train.values()), *self.more_text]
        known = set(self.lexicon or (word for each in sentences for word in each))
        held = [word for each in self.held_out.values() for word in each.words]
        new = sum(word not in known for word in held) / max(len(held), 1)
        who = "none" if self.has_new_speakers else "some or all"
        source = "in the lexicon" if self.lexicon else "pronounced by their letters"
        facts = [
            ("Training", _described(self.train)),
            ("Held out", f"{_described(self.held_out)}, {who} of them heard in training"),
            ("Words", f"{len(known - {UNKNOWN})}, {source}; {new:.0%} of held-out words are new"),
        ]
        return facts + [("More text", f"{len(self.more_text)} sentences")] * bool(self.more_text)

    def refuse_if_unfit(self, name: Path) -> None:
        """Raise if no useful model can come of it."""
        seconds = seconds_of([*self.train.values()])
        if seconds < _LEAST_SECONDS:
            raise CovtoolsError(
                f"{name} leaves {seconds:.0f} s of speech for training, which needs "
                f"{_LEAST_SECONDS} s at the very least"
            )
        if not self.held_out:
            raise CovtoolsError(f"{name}: no usable speech could be held out; see --held-out")
        words = [word for each in self.train.values() for word in each.words]
        unknown = [word for word in words if self.lexicon and word not in self.lexicon]
        if len(unknown) > _MOST_UNKNOWN * len(words):
            raise CovtoolsError(
                f"--lexicon lacks {len(unknown)} of the {len(words)} words of {name}, such as "
                f"'{unknown[0]}', and its own first word is '{next(iter(self.lexicon or ()))}'; "
                "without a lexicon, letters serve as phones"
            )

    def write(self, work: Path) -> None:
        """Leave ``data/train``, ``data/dev`` and the inputs of ``make_lang.sh``."""
        write_data(work / "data" / "train", self.train)
        write_data(work / "data" / "dev", self.held_out)
        if self.lexicon:
            entries = ((word, *each) for word, own in self.lexicon.items() for each in own)
            write_if_changed(work / LEXICON, map(" ".join, entries))
        if self.more_text:
            write_if_changed(work / MORE_TEXT, map(" ".join, self.more_text))


def _without_noise(utterance: Transcribed) -> Transcribed:
    """The recogniser never writes a noise, so it must not count as a word."""
    return replace(utterance, words=tuple(word for word in utterance.words if word != UNKNOWN))


def check_corpus(
    corpus: Path,
    *,
    held_out: Path | None = None,
    lexicon: Path | None = None,
    texts: Sequence[Path] = (),
    tiers: Sequence[str] = (),
) -> CheckedCorpus:
    """Read everything, and write nothing. Without `held_out`, a part of `corpus` is held out."""
    findings, is_typed = Findings(), not is_data_directory(corpus)
    respell = Orthography(is_verbatim=not is_typed).respelled_lexicon
    pronunciations = respell(read_pronunciations(lexicon.absolute())) if lexicon else None
    sentences = [each for path in texts for each in read_sentences(path, is_typed=is_typed)]
    listed = [read_corpus(each, tiers, findings) for each in (corpus, held_out) if each]
    train, *others = (usable_utterances(each, pronunciations, findings) for each in listed)
    train, held = (train, others[0]) if others else hold_out(train)
    if shared := {(e.audio, e.span) for e in train} & {(e.audio, e.span) for e in held}:
        raise CovtoolsError(f"{next(iter(shared))[0]} is both in training and held out")
    note_oddities(train, pronunciations, findings)
    if 0 < seconds_of(train) < _FEW_SECONDS:
        findings.note("little speech, so expect many errors", shown_length(seconds_of(train)))
    held = list(map(_without_noise, held))
    held_sentences = {each.words for each in held}
    for sentence in (each for each in sentences if each in held_sentences):
        findings.skip("a sentence of --text that is held out", " ".join(sentence))
    keyed = list(with_keys(train + held).items())
    return CheckedCorpus(
        dict(keyed[: len(train)]),
        dict(keyed[len(train) :]),
        pronunciations,
        [each for each in sentences if each not in held_sentences],
        findings,
    )
