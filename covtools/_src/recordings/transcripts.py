"""The files that hold a recording's transcript, and the segments that each one gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.elan import read_elan
from covtools._src.recordings.files import TIER_SUFFIXES, TRANSCRIPT_SUFFIXES, FoundFile, read_text
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.marks import draft_test, without_mark
from covtools._src.recordings.names import as_key, composed
from covtools._src.recordings.pairing import Media, Medium
from covtools._src.recordings.textgrid import read_textgrid
from covtools._src.recordings.tiers import WORDS, Tier, drafted_tiers, evident_tiers, named_tiers

_LIST_OF_ALIGN = re.compile(
    r"(misfits|doubtful_words|missing_words|failed_recordings)(\.\d+)?\.txt"
)


@dataclass(eq=False)
class TranscriptFile:
    """A file of plain text, or a TextGrid or an ELAN file, with the recording that it is of."""

    file: FoundFile
    medium: Medium
    text: str = ""
    is_draft: bool = False
    tiers: list[Tier] = field(default_factory=list)
    chosen: list[Tier] = field(default_factory=list)
    """The tiers that hold speech."""
    linked: list[tuple[FoundFile, float]] = field(default_factory=list)
    """The media of an ELAN file with their origins, the one to use first."""

    @property
    def has_tiers(self) -> bool:
        """Whether it is a TextGrid or an ELAN file."""
        return self.file.suffix in TIER_SUFFIXES

    def rank(self) -> tuple[bool | int, ...]:
        """Order a recording's transcripts: a person's before a draft, and tiers before text.

        Of a file and a copy that was filled, the one with more of a person's text comes first.
        """
        is_draft = draft_test(self.tiers)
        drafts = [is_draft(each) for tier in self.chosen for each in tier.spoken]
        return (
            self.has_tiers and not self.chosen,
            not self.file.is_named,
            all(drafts) if self.has_tiers else self.is_draft,
            not self.has_tiers,
            self.file.key[1] != self.medium.best.key[1],
            -drafts.count(False),
            self.file.key != self.medium.best.key,
            any(each.kind == WORDS for each in self.tiers),
            TRANSCRIPT_SUFFIXES.index(self.file.suffix),
        )


def _without_own_name(text: str, file: FoundFile, findings: Findings) -> str:
    """Drop a key before the words, as in a line of Kaldi's ``text``, unless it may be a word."""
    first, *rest = text.split(maxsplit=1) or [""]
    name = as_key(file.key[1])
    if not rest or composed(first).rpartition("/")[2] != name:
        return text
    if first.isalpha() and text[len(first)] != "\t":
        findings.note("a transcript that starts with its file's name, taken as a word", file.path)
        return text
    return rest[0]


def read_transcript_file(
    file: FoundFile, media: Media, findings: Findings
) -> TranscriptFile | None:
    """Read a file if it has a recording, and otherwise count it. A bad one raises an error."""
    if file.suffix == ".eaf":
        document = read_elan(file.path)
        linked = media.linked(file, document.links)
        if linked:
            tiers = document.tiers(linked[0][1])
            return TranscriptFile(file, media.medium_of(linked[0][0]), tiers=tiers, linked=linked)
        names = ", ".join(str(link.relative[-1]) for link in document.links)
        findings.skip("no recording", f"{file.path} (it links {names or 'none'})")
        return None
    medium = media.beside(file) or media.elsewhere(file)
    if medium is None and _LIST_OF_ALIGN.fullmatch(file.path.name):
        findings.note("a list that align wrote, so not used", file.path)
        return None
    if medium is None:
        findings.skip("no recording", file.path)
        return None
    if file.suffix in TIER_SUFFIXES:
        return TranscriptFile(file, medium, tiers=read_textgrid(file.path).tiers())
    text, is_draft = without_mark(read_text(file.path))
    return TranscriptFile(file, medium, _without_own_name(text, file, findings), is_draft)


def choose_tiers(
    files: Sequence[TranscriptFile],
    patterns: Sequence[str],
    findings: Findings,
    *,
    with_drafts: bool,
) -> None:
    """Give each file its tiers of speech: those that `patterns` name, or else the evident ones.

    A tier such as ``default`` that is the only one of some files is taken in the others too.
    With `with_drafts`, a draft that has none of the named tiers is read as if none were named.
    """
    if patterns:
        for each in files:
            each.chosen = named_tiers(each.tiers, patterns)
        if not any(each.chosen for each in files):
            names = dict.fromkeys(f"'{tier.name}'" for each in files for tier in each.tiers)
            there = f"; the tiers are {', '.join(list(names)[:20])}" * bool(names)
            raise CovtoolsError(f"--tier: no TextGrid or ELAN file with a recording has it{there}")
        for each in files:
            if with_drafts and not each.chosen:
                each.chosen = drafted_tiers(each.tiers)
        return
    for each in files:
        each.chosen = evident_tiers(each.tiers)
    usual = {tier.name for each in files for tier in each.chosen if tier.has_common_name}
    for each in files:
        written = [tier for tier in each.tiers if tier.has_text and not tier.kind]
        known = [tier for tier in written if tier.name in usual]
        if not each.chosen and len(known) == 1:
            each.chosen = known
        others = ", ".join(f"'{tier.name}'" for tier in written if tier not in each.chosen)
        if each.chosen and others:
            findings.note(
                "tiers that are used only if --tier names them", f"{each.file.path}: {others}"
            )
