"""Reading a corpus of any layout into segments, without opening its audio."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.clip_table import Clip, read_clips
from covtools._src.recordings.data_directory import is_data_directory, read_data_directory
from covtools._src.recordings.files import (
    MEDIA_SUFFIXES,
    TABLE_SUFFIXES,
    TIER_SUFFIXES,
    TRANSCRIPT_SUFFIXES,
    FoundFile,
    Listings,
    files_below,
)
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Recording, Segment
from covtools._src.recordings.names import as_file_name, as_key, distinct
from covtools._src.recordings.pairing import Media, Medium
from covtools._src.recordings.tier_segments import segments_of_tiers
from covtools._src.recordings.tiers import names_of_people
from covtools._src.recordings.transcripts import TranscriptFile, choose_tiers, read_transcript_file

Place = str | os.PathLike[str]
BAD_TRANSCRIPT = "a transcript that cannot be used"
_UNVALIDATED = ("invalidated", "other", "reported", "clip_durations")
"""Common Voice's tables of these names list clips whose sentences cannot be trusted."""


def _files_at(places: Sequence[Path], listings: Listings, findings: Findings) -> list[FoundFile]:
    """List each file once. A named recording brings its transcripts, and the other way round."""
    files: dict[str, FoundFile] = {}
    for place in places:
        if not os.path.exists(place):
            raise CovtoolsError(f"{place}: there is no such file or folder")
        found = [FoundFile(place, is_named=True)]
        if place.is_dir():
            found = list(files_below(place, findings))
        elif found[0].suffix not in TABLE_SUFFIXES:
            wanted = TRANSCRIPT_SUFFIXES if found[0].is_medium else MEDIA_SUFFIXES
            beside = map(FoundFile, listings.namesakes(place.parent, found[0].key[1]))
            found += [each for each in beside if each.suffix in wanted]
        for each in found:
            key = os.path.abspath(each.path)
            if key not in files or each.folders:
                files[key] = each
    return list(files.values())


