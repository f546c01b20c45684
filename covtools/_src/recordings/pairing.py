"""Finding the recording that each transcript belongs to."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from covtools._src.recordings.elan import MediaLink
from covtools._src.recordings.files import VIDEO_SUFFIXES, FoundFile, Listings, preference
from covtools._src.recordings.names import composed


@dataclass(eq=False)
class Medium:
    """A recording, with all the files that hold a copy of it. `best` is the one that is used."""

    best: FoundFile
    copies: list[FoundFile] = field(default_factory=list)

    def use(self, file: FoundFile) -> None:
        """Prefer one copy, whose times a transcript has."""
        same = (each for each in self.copies if each.suffix == file.suffix)
        self.best = next(same, None) or file


class Media:
    """The recordings of a corpus. Files that differ only in their suffixes are one recording."""

    def __init__(self, files: Iterable[FoundFile], listings: Listings) -> None:
        self._listings = listings
        self.by_key: dict[tuple[str, str], Medium] = {}
        self._by_stem: dict[str, list[Medium]] = defaultdict(list)
        for each in files:
            medium = self.medium_of(each)
            medium.copies.append(each)
            medium.best = min(medium.copies, key=lambda copy: preference(copy.path))
            if len(medium.copies) == 1:
                self._by_stem[each.key[1].casefold()].append(medium)
        self._folders = {folder for folder, _ in self.by_key}

    def medium_of(self, file: FoundFile) -> Medium:
        """Give the recording that a file holds, which joins the corpus if it is new."""
        return self.by_key.setdefault(file.key, Medium(file))

    def beside(self, transcript: FoundFile) -> Medium | None:
        """Find the recording of the same name in the transcript's folder."""
        folder, stem = transcript.key
        alike = [each for each in self._by_stem[stem.casefold()] if each.best.key[0] == folder]
        return self.by_key.get(transcript.key) or (alike[0] if len(alike) == 1 else None)

    def elsewhere(self, transcript: FoundFile) -> Medium | None:
        """Find the only recording of the same name and speaker, for a folder of transcripts."""
        folder, stem = transcript.key
        alike = self._by_stem[stem.casefold()]
        own = [each for each in alike if each.best.speaker == transcript.speaker]
        alike = own or [each for each in alike if None in (each.best.speaker, transcript.speaker)]
        return alike[0] if len(alike) == 1 and folder not in self._folders else None

    def _nearby(self, folder: Path, link: MediaLink) -> Path | None:
        return next(filter(None, (self._listings.medium(folder / p) for p in link.relative)), None)

    def _far(self, folder: Path, link: MediaLink) -> Path | None:
        """Look in the corpus first, since a link may still lead to where that was copied from."""
        name = link.relative[-1]
        alike = [
            copy.path
            for medium in self._by_stem[composed(name.stem).casefold()]
            for copy in medium.copies
            if copy.suffix == name.suffix.lower()
        ]
        outside = list(filter(None, (self._listings.medium(folder / p) for p in link.absolute)))
        is_numbered = name.stem.isdigit()  # Many folders have a 1.wav, and it is not the same one.
        found = alike if len(alike) == 1 and not is_numbered else outside
        return found[0] if found else None

    def linked(
        self, elan_file: FoundFile, links: Sequence[MediaLink]
    ) -> list[tuple[FoundFile, float]]:
        """Find an ELAN file's media, each with its origin. Audio comes before video.

        If no link leads anywhere near, a recording of the file's own name is taken for a linked
        one that has been renamed or converted.
        """
        folder, beside = elan_file.path.parent, self.beside(elan_file)
        found = [(self._nearby(folder, link), link) for link in links]
        if not any(path for path, _ in found):
            if beside:
                return [(beside.best, _origin_of(beside.best, links))]
            found = [(self._far(folder, link), link) for link in links]
        if not any(path for path, _ in found):
            for link in links:
                converted = self._listings.medium(folder / link.relative[-1], any_format=True)
                if converted:
                    file = FoundFile(converted, elan_file.folders)
                    return [(file, _origin_of(file, links))]
        media = [
            (FoundFile(Path(os.path.normpath(path)), elan_file.folders), link.origin)
            for path, link in found
            if path
        ]
        return sorted(media, key=lambda each: each[0].suffix in VIDEO_SUFFIXES)


def _origin_of(file: FoundFile, links: Sequence[MediaLink]) -> float:
    """Take the origin from the link of the same format, or else from one of the same kind."""
    suffixes = [(link.relative[-1].suffix.lower(), link.origin) for link in links]
    is_video = file.suffix in VIDEO_SUFFIXES
    same = [origin for suffix, origin in suffixes if suffix == file.suffix]
    alike = [origin for suffix, origin in suffixes if (suffix in VIDEO_SUFFIXES) == is_video]
    return (*same, *alike, 0.0)[0]
