"""Alignments and speakers' matrices, cut for a stage's jobs however their source was cut."""

import gzip
import io
import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.data import Data, Split, first_few_keys
from covtools._src.experiment.fit import are_paths
from covtools._src.experiment.record import Input, record_of
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.resampling import is_about
from covtools._src.kaldi.tables import read_table, sort_key
from covtools._src.kaldi.writer import Writer
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.features import Features
from covtools._src.system.files import Contents, agree, fingerprint, parts_of

_ALIGNMENTS_TO_CHECK, _LENGTHS_TO_CHECK = 5, 10


def alignments_in(folder: Path) -> Iterator[tuple[str, NDArray[np.int32]]]:
    """The entries of ``ali.JOB.gz``."""
    for part in parts_of(folder, "ali.JOB.gz"):
        for key, entry in read_table(f"ark:{part}", PosteriorParser(pdf_ids=True)):
            if entry.num_frames and not entry.is_alignment:
                raise CovtoolsError(f"{part}, key {key}: expected an alignment, found posteriors")
            yield key, np.asarray(entry.ids, np.int32)


class Alignments:
    """The alignments that a system's directory has for some data, held compressed."""

    def __init__(self, system: ModelDirectory, data: Data) -> None:
        self._entries: dict[str, bytes] = {}
        self._lengths: dict[str, int] = {}
        self._data = data
        for key, ids in alignments_in(system.folder):
            if key not in data.speaker_of or key in self._entries:
                continue
            is_early = len(self._entries) < _ALIGNMENTS_TO_CHECK
            if is_early and not are_paths([ids], system.transitions):
                raise CovtoolsError(
                    f"{system.folder}, key {key}: the alignment is from another tree than "
                    f"{system.model}"
                )
            writer = Writer(stream := _entry(key))
            writer.integer(len(ids))
            writer.integer_rows(ids[None])
            self._entries[key] = zlib.compress(stream.getvalue(), 1)
            self._lengths[key] = len(ids)
        self.frames = sum(self._lengths.values())
        if not self._entries:
            raise CovtoolsError(
                f"{system.folder} has no alignment for any utterance of {data.folder}"
            )
        speakers = data.speakers.items()
        if lost := [name for name, keys in speakers if self._entries.keys().isdisjoint(keys)]:
            warn(
                f"{system.folder} has no alignment for these speakers, who are left out: "
                f"{first_few_keys(lost)}"
            )
        self.as_input = Input(
            str(system.folder), fingerprint(*parts_of(system.folder, "ali.JOB.gz"))
        )

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    @cached_property
    def _sampled_lengths(self) -> list[tuple[int, int]]:
        """The frames in the data and in the alignment, for a few of the longer utterances."""
        keys = sorted(self._lengths, key=self._lengths.__getitem__)[len(self._lengths) // 2 :]
        sample = self._data.sampled_lengths(keys, _LENGTHS_TO_CHECK)
        pairs = ((frames, self._lengths[key]) for key, frames in sample.items())
        return [(frames, aligned) for frames, aligned in pairs if frames and aligned]

    @property
    def fit_the_frames(self) -> bool:
        """Whether at least half of the sampled alignments are exactly as long as the features."""
        return 2 * sum(a == b for a, b in self._sampled_lengths) >= len(self._sampled_lengths)

    @property
    def ratio(self) -> float | None:
        """The data's frames for each frame of the alignments, if one ratio fits nearly all."""
        pairs = self._sampled_lengths
        ratio = float(np.median([ours / theirs for ours, theirs in pairs] or [1]))
        fitting = sum(is_about(ours, ratio * theirs) for ours, theirs in pairs)
        return ratio if fitting >= 0.8 * len(pairs) else None

    def files(self, split: Split) -> Contents:
        """The alignments as the files ``ali.JOB.gz``, cut into our jobs."""
        files = Contents()
        for job, keys in enumerate(split.utterances, 1):
            with gzip.GzipFile("", "wb", 1, stream := io.BytesIO(), mtime=0) as archive:
                for key in filter(self._entries.__contains__, keys):
                    archive.write(zlib.decompress(self._entries[key]))
            files[f"ali.{job}.gz"] = stream.getvalue()
        return files


def _entry(key: str) -> io.BytesIO:
    stream = io.BytesIO()
    stream.write(sort_key(key) + b" ")
    return stream


def matrix_archive(matrices: Mapping[str, NDArray]) -> bytes:
    """The bytes of a binary archive of these matrices, sorted by key."""
    entries = []
    for key in sorted(matrices, key=sort_key):
        Writer(stream := _entry(key)).matrix(matrices[key], matrices[key].dtype)
        entries.append(stream.getvalue())
    return b"".join(entries)


def matrix_file(matrix: NDArray) -> bytes:
    """A binary file of one matrix."""
    Writer(stream := io.BytesIO()).matrix(matrix, matrix.dtype)
    return stream.getvalue()


def sort_matrices(path: Path) -> None:
    """Sort an archive such as ``trans.1``, which Kaldi's scripts read as ``ark,s,cs``."""
    matrices = dict(read_table(f"ark:{path}", read_matrix))
    if list(matrices) != sorted(matrices, key=sort_key):
        path.unlink()  # it may be a link to a finished step's file
        path.write_bytes(matrix_archive(matrices))


def _fmllr_space_of(folder: Path) -> tuple[Path, str] | None:
    """The system whose features a directory's transforms were estimated on, if it tells."""
    record = record_of(folder, "trans.1")
    if record and record.kind == "decode" and "fmllr_space" in record.inputs:
        space = record.inputs["fmllr_space"]
        return space.located(folder), space.fingerprint
    if not (folder / "final.mdl").is_file() and any(folder.glob("lat.*.gz")):
        folder = folder.parent if (folder.parent / "final.mdl").is_file() else folder / ".."
    return (folder, Features.read(folder).fmllr_space) if (folder / "final.mdl").is_file() else None


def _check_fmllr_space(folder: Path, system: ModelDirectory) -> None:
    if (space := _fmllr_space_of(folder)) is None or agree(space[1], system.features.fmllr_space):
        return
    step = system.features.first_difference(Features.read(space[0])) or "an earlier step"
    raise CovtoolsError(
        f"the fMLLR transforms in {folder} were estimated on other features than those of "
        f"{system.folder}: {step} is not as it was in {space[0]}; see --transform-dir"
    )


class Transforms:
    """The fMLLR transforms in `folder`, for use with `system`. Without a folder, there are none."""

    def __init__(self, folder: Path | None, system: ModelDirectory) -> None:
        self.folder, self._dim = folder, system.fmllr_dim
        self._matrices: dict[str, NDArray] = {}
        self.inputs: dict[str, Input] = {}
        if folder is None:
            return
        parts, twice = parts_of(folder, "trans.JOB"), []
        for part in parts:
            for speaker, matrix in read_table(f"ark:{part}", read_matrix):
                self._dim = dim = self._dim or len(matrix)
                if matrix.shape not in ((dim, dim), (dim, dim + 1)):
                    raise CovtoolsError(
                        f"{part}, key {speaker}: the transform is {len(matrix)} by "
                        f"{matrix.shape[1]}, but {system.folder} adapts features of dimension {dim}"
                    )
                if not np.isfinite(matrix).all():
                    raise CovtoolsError(f"{part}, key {speaker}: the transform is not finite")
                if speaker in self._matrices:
                    twice.append(speaker)
                self._matrices.setdefault(speaker, matrix.astype(np.float32))
        _check_fmllr_space(folder, system)
        if twice:
            warn(
                f"{folder} has two transforms for these speakers, and the first is used: "
                f"{first_few_keys(twice)}"
            )
        self.inputs["transforms"] = Input(str(folder), fingerprint(*parts))

    def lacking(self, data: Data) -> list[str]:
        """The speakers without a transform."""
        return [speaker for speaker in data.speakers if speaker not in self._matrices]

    def files(self, split: Split) -> Contents:
        """``trans.JOB``, in which a speaker who has no transform gets the identity."""
        lacking = self.lacking(split.data)
        if self.folder and len(lacking) == len(split.data.speakers):
            raise CovtoolsError(
                f"{self.folder} has no transform for any speaker of {split.data.folder}; see "
                "--transform-dir"
            )
        if self.folder and lacking:
            warn(
                f"{self.folder} has no transform for these speakers, who get the identity: "
                f"{first_few_keys(lacking)}"
            )
        assert self._dim is not None
        identity = np.eye(self._dim, self._dim + 1, dtype=np.float32)
        return {
            f"trans.{job}": matrix_archive({s: self._matrices.get(s, identity) for s in speakers})
            for job, speakers in enumerate(split.speakers, 1)
        }
