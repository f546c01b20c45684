"""Finding the recordings in the files and folders that a user names, and their transcripts."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from covtools._src.errors import CovtoolsError

AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3")
TRANSCRIPT_SUFFIXES = (".txt", ".lab")


@dataclass(frozen=True)
class FoundRecording:
    """An audio file. A file that is in no subfolder has a speaker of its own."""

    name: str
    """The file's name without its suffix, after its folders if another file has the same."""
    path: Path
    speaker: str
    relative: Path
    """The path below the folder that was searched, without the suffix."""

    def beside(self, suffixes: Iterable[str]) -> Path | None:
        """Find the first file that differs only in having one of `suffixes`, in any usual case."""
        cases = (str, str.lower, str.upper, str.title)
        paths = (self.path.with_suffix(case(each)) for each in suffixes for case in cases)
        return next(filter(Path.is_file, paths), None)

    @property
    def transcript(self) -> Path | None:
        """The ``.txt`` or else the ``.lab`` file beside the recording, if there is one."""
        return self.beside(TRANSCRIPT_SUFFIXES)


def _audio_below(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Walk in order of names, through links but not in circles, and past hidden files."""
    if (real := folder.resolve()) in ancestors:
        return
    try:
        entries = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
    except OSError as error:
        raise CovtoolsError(f"{folder}: cannot list the folder: {error.strerror}") from None
    for entry in entries:
        if entry.is_dir():
            yield from _audio_below(entry, ancestors | {real})
        elif entry.suffix.lower() in AUDIO_SUFFIXES:
            yield entry


def _found_at(place: Path) -> list[FoundRecording]:
    if not place.exists():
        raise CovtoolsError(f"{place}: there is no such file or folder")
    if not place.is_dir():
        return [FoundRecording(place.stem, place, "", Path(place.stem))]
    found = []
    for path in _audio_below(place):
        relative = path.relative_to(place).with_suffix("")
        speaker = relative.parts[0] if len(relative.parts) > 1 else ""
        found.append(FoundRecording(path.stem, path, speaker, relative))
    if not found:
        raise CovtoolsError(f"{place} has no file that ends in {', '.join(AUDIO_SUFFIXES)}")
    return found


def find_recordings(places: Iterable[str | os.PathLike[str]]) -> list[FoundRecording]:
    """List the audio in files and folders, each file once. A subfolder is a speaker.

    The names, and the relative paths, differ from each other.
    """
    by_path = {
        os.path.abspath(each.path): each for place in places for each in _found_at(Path(place))
    }
    stems = Counter(each.name for each in by_path.values())
    named: dict[str, FoundRecording] = {}
    for each in by_path.values():
        name = each.name if stems[each.name] == 1 else each.relative.as_posix()
        if name in named:
            raise CovtoolsError(
                f"{named[name].path} and {each.path} would both be called {name}; rename one, or "
                "give a folder that holds them in subfolders"
            )
        named[name] = replace(each, name=name, speaker=each.speaker or each.path.name)
    return list(named.values())