class _Corpus:
    """The files of a corpus, as they are sorted into recordings and what is said of those."""

    def __init__(self, places: Sequence[Path], findings: Findings) -> None:
        self.findings, self._listings = findings, Listings()
        self.files = _files_at(places, self._listings, findings)
        self.media = Media((each for each in self.files if each.is_medium), self._listings)
        self.clips: dict[Medium, dict[tuple, Clip]] = defaultdict(dict)
        self.transcripts: dict[Medium, TranscriptFile] = {}
        self.left_out: set[Medium] = set()
        for each in self.files:
            if each.suffix in TABLE_SUFFIXES:
                self._read_table(each)
            elif not each.is_medium and each.suffix not in TRANSCRIPT_SUFFIXES:
                findings.note("neither a recording nor a transcript, so not used", each.path)

    def _read_table(self, table: FoundFile) -> None:
        if table.path.stem in _UNVALIDATED and not table.is_named:
            return self.findings.note("a table that is used only if it is named", table.path)
        try:
            clips = read_clips(table.path, self._listings, self.findings)
        except CovtoolsError as error:
            if table.path.stem in ("metadata", "validated") or table.is_named:
                return self.findings.skip("a table that cannot be used", error)
            return self.findings.note("not a table of clips, so not used", error)
        for clip in clips:
            within = clip.path.parent.is_relative_to(table.path.parent)
            below = clip.path.parent.relative_to(table.path.parent).parts if within else ()
            folders = table.folders + (() if ".." in below else below)
            own = self.clips[self.media.medium_of(FoundFile(clip.path, folders))]
            key = clip.start, clip.end, clip.channel
            if key not in own or own[key].text is None:
                own[key] = clip
            elif clip.text not in (None, own[key].text):
                self.findings.skip("a clip that an earlier row gives another text", clip.place)

    def _candidates(self, files: Iterable[FoundFile]) -> list[TranscriptFile]:
        found = []
        for file in files:
            try:
                found.append(read_transcript_file(file, self.media, self.findings))
            except CovtoolsError as error:
                self.findings.skip(BAD_TRANSCRIPT, error)
                self.left_out.update(filter(None, [self.media.beside(file)]))
        return list(filter(None, found))

    def follow_links(self) -> None:
        """Add the media of the ELAN files that the user named."""
        self._candidates(each for each in self.files if each.is_named and each.suffix == ".eaf")

    def read_transcripts(self, patterns: Sequence[str], *, to_transcribe: bool) -> None:
        """Give each recording the best of its transcripts, and count the others."""
        suffixes = TIER_SUFFIXES if to_transcribe else TRANSCRIPT_SUFFIXES
        found = self._candidates(each for each in self.files if each.suffix in suffixes)
        choose_tiers(found, patterns, self.findings, with_drafts=not to_transcribe)
        undecided = []
        for each in sorted(found, key=TranscriptFile.rank):
            names_there = ", ".join(f"'{tier.name}'" for tier in each.tiers if tier.has_text)
            is_aligned = all(tier.kind for tier in each.tiers if tier.has_text)
            is_spare = each.medium in self.transcripts or each.medium in self.clips
            is_outdone = each.medium in self.transcripts and self.transcripts[each.medium].has_tiers
            if each.has_tiers and not (each.chosen or is_aligned or is_outdone or patterns):
                undecided.append(
                    f"{each.file.path} has the tiers {names_there}; "
                    "name those of speech with --tier"
                )
                self.findings.skip("several tiers", undecided[-1])
                self.left_out.add(each.medium)
            elif is_spare:
                self.findings.note(
                    "not used, as its recording has another transcript", each.file.path
                )
            elif each.has_tiers and not each.chosen:
                cause = (
                    f"its tiers with text are {names_there}" if names_there else "it has no text"
                )
                self.findings.skip("no tier of utterances", f"{each.file.path}: {cause}")
                self.left_out.add(each.medium)
            else:
                self._accept(each)
        if len(undecided) > len(self.transcripts) + len(self.clips):
            raise CovtoolsError(undecided[0])

    def _accept(self, transcript: TranscriptFile) -> None:
        self.transcripts[transcript.medium] = transcript
        if transcript.linked:
            transcript.medium.use(transcript.linked[0][0])
        for file, _ in transcript.linked[1:]:
            other = self.media.by_key.get(file.key, transcript.medium)
            if other is not transcript.medium:
                self.findings.note("a second copy of a recording, so not used", file.path)
                self.left_out.add(other)

    def _recordings(self) -> dict[Medium, Recording]:
        media = [
            each
            for each in self.media.by_key.values()
            if each in self.transcripts or each in self.clips or each not in self.left_out
        ]
        paths = []
        for file in (each.best for each in media):
            parts = Path(os.path.abspath(file.path)).parent.parts[1:]
            outer = parts[-len(file.folders) - 1 :][:1]
            stem = as_file_name(file.path.stem)
            paths.append(
                [stem, "/".join([*file.folders, stem]), "/".join([*outer, *file.folders, stem])]
            )
        names = distinct([list(map(as_key, each)) for each in paths])
        relatives = distinct([each[1:] for each in paths], are_files=True)
        return {
            medium: Recording(name, medium.best.path, Path(relative))
            for medium, name, relative in zip(media, names, relatives, strict=True)
        }

    def segments(self, *, blanks: bool) -> Iterator[Segment]:
        """Give the segments of each recording in turn."""
        people = names_of_people(each.chosen for each in self.transcripts.values())
        for medium, recording in self._recordings().items():
            for copy in (each for each in medium.copies if each is not medium.best):
                self.findings.note("a second copy of a recording, so not used", copy.path)
            found, speaker = self.transcripts.get(medium), medium.best.speaker
            whole = Segment(recording, recording.name, speaker=speaker, place=str(recording.path))
            if found and found.has_tiers:
                yield from segments_of_tiers(found, recording, people, self.findings, blanks=blanks)
            elif found:
                place = str(found.file.path)
                yield replace(whole, text=found.text, place=place, is_draft=found.is_draft)
            elif medium in self.clips:
                yield from (_of_clip(whole, clip) for clip in self.clips[medium].values())
            else:
                yield whole


def _of_clip(whole: Segment, clip: Clip) -> Segment:
    is_whole = clip.start == 0 and clip.end is None
    name = whole.name if is_whole else f"{whole.name}_{round(1000 * clip.start):08d}"
    times = clip.start, clip.end
    return Segment(
        whole.recording, name, *times, clip.channel, clip.speaker, clip.text, place=clip.place
    )


