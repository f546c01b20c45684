"""Writing checked utterances as Kaldi data directories."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from covtools._src.kaldi.tables import sort_key
from covtools._src.kaldi.textfiles import read_keyed_lines, read_lines, split_fields
from covtools._src.system.files import encoded, write_whole
from covtools._src.trainer.sources import Transcribed

Keyed = dict[str, Transcribed]
"""Utterances by their keys, each of which is the speaker's key, a hyphen and a name."""


def _plain(name: str) -> str:
    return "".join(c if unicodedata.category(c)[0] in "LMN" or c == "." else "_" for c in name)


def _distinct(wanted: Iterable[str]) -> list[str]:
    """The same names, with a number after any that has come before."""
    taken: dict[str, None] = {}
    for name in wanted:
        key, number = name, 1
        while key in taken:
            number += 1
            key = f"{name}_{number}"
        taken[key] = None
    return list(taken)


def with_keys(utterances: Sequence[Transcribed]) -> Keyed:
    """Give keys that hold no space, and that sort by speaker as Kaldi asks."""
    names = sorted({each.speaker for each in utterances})
    speakers = dict(zip(names, _distinct(map(_plain, names)), strict=True))
    pairs = ((speakers[each.speaker], _plain(each.name)) for each in utterances)
    keys = _distinct(f"{speaker}-{name.removeprefix(speaker + '_')}" for speaker, name in pairs)
    return dict(zip(keys, utterances, strict=True))


def write_if_changed(path: Path, lines: Iterable[str]) -> None:
    """A file that is up to date keeps its date, by which Kaldi's scripts judge their splits."""
    content = encoded(lines)
    if not path.is_file() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)


def _write_table(path: Path, table: Mapping[str, str]) -> None:
    write_if_changed(path, (f"{key} {table[key]}".rstrip() for key in sorted(table, key=sort_key)))


def _write_speakers(folder: Path, keys: Iterable[str]) -> None:
    speakers: dict[str, list[str]] = {}
    for key in sorted(keys, key=sort_key):
        speakers.setdefault(key.partition("-")[0], []).append(key)
    _write_table(folder / "utt2spk", {key: name for name in speakers for key in speakers[name]})
    _write_table(folder / "spk2utt", {name: " ".join(own) for name, own in speakers.items()})


def write_data(folder: Path, utterances: Keyed) -> None:
    """Leave ``wav.scp``, ``text``, the speakers' files and, for long recordings, ``segments``."""
    _write_speakers(folder, utterances)
    _write_table(folder / "text", {key: " ".join(each.words) for key, each in utterances.items()})
    if not any(each.span for each in utterances.values()):
        _write_table(folder / "wav.scp", {key: each.audio for key, each in utterances.items()})
        (folder / "segments").unlink(missing_ok=True)
        return
    recordings: dict[str, str] = {}
    segments = {}
    for key, each in utterances.items():
        start = each.span[0] if each.span else 0
        name = recordings.setdefault(each.audio, key)
        segments[key] = f"{name} {start:.4f} {start + each.seconds:.4f}"
    _write_table(folder / "wav.scp", {name: audio for audio, name in recordings.items()})
    _write_table(folder / "segments", segments)


def write_subset(source: Path, folder: Path, wanted: Iterable[str]) -> None:
    """Copy the lists of some utterances that have features. Speakers keep their statistics."""
    keys = read_keyed_lines(str(source / "utt2num_frames")).keys() & set(wanted)
    _write_speakers(folder, keys)
    kept = keys | {key.partition("-")[0] for key in keys}
    for name in ("text", "feats.scp", "cmvn.scp"):
        lines = (line for _, line in read_lines(str(source / name)))
        write_if_changed(folder / name, (line for line in lines if split_fields(line)[0] in kept))
