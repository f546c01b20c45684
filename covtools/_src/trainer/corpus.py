"""All that training starts from, once it has been read, checked and parted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from covtools._src.errors import CovtoolsError, counted
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.orthography import Orthography, settle_orthography
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_corpus
from covtools._src.trainer.check import (
    Pronouncer,
    Utterance,
    note_oddities,
    seconds_of,
    usable_utterances,
)
from covtools._src.trainer.held_out import HeldOutSplit, hold_out, split_around
from covtools._src.trainer.more_text import Sentence, read_sentences, without_sentences_of

_LEAST_SECONDS, _FEW_SECONDS = 120, 480
_MOST_UNKNOWN = 0.5


def shown_length(seconds: float) -> str:
    """A length of time, for people."""
    return f"{seconds / 60:.1f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def _described(utterances: Sequence[Utterance]) -> str:
    speakers = {each.segment.speaker for each in utterances}
    count = len(speakers - {None})
    who = [counted(count, "speaker")] * bool(count)
    who += ["speakers who are not named"] * (None in speakers)
    return (
        f"{shown_length(seconds_of(utterances))} in {counted(len(utterances), 'utterance')} by "
        f"{' and '.join(who) or 'nobody'}"
    )


@dataclass(frozen=True)
class CorpusFiles:
    """The files that a user has named, and how they are to be read."""

    corpus: Path
    held_out: Path | None = None
    lexicon: Path | None = None
    texts: Sequence[Path] = ()
    tiers: Sequence[str] = ()
    letters: str | None = None


@dataclass(frozen=True)
class CheckedCorpus:
    """The usable speech in its parts, its spelling, and more text for the n-gram."""

    files: CorpusFiles
    split: HeldOutSplit
    pronounce: Pronouncer
    more_text: list[Sentence]
    text_for_measuring: list[Sentence]
    """The sentences of `more_text` that give away nothing of the held-out speech."""
    findings: Findings

    @property
    def orthography(self) -> Orthography:
        """The rule by which its text is read."""
        return self.pronounce.orthography

    @property
    def to_learn(self) -> list[Utterance]:
        """What the packed model learns from. Speech that the user holds out is never among it."""
        own = self.split
        return own.train + own.set_aside + ([] if self.files.held_out else own.held_out)

    @property
    def everything(self) -> list[Utterance]:
        """All usable speech."""
        return self.split.train + self.split.set_aside + self.split.held_out

    @property
    def new_word_share(self) -> float:
        """The share of held-out words that the measured model has never seen written."""
        sentences = [*(each.sentence for each in self.split.train), *self.text_for_measuring]
        known = set(self.pronounce.lexicon or (word for each in sentences for word in each))
        held = [word for each in self.split.held_out for word in each.sentence]
        return sum(word not in known for word in held) / max(len(held), 1)

    @cached_property
    def facts(self) -> list[tuple[str, str]]:
        """What there is, as names and descriptions."""
        own, lexicon = self.split, self.pronounce.lexicon
        words = lexicon or {word for each in self.to_learn for word in each.sentence}
        source = "in the lexicon" if lexicon else "pronounced by their letters"
        facts = [
            ("Training", _described(own.train)),
            ("Held out", " ".join([f"{_described(own.held_out)}.", *own.shared()])),
        ]
        if own.set_aside:
            reason = "which share a speaker, a sentence or audio with the held-out speech"
            facts.append(("Set aside while measuring", f"{_described(own.set_aside)}, {reason}"))
        new = f"{self.new_word_share:.0%} of held-out words are new"
        facts.append(("Words", f"{len(words)}, {source}; {new}"))
        if self.more_text:
            facts.append(("More text", counted(len(self.more_text), "sentence")))
        spelling = self.orthography.facts(each.segment.text or "" for each in self.everything)
        return facts + [(name.capitalize(), text) for name, text in spelling]

    def refuse_if_unfit(self) -> None:
        """Raise if no useful model can come of it."""
        name, lexicon = self.files.corpus, self.pronounce.lexicon
        seconds = seconds_of(self.to_learn)
        if seconds < _LEAST_SECONDS:
            skipped = self.findings.skipped
            cause = max(skipped, key=lambda each: len(skipped[each]), default=None)
            raise CovtoolsError(
                f"{name} has {seconds:.0f} s of usable speech, and training needs {_LEAST_SECONDS} "
                "s at the very least"
                + (f"; skipped most often: {cause}, such as {skipped[cause][0]}" if cause else "")
            )
        if not self.split.held_out:
            raise CovtoolsError(f"{name}: no usable speech could be held out; see --held-out")
        words = [word for each in self.to_learn for word in each.sentence]
        unknown = [word for word in words if lexicon and word not in lexicon]
        if len(unknown) > _MOST_UNKNOWN * len(words):
            raise CovtoolsError(
                f"--lexicon lacks {len(unknown)} of the {len(words)} words of {name}, such as "
                f"'{unknown[0]}', and its own first word is '{next(iter(lexicon or ()))}'; "
                "without a lexicon, letters serve as phones"
            )


def check_corpus(files: CorpusFiles, earlier: Collection[tuple[str, str]] = ()) -> CheckedCorpus:
    """Read everything, and write nothing. `earlier` is as for `held_out.hold_out`."""
    findings = Findings()
    typed_lexicon = read_pronunciations(files.lexicon.absolute()) if files.lexicon else {}
    own, *given = (
        read_corpus([each], findings, tiers=files.tiers)
        for each in (files.corpus, files.held_out)
        if each
    )
    orthography = settle_orthography(
        (each.text for each in own if each.text and not each.is_draft),
        typed_lexicon,
        letters=files.letters,
        is_verbatim=all(each.is_verbatim for each in own),
    )
    pronounce = Pronouncer(orthography, orthography.respelled_lexicon(typed_lexicon) or None)
    more_text = [each for path in files.texts for each in read_sentences(path, orthography)]
    usable = usable_utterances(own, pronounce, findings)
    if given:
        held = usable_utterances(given[0], pronounce, findings)
        sounds = {each.sound for each in held}
        for each in (each for each in usable if each.sound in sounds):
            findings.skip("audio that --held-out has too", each.segment.place)
        split = split_around([each for each in usable if each.sound not in sounds], held)
    else:
        split = hold_out(usable, earlier)
    note_oddities(usable, pronounce, findings)
    if 0 < seconds_of(usable) < _FEW_SECONDS:
        findings.note("little speech, so expect many errors", shown_length(seconds_of(usable)))
    harmless = without_sentences_of(split.held_out, more_text, orthography, findings)
    return CheckedCorpus(files, split, pronounce, more_text, harmless, findings)
