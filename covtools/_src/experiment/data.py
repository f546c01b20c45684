"""A data directory, cut into jobs as Kaldi's ``utils/split_data.sh`` cuts it."""

import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from covtools._src.errors import CovtoolsError, counted, warn
from covtools._src.experiment.record import Input
from covtools._src.frontend.recordings import read_segments
from covtools._src.kaldi.inputs import split_offset
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.scripts import ScriptLoader, StaleScript, read_script
from covtools._src.kaldi.tables import sort_key
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs, read_symbols
from covtools._src.numerics.arrays import Floats
from covtools._src.system.files import Contents, encoded, fingerprint, in_parts, need, one_word
from covtools._src.system.front_ends import FrontEnd

_SPLIT_AGAIN_AFTER = (
    *("utt2spk", "spk2utt", "spk2warp", "feats.scp", "text", "wav.scp", "cmvn.scp", "spk2gender"),
    *("vad.scp", "segments", "reco2file_and_channel", "utt2lang"),
)
_MANY_UNKNOWN_WORDS = 0.05
_SAMPLED_ARCHIVES = 500
_SAMPLED_UTTERANCES, _SAMPLED_BYTES = 64, 1 << 14
SomeUtterances = TypeVar("SomeUtterances", bound="Utterances")


def first_few_keys(keys: Sequence[str]) -> str:
    return " ".join(keys[:10]) + (f" and {len(keys) - 10} more" if len(keys) > 10 else "")


