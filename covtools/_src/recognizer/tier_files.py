"""A document as a TextGrid or an ELAN file: the user's tiers as they were, and ours after them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from covtools._src.recognizer.documents import Document
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recordings import tiers as kinds
from covtools._src.recordings.elan import read_elan
from covtools._src.recordings.elan_writing import ElanWriter, empty_document
from covtools._src.recordings.marks import mark_of
from covtools._src.recordings.model import Segment
from covtools._src.recordings.textgrid import TextGrid, read_textgrid
from covtools._src.recordings.textgrid_writing import as_praat_tier, textgrid_text
from covtools._src.recordings.tiers import Interval, Tier
from covtools._src.recordings.trigraphs import as_label

_DOUBTFUL_BELOW = 0.5
_PAUSE_SECONDS, _LONGEST_UTTERANCE, _MARGIN_SECONDS = 0.5, 12.0, 0.2

_Parts = Sequence[tuple[Segment, Transcript]]


def _cut_at_pauses(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """Cut at every clear pause, and then at the longest pauses of what is still too long."""
    waiting = [words] if words else []
    while waiting:
        own = waiting.pop()
        pauses = [after.start - before.end for before, after in pairwise(own)]
        is_long = own[-1].end - own[0].start > _LONGEST_UTTERANCE
        if not pauses or (max(pauses) < _PAUSE_SECONDS and not is_long):
            yield own
        else:
            middle = len(pauses) / 2
            cut = 1 + max(range(len(pauses)), key=lambda at: (pauses[at], -abs(at - middle)))
            waiting += [own[cut:], own[:cut]]


def _utterances(words: Sequence[Word], duration: float) -> list[Interval]:
    """Group words into utterances, which take a little of the pauses on both sides."""
    groups = list(_cut_at_pauses(sorted(words, key=lambda word: word.start)))
    middles = [
        round((before[-1].end + after[0].start) / 2, 3) for before, after in pairwise(groups)
    ]
    return [
        Interval(
            max(round(own[0].start - _MARGIN_SECONDS, 3), earliest),
            min(round(own[-1].end + _MARGIN_SECONDS, 3), latest),
            " ".join(word.text for word in own),
        )
        for own, earliest, latest in zip(groups, [0, *middles], [*middles, duration], strict=False)
    ]


def _filled(document: Document) -> dict[str, list[Interval]]:
    """Give the texts that a draft puts into each of the user's tiers."""
    filled: dict[str, list[Interval]] = {name: [] for name in document.recording.tiers}
    for segment, found in document.parts:
        if segment.tier and segment.end is not None and found.words:
            filled[segment.tier].append(Interval(segment.start, segment.end, found.text))
    return filled if document.is_draft else {}


def _by_speaker(document: Document) -> dict[str, _Parts]:
    """Group the parts by tier, or else by speaker, under the names that their new tiers get."""
    groups = defaultdict(list)
    for part in document.parts:
        groups[part[0].tier, part[0].speaker or ""].append(part)
    if len(groups) == 1 and len(document.recording.tiers) <= 1:
        return {"": document.parts}
    speakers = [speaker for _, speaker in groups]
    return {
        speaker if speaker and speakers.count(speaker) == 1 else tier or "unknown": own
        for (tier, speaker), own in groups.items()
    }


def _alignment_tiers(document: Document, taken: Sequence[str]) -> Iterator[Tier]:
    """Name them as Montreal Forced Aligner does: ``words``, or among several ``Ann - words``."""
    for name, parts in _by_speaker(document).items():
        first = parts[0][0]
        if not name and (kinds.WORDS in taken or kinds.PHONES in taken):
            name = first.speaker or first.tier
        rows: dict[str, list[tuple[str, float, float]]] = {
            kinds.WORDS: [each[:3] for _, found in parts for each in found.words],
            kinds.PHONES: [each[:3] for _, found in parts for each in found.phones],
            kinds.UNTRANSCRIBED: [each[:3] for _, found in parts for each in found.gaps],
        }
        for kind, row in rows.items():
            if row or kind != kinds.UNTRANSCRIBED:
                intervals = [Interval(start, end, text) for text, start, end in row]
                yield Tier(f"{name} - {kind}" if name else kind, intervals, first.speaker or "")