def _nothing_found(places: Sequence[Path], corpus: _Corpus) -> CovtoolsError:
    """Say what is there in place of speech."""
    start = f"there is no usable recording in {' '.join(map(str, places)) or 'an empty list'}"
    scripts = [each.path.parent for each in corpus.files if each.path.name == "wav.scp"]
    if scripts:
        return CovtoolsError(f"{start}; did you mean the Kaldi data directory {scripts[0]}?")
    for cause, where in corpus.findings.skipped.items():
        return CovtoolsError(f"{start}: {cause}: {where[0]}")
    kinds = Counter(each.suffix or each.path.name for each in corpus.files).most_common(5)
    there = ", ".join(f"{count} {suffix}" for suffix, count in kinds)
    return CovtoolsError(
        f"{start}, which has {f'the files {there}' if there else 'no files'}; expected audio or "
        "video files, a table of clips, or a Kaldi data directory"
    )


def _with_speakers_unified(segments: list[Segment]) -> list[Segment]:
    """Take ``ann`` for ``Ann``, as where one is a folder and the other a tier."""
    names = sorted({each.speaker for each in segments if each.speaker}, reverse=True)
    spelled = {name.casefold(): name for name in names}
    return [
        replace(each, speaker=spelled[each.speaker.casefold()])
        if each.speaker and len(spelled) < len(names)
        else each
        for each in segments
    ]


def _with_distinct_names(segments: list[Segment]) -> list[Segment]:
    """Tell apart what has one name in two layouts, and turns that start at the same time."""
    recordings = {id(each.recording): each.recording for each in segments}
    names = distinct([[each.name] for each in recordings.values()])
    relatives = distinct([[e.relative.as_posix()] for e in recordings.values()], are_files=True)
    for (key, each), name, relative in zip(recordings.items(), names, relatives, strict=True):
        recordings[key] = replace(each, name=name, relative=Path(relative))
    names = distinct(
        [[e.name, as_key(f"{e.name}_{e.tier}") if e.tier else e.name] for e in segments]
    )
    return [
        replace(each, name=name, recording=recordings[id(each.recording)])
        for each, name in zip(segments, names, strict=True)
    ]


def _read(
    places: Iterable[Place], findings: Findings, tiers: Sequence[str], *, to_transcribe: bool
) -> list[Segment]:
    paths = list(dict.fromkeys(map(Path, places)))
    paths = [each.parent if each.name == "wav.scp" and each.is_file() else each for each in paths]
    data = list(filter(is_data_directory, paths))
    if tiers and data and data == paths:
        raise CovtoolsError(f"--tier: {data[0]} is a Kaldi data directory, which has no tiers")
    corpus = _Corpus([each for each in paths if each not in data], findings)
    if to_transcribe and not tiers:
        corpus.follow_links()
    else:
        corpus.read_transcripts(tiers, to_transcribe=to_transcribe)
    segments = _with_speakers_unified(list(corpus.segments(blanks=to_transcribe)))
    if not segments and corpus.transcripts and tiers:
        lack = "no empty interval" if to_transcribe else "no text"
        raise CovtoolsError(f"--tier: the tiers that it names have {lack}")
    segments += [each for folder in data for each in read_data_directory(folder, findings)]
    if not segments:
        raise _nothing_found(paths, corpus)
    return _with_distinct_names(segments)


def read_corpus(
    places: Iterable[Place], findings: Findings, *, tiers: Sequence[str] = ()
) -> list[Segment]:
    """List the utterances of a corpus. No audio is opened.

    Parameters
    ----------
    places : iterable of str or path
        Recordings, transcripts, tables of clips, folders of those, and Kaldi data directories.
    findings : Findings
        This gets every file, row and annotation that gives no segment.
    tiers : sequence of str
        The names of the tiers that hold speech, with wildcards. They are needed only where a
        TextGrid or an ELAN file has several tiers with text.

    Returns
    -------
    list of Segment
        The segments, with those of one recording together. A recording without a transcript is one
        segment whose text is None, and is not among the findings. `CovtoolsError` is raised if
        there are no segments, or if most transcripts need a choice of tiers.
    """
    return _read(places, findings, tiers, to_transcribe=False)


def read_untranscribed(
    places: Iterable[Place], findings: Findings, *, tiers: Sequence[str] = ()
) -> list[Segment]:
    """List the speech that is to be recognised.

    Parameters
    ----------
    places : iterable of str or path
        As for `read_corpus`.
    findings : Findings
        As for `read_corpus`.
    tiers : sequence of str
        The tiers whose empty intervals are wanted. Without any, transcripts are not read.

    Returns
    -------
    list of Segment
        Those intervals, the utterances of tables and data directories, and the whole of every other
        recording.
    """
    return _read(places, findings, tiers, to_transcribe=True)