def jobs_of_speakers(sizes: Sequence[int], nj: int) -> list[int]:
    """Give each speaker a job, counted from 0. `sizes` holds the speakers' numbers of utterances.

    Jobs start with equal numbers of speakers. One at the edge of a job then moves next door for
    as long as that brings the two jobs' numbers of utterances closer.
    """
    jobs = [at * nj // len(sizes) for at in range(len(sizes))]
    starts = [jobs.index(job) for job in range(nj)] + [len(sizes)]
    totals = [sum(sizes[starts[job] : starts[job + 1]]) for job in range(nj)]
    moved = True
    while moved:
        moved = False
        for job in range(nj):
            for other in (job + 1, job - 1):
                speaker = starts[job + 1] - 1 if other > job else starts[job]
                if 0 <= other < nj and sizes[speaker] < totals[job] - totals[other]:
                    totals[job] -= sizes[speaker]
                    totals[other] += sizes[speaker]
                    starts[max(job, other)] += job - other
                    jobs[speaker], moved = other, True
    return jobs


def _read_scp(path: Path) -> dict[str, str]:
    entries = read_script(str(path))
    for key, count in Counter(key for key, _ in entries).items():
        if count > 1:
            raise CovtoolsError(f"{path}: repeated key {key}")
    return dict(entries)


def _sorted_lines(table: dict[str, str], keys: Iterable[str]) -> bytes:
    return encoded(f"{key} {table[key]}" for key in sorted(keys, key=sort_key) if key in table)


class Utterances(ABC):
    """The utterances and speakers of a data directory. Its text files may be saved in any way."""

    def __init__(self, folder: Path) -> None:
        need(folder / "utt2spk")
        self.folder = folder
        self.speaker_of = read_pairs(str(folder / "utt2spk"))
        self.speakers: dict[str, list[str]] = {}
        for key, speaker in self.speaker_of.items():
            self.speakers.setdefault(speaker, []).append(key)
        if not self.speakers:
            raise CovtoolsError(f"{folder / 'utt2spk'} is empty")

    @property
    @abstractmethod
    def as_input(self) -> Input:
        """What a record holds of this directory."""

    @abstractmethod
    def tables(self, speakers: list[str], keys: list[str]) -> dict[str, bytes]:
        """The files, besides ``utt2spk``, of a directory with only these utterances."""

    def _check_covers(self, name: str, table: dict, keys: dict, noun: str) -> None:
        missing = [key for key in keys if key not in table]
        if len(missing) == len(keys):
            raise CovtoolsError(
                f"{self.folder / name} has none of the {noun} of {self.folder / 'utt2spk'}, such "
                f"as {missing[0]}"
            )
        if missing:
            warn(
                f"{self.folder / name} lacks these {noun}, which are left out: "
                f"{first_few_keys(missing)}"
            )

    def _existing_cut(self, nj: int) -> list[list[str]] | None:
        """The speakers of each job in ``<data>/splitN``, if Kaldi's scripts would take them."""
        jobs = [self.folder / f"split{nj}" / str(job + 1) for job in range(nj)]
        for name in _SPLIT_AGAIN_AFTER:
            whole, part = self.folder / name, jobs[0] / name
            if whole.is_file() and not (
                part.is_file() and part.stat().st_mtime_ns >= whole.stat().st_mtime_ns
            ):
                return None
        try:
            cut = [list(read_keyed_lines(str(job / "spk2utt"))) for job in jobs]
        except CovtoolsError:
            return None
        return cut if sorted(name for job in cut for name in job) == sorted(self.speakers) else None

    def split(self: SomeUtterances, nj: int) -> "Split[SomeUtterances]":
        """Cut the data into `nj` jobs, each of whole speakers."""
        if nj > len(self.speakers):
            speakers = counted(len(self.speakers), "speaker")
            raise CovtoolsError(f"--nj {nj} is more than the {speakers} of {self.folder}")
        cut = self._existing_cut(nj)
        if cut is None:
            cut = [[] for _ in range(nj)]
            jobs = jobs_of_speakers([len(keys) for keys in self.speakers.values()], nj)
            for speaker, job in zip(self.speakers, jobs, strict=True):
                cut[job].append(speaker)
        return Split(self, [sorted(job, key=sort_key) for job in cut])


class Recordings(Utterances):
    """A data directory with audio: ``wav.scp``, and perhaps ``segments``."""

    def __init__(self, folder: Path) -> None:
        need(folder / "wav.scp")
        super().__init__(folder)
        self._audio, self._segments = _read_scp(folder / "wav.scp"), None
        if (folder / "segments").is_file():
            read_segments(str(folder / "segments"))  # which refuses a bad line by its key
            self._segments = read_keyed_lines(str(folder / "segments"))
            self._check_covers("segments", self._segments, self.speaker_of, "utterances")
        else:
            self._check_covers("wav.scp", self._audio, self.speaker_of, "utterances")

    @property
    def has_segments(self) -> bool:
        return self._segments is not None

    @cached_property
    def as_input(self) -> Input:
        """The fingerprint is of the lists, and of the size and date of each file that they name."""
        lists = self.tables(list(self.speakers), list(self.speaker_of)).values()
        words = sorted({word for place in self._audio.values() for word in (place, *place.split())})
        states = (os.stat(word) for word in words if os.path.isfile(word))
        dates = encoded(f"{each.st_size} {each.st_mtime_ns}" for each in states)
        speakers = _sorted_lines(self.speaker_of, self.speaker_of)
        return Input(str(self.folder), fingerprint(*lists, speakers, dates))

    def tables(self, speakers: list[str], keys: list[str]) -> dict[str, bytes]:
        if self._segments is None:
            return {"wav.scp": _sorted_lines(self._audio, keys)}
        own = {key: " ".join(self._segments[key]) for key in keys if key in self._segments}
        recordings = {self._segments[key][0] for key in own}
        return {
            "wav.scp": _sorted_lines(self._audio, recordings),
            "segments": _sorted_lines(own, own),
        }


class Data(Utterances):
    """A data directory with features."""

    def __init__(self, folder: Path) -> None:
        need(folder / "feats.scp", folder / "cmvn.scp")
        super().__init__(folder)
        self.feats, self.cmvn = _read_scp(folder / "feats.scp"), _read_scp(folder / "cmvn.scp")
        self._check_covers("feats.scp", self.feats, self.speaker_of, "utterances")
        self._check_covers("cmvn.scp", self.cmvn, self.speakers, "speakers")
        if extra := [key for key in self.feats if key not in self.speaker_of]:
            warn(
                f"{folder / 'utt2spk'} lacks these utterances, which are left out: "
                f"{first_few_keys(extra)}"
            )

    def tables(self, speakers: list[str], keys: list[str]) -> dict[str, bytes]:
        return {
            "feats.scp": _sorted_lines(self.feats, keys),
            "cmvn.scp": _sorted_lines(self.cmvn, speakers),
        }

    @cached_property
    def front_end(self) -> FrontEnd:
        """The front end that made the stored features."""
        archives = {split_offset(place)[0] for place in self.feats.values()}
        return FrontEnd.of_data(self.folder, map(Path, filter(os.path.isfile, archives)))

    def frames_of(self, key: str) -> Floats | None:
        """An utterance's features, or None if they cannot be read: the jobs will then say why."""
        with closing(ScriptLoader("feats.scp", read_matrix)) as loader, suppress(CovtoolsError):
            return loader.load(key, self.feats[key]) if key in self.feats else None
        return None

    def sampled_lengths(self, keys: Sequence[str], most: int) -> dict[str, int]:
        """Count the frames of some evenly spaced utterances. One that cannot be read has none."""
        sample = {key: self.frames_of(key) for key in keys[:: len(keys) // most + 1]}
        return {key: 0 if frames is None else len(frames) for key, frames in sample.items()}

    def check_archives(self) -> None:
        """Raise if a sample of entries shows that an archive has changed since it was listed.

        Kaldi's programs would fail on it without naming either file. Other faults are theirs.
        """
        for name, table in (("feats.scp", self.feats), ("cmvn.scp", self.cmvn)):
            keys = [key for key, place in table.items() if split_offset(place)[1]]
            last_keys = list({split_offset(table[key])[0]: key for key in keys}.values())
            sample = keys[:: len(keys) // _SAMPLED_UTTERANCES + 1] + last_keys[:_SAMPLED_ARCHIVES]
            with closing(ScriptLoader(str(self.folder / name), read_matrix)) as loader:
                for key in sample:
                    try:
                        loader.load(key, table[key])
                    except StaleScript:
                        raise
                    except CovtoolsError:
                        continue

    @cached_property
    def first_frames(self) -> Floats | None:
        """The features of the first utterance that has any."""
        return self.frames_of(next(key for key in self.speaker_of if key in self.feats))

    def _sampled_bytes(self) -> Iterator[bytes]:
        """The start of evenly spaced utterances, and of the first one in each archive."""
        places = [split_offset(self.feats[key]) for key in sorted(self.feats)]
        firsts = {path: offset for path, offset in reversed(places) if offset is not None}
        for path, offset in [*firsts.items(), *places[:: len(places) // _SAMPLED_UTTERANCES + 1]]:
            with suppress(OSError, ValueError), open(path, "rb") as file:
                file.seek(offset or 0)
                yield file.read(_SAMPLED_BYTES)
        if self.first_frames is not None:  # a pipe has no bytes to sample
            yield self.first_frames.tobytes()

    @cached_property
    def as_input(self) -> Input:
        """The fingerprint is of the lists and the CMVN statistics, and of a sample of features."""
        archives = sorted({Path(split_offset(place)[0]) for place in self.cmvn.values()})
        rows = [f"{key} {name} {self.feats.get(key)}" for key, name in self.speaker_of.items()]
        lists = fingerprint(encoded(sorted(rows)), *filter(Path.is_file, archives))
        return Input(str(self.folder), in_parts(lists, fingerprint(*self._sampled_bytes())))

    def transcripts(self, lang: Path) -> dict[str, list[str]]:
        """The word ids of each utterance that has a transcript."""
        path, words = self.folder / "text", lang / "words.txt"
        need(path, words)
        unknown_id = one_word(lang / "oov.int", "[0-9]+", "the id of one word")
        ids = {word: str(number) for number, word in read_symbols(str(words)).items()}
        table = read_keyed_lines(str(path))
        self._check_covers("text", table, self.speaker_of, "utterances")
        table = {key: line for key, line in table.items() if key in self.speaker_of}
        total = sum(map(len, table.values()))
        unknown = Counter(word for line in table.values() for word in line if word not in ids)
        if not total:
            raise CovtoolsError(f"{path} has no words")
        if unknown.total() > _MANY_UNKNOWN_WORDS * total:
            common = [word for word, _ in unknown.most_common(3)]
            message = f"{path}: {unknown.total()} of {total} words are not in {words}, such as "
            message += " ".join(common)
            if common[0].upper() in ids or common[0].lower() in ids:
                message += ", which it has in another case"
            if unknown.total() == total:
                raise CovtoolsError(message)
            warn(f"{message}; they count as the word of oov.int")
        return {key: [ids.get(word, unknown_id) for word in line] for key, line in table.items()}


@dataclass(frozen=True)
class Split(Generic[SomeUtterances]):
    """A data directory that is cut into jobs. `speakers` has a sorted list for each job."""

    data: SomeUtterances
    speakers: list[list[str]]

    @cached_property
    def utterances(self) -> list[list[str]]:
        """The utterances of each job, sorted."""
        return [
            sorted((key for speaker in job for key in self.data.speakers[speaker]), key=sort_key)
            for job in self.speakers
        ]

    def files(self, transcripts: dict[str, list[str]] | None = None) -> Contents:
        """A clean, sorted data directory for each job, and ``all`` for the whole."""
        data, files = self.data, Contents()
        text = {key: " ".join(ids) for key, ids in (transcripts or {}).items()}
        jobs = zip(self.speakers, self.utterances, strict=True)
        parts = {str(number): job for number, job in enumerate(jobs, 1)}
        parts["all"] = (list(data.speakers), list(data.speaker_of))
        for name, (speakers, keys) in parts.items():
            tables = data.tables(speakers, keys) | {"utt2spk": _sorted_lines(data.speaker_of, keys)}
            if transcripts is not None:
                tables["text.int"] = _sorted_lines(text, keys)
            files |= {f"{name}/{table}": content for table, content in tables.items()}
        return files