def _review_tiers(prefix: str, texts: Sequence[Interval], words: Sequence[Word]) -> list[Tier]:
    doubts = [Interval(w.start, w.end, w.text) for w in words if w.confidence < _DOUBTFUL_BELOW]
    marks = [each._replace(text=mark_of(each.text)) for each in texts]
    return [Tier(prefix + kinds.DOUBTFUL, doubts), Tier(prefix + kinds.UNCHECKED, marks)]


def _new_tiers(document: Document, taken: Sequence[str], *, for_praat: bool) -> list[Tier]:
    """Give the tiers that are added to a file whose own have the names `taken`."""
    tiers: list[Tier] = []
    if not document.is_draft or (for_praat and not document.recording.tiers):
        tiers += _alignment_tiers(document, taken)
    if document.is_draft and not document.recording.tiers:
        for name, parts in _by_speaker(document).items():
            words = [word for _, found in parts for word in found.words]
            texts = _utterances(words, document.duration)
            tiers.append(Tier(name or kinds.UTTERANCES, texts, parts[0][0].speaker or ""))
            tiers += _review_tiers(f"{name} - " if name else "", texts, words)
    for name, texts in _filled(document).items():
        words = [
            w for segment, found in document.parts if segment.tier == name for w in found.words
        ]
        tiers += _review_tiers(f"{name} - ", texts, words)
    names = list(taken)
    for tier in tiers:
        choices = (tier.name, *(f"{tier.name} {number}" for number in range(2, len(names) + 2)))
        names.append(next(each for each in choices if each not in names))
    return [replace(t, name=name) for t, name in zip(tiers, names[len(taken) :], strict=True)]


def _is_elan(path: Path) -> bool:
    return path.suffix.lower() == ".eaf"


def _converted_tiers(document: Document) -> list[Tier]:
    """Give the user's tiers, filled, for a file of the other program."""
    path, filled = document.recording.annotations, _filled(document)
    if path is None:
        return []
    origin = document.recording.origin
    tiers = read_elan(path).tiers(origin) if _is_elan(path) else read_textgrid(path).tiers()
    for index, tier in enumerate(tiers):
        texts = {each[:2]: each for each in filled.get(tier.name, ())}
        intervals = [texts.get(each[:2], each) for each in tier.intervals]
        tiers[index] = replace(tier, intervals=[each for each in intervals if each.text])
    return tiers


def as_textgrid(document: Document, _folder: Path) -> str:
    """Give the content of a TextGrid."""
    path = document.recording.annotations
    if path and not _is_elan(path):
        grid, tiers = read_textgrid(path), []
        for name, intervals in _filled(document).items():
            row, texts = grid.by_name()[name], {each[:2]: as_label(each.text) for each in intervals}
            row.entries = [e._replace(text=texts.get(e[:2], e.text)) for e in row.entries]
    else:
        tiers = _converted_tiers(document)
        ends = (each.end for tier in tiers for each in tier.intervals)
        grid = TextGrid(0, max([document.duration, *ends]))
    taken = [each.name for each in grid.rows] + [each.name for each in tiers]
    tiers += _new_tiers(document, taken, for_praat=True)
    grid.rows += [as_praat_tier(each, grid.start, grid.end) for each in tiers]
    return textgrid_text(grid)


def as_elan(document: Document, folder: Path) -> str:
    """Give the content of an ELAN file that will lie in `folder`."""
    recording, path = document.recording, document.recording.annotations
    if path and _is_elan(path):
        original, tiers = read_elan(path), []
        writer, taken = ElanWriter(original, recording.origin), list(original.tier_elements)
        for name, intervals in _filled(document).items():
            writer.fill(name, intervals)
    else:
        writer, tiers = ElanWriter(empty_document()), _converted_tiers(document)
        taken = [each.name for each in tiers]
    for tier in (*tiers, *_new_tiers(document, taken, for_praat=False)):
        writer.add_tier(tier)
    if recording.path and recording.path.is_file():
        writer.link(recording.path, recording.origin, folder, path.parent if path else folder)
    return writer.text()
