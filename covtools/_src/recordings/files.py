"""The files at the places that a user names, and what their names and folders say."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.textfiles import read_whole_text
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.names import composed

AUDIO_SUFFIXES = (
    *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aiff", ".aif", ".aifc", ".caf", ".sph"),
    *(".nist", ".au", ".snd", ".wv", ".ape", ".tta", ".shn", ".voc", ".m4a", ".m4b", ".ogg"),
    *(".oga", ".opus", ".mp3", ".mpga", ".mp2", ".aac", ".wma", ".weba", ".mka", ".ac3", ".eac3"),
    *(".spx", ".amr", ".awb", ".3ga", ".gsm", ".dss", ".oma", ".ra"),
)
VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".mpeg", ".wmv", ".asf", ".flv"),
    *(".ogv", ".mts", ".m2ts", ".ts", ".mxf", ".vob", ".dv", ".3gp", ".3g2", ".rm"),
)
MEDIA_SUFFIXES = (*AUDIO_SUFFIXES, *VIDEO_SUFFIXES)
"""Of several copies of one recording, the one whose suffix comes first is used."""
TIER_SUFFIXES = (".textgrid", ".eaf")
TRANSCRIPT_SUFFIXES = (*TIER_SUFFIXES, ".txt", ".lab")
TABLE_SUFFIXES = (".tsv", ".csv", ".jsonl")

_NO_PERSON = re.compile(
    r"(chapter|episode|session|part|scene|disc|tape|day|batch|clip|audio|video|media|wav|flac|mp3"
    r"|recording|data|corpus|train|dev|test|draft|corrected|(un)?transcribed|transcript(ion)?"
    r"|annotation|text|txt|textgrid|elan|eaf)s?[\W_]*\d*",
    re.IGNORECASE,
)


def read_text(path: Path) -> str:
    """Read a file of UTF-8, or of UTF-16 with a byte-order mark. Its lines end in a line feed."""
    text = read_whole_text(os.path.join(os.curdir, path) if str(path) == "-" else str(path))
    undecoded = re.search("[\udc80-\udcff]", text)
    if undecoded:
        number = text.count("\n", 0, undecoded.start()) + 1
        raise CovtoolsError(f"{path}, line {number}: this is not UTF-8; save the file as UTF-8")
    return text.replace("\ufeff", "")


def stem_of(path: Path) -> str:
    """Give what a recording's name shares with its transcript's, even with ``talk.wav.txt``."""
    stem, inner = os.path.splitext(path.stem)
    is_doubled = inner.lower() in (*MEDIA_SUFFIXES, path.suffix.lower())
    return composed(
        stem if is_doubled and path.suffix.lower() in TRANSCRIPT_SUFFIXES else path.stem
    )


def preference(path: Path) -> int:
    """Rank a copy of a recording: lossless audio comes first, and video last."""
    suffix = path.suffix.lower()
    return MEDIA_SUFFIXES.index(suffix) if suffix in MEDIA_SUFFIXES else len(MEDIA_SUFFIXES)


@dataclass(frozen=True)
class FoundFile:
    """A file, with the subfolders that lead to it from the folder that the user named."""

    path: Path
    folders: tuple[str, ...] = ()
    is_named: bool = False
    """The user named the file itself."""

    @cached_property
    def suffix(self) -> str:
        """The suffix in lower case."""
        return self.path.suffix.lower()

    @cached_property
    def key(self) -> tuple[str, str]:
        """The folder and the stem, which a recording shares with its copies and transcripts."""
        return composed(os.path.dirname(os.path.abspath(self.path))), stem_of(self.path)

    @property
    def is_medium(self) -> bool:
        """Whether it is taken for a recording. A file that is named may have any suffix."""
        is_text = self.suffix in (*TRANSCRIPT_SUFFIXES, *TABLE_SUFFIXES)
        return self.suffix in MEDIA_SUFFIXES or (self.is_named and not is_text)

    @property
    def speaker(self) -> str | None:
        """The first subfolder that may be a person's.

        ``wav`` or ``Chapter 3`` is not. Nor is a folder that is named after the file, if it lies
        in another or holds an ELAN file: that is how archives keep a session.
        """
        for depth, folder in enumerate(map(composed, self.folders)):
            is_session = folder == self.key[1] and (depth > 0 or self.suffix == ".eaf")
            if not is_session and not _NO_PERSON.fullmatch(folder):
                return folder
        return None


def files_below(
    folder: Path,
    findings: Findings,
    subfolders: tuple[str, ...] = (),
    ancestors: frozenset[Path] = frozenset(),
) -> Iterator[FoundFile]:
    """Walk in the order of names, through links but not in circles, and past hidden files."""
    real = folder.resolve()
    if real in ancestors:
        return
    try:
        with os.scandir(folder) as entries:
            names = sorted(each.name for each in entries if not each.name.startswith("."))
    except OSError as error:
        findings.skip("a folder that cannot be listed", f"{folder}: {error.strerror}")
        return
    for name in names:
        if os.path.isdir(folder / name):
            yield from files_below(folder / name, findings, (*subfolders, name), ancestors | {real})
        elif os.path.isfile(folder / name):
            yield FoundFile(folder / name, subfolders)
        else:
            findings.skip("a broken link, a pipe or a device", folder / name)


class Listings:
    """Finds files by their stems, and lists each folder only once."""

    def __init__(self) -> None:
        self._folders: dict[Path, dict[str, list[Path]]] = {}

    def namesakes(self, folder: Path, stem: str) -> list[Path]:
        """List the files of a folder that have this stem, in any capitals."""
        if folder not in self._folders:
            self._folders[folder] = defaultdict(list)
            for name in sorted(os.listdir(folder)) if os.access(folder / ".", os.R_OK) else ():
                self._folders[folder][stem_of(folder / name).casefold()].append(folder / name)
        return self._folders[folder].get(composed(stem).casefold(), [])

    def medium(self, path: Path, *, any_format: bool = False) -> Path | None:
        """Find a recording in whichever Unicode form its name is, or perhaps a converted copy."""
        if os.path.isfile(path):
            return path
        if not os.path.isdir(path.parent):
            return None
        has_suffix = path.suffix.lower() in MEDIA_SUFFIXES
        found = self.namesakes(path.parent, path.stem if has_suffix else path.name)
        same = [each for each in found if each.suffix.lower() == path.suffix.lower()]
        media = [each for each in found if any_format and each.suffix.lower() in MEDIA_SUFFIXES]
        return min(same or media, key=preference, default=None)
