"""The utterances of a long recording, from the tiers of a Praat TextGrid or an ELAN file."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from covtools._src.errors import CovtoolsError, Skip, import_extra

TIER_SUFFIXES = (".TextGrid", ".textgrid", ".eaf", ".EAF")


@dataclass(frozen=True)
class Tier:
    """A tier has intervals with text: their start and end in seconds, and what was said."""

    name: str
    intervals: list[tuple[float, float, str]]
    participant: str = ""


def _textgrid_tiers(path: Path) -> list[Tier]:
    from praatio import textgrid

    grid = textgrid.openTextgrid(
        str(path), False, reportingMode="silence", duplicateNamesMode="rename"
    )
    return [
        Tier(tier.name, [tuple(entry) for entry in tier.entries])
        for tier in grid.tiers
        if isinstance(tier, textgrid.IntervalTier)
    ]


def _elan_tiers(path: Path) -> list[Tier]:
    """Annotations that subdivide one interval are joined, and those without times left out."""
    from pympi import Eaf

    document, tiers = Eaf(str(path.absolute()), suppress_version_warning=True), []
    origins = {
        Path(media.get("MEDIA_URL", "")).stem: int(media.get("TIME_ORIGIN", 0))
        for media in document.media_descriptors
    }
    origin = origins.get(path.stem, next(iter(origins.values()), 0))
    for name in document.get_tier_names():
        texts: dict[tuple[float, float], list[str]] = {}
        for start, end, text, *_ in document.get_annotation_data_for_tier(name):
            if start is not None and end is not None and (text or "").strip():
                texts.setdefault(((origin + start) / 1000, (origin + end) / 1000), []).append(text)
        intervals = [(*times, " ".join(each)) for times, each in sorted(texts.items())]
        participant = document.get_parameters_for_tier(name).get("PARTICIPANT") or ""
        tiers.append(Tier(name, intervals, participant.strip()))
    return tiers


def read_tiers(path: Path, patterns: Sequence[str]) -> list[Tier]:
    """The tiers whose names match one of `patterns`, or without any, the only tier with text.

    `Skip` is raised for a file that has none, and `CovtoolsError` if the choice is the user's.
    """
    is_elan = path.suffix.lower() == ".eaf"
    import_extra("pympi" if is_elan else "praatio", "train")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            found = _elan_tiers(path) if is_elan else _textgrid_tiers(path)
    except Exception as error:  # neither library has an exception of its own for a bad file
        kind = "an ELAN file" if is_elan else "a TextGrid in text form"
        raise Skip(f"it cannot be read as {kind} ({error})") from None
    tiers = [tier for tier in found if tier.intervals]
    names = ", ".join(f"'{tier.name}'" for tier in tiers)
    if not tiers:
        raise Skip("no interval of it has text")
    if not patterns and len(tiers) > 1:
        raise CovtoolsError(f"{path} has the tiers {names}; name those of speech with --tier")
    chosen = [
        tier
        for tier in tiers
        if not patterns or any(tier.name == p or fnmatchcase(tier.name, p) for p in patterns)
    ]
    if not chosen:
        raise Skip(f"--tier names none of its tiers, which are {names}")
    return chosen
