"""The utterances of a long recording, from the tiers of a Praat TextGrid or an ELAN file."""

import contextlib
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from covtools._src.errors import CovtoolsError, Skip, import_extra
from covtools._src.trainer.textgrid import Interval, read_interval_tiers

TIER_SUFFIXES = (".TextGrid", ".eaf")


@dataclass(frozen=True)
class Tier:
    """A tier has the intervals with text, and the texts whose start or end is not known."""

    name: str
    intervals: list[Interval]
    participant: str = ""
    untimed: list[str] = field(default_factory=list)


def _textgrid_tiers(path: Path) -> list[Tier]:
    """A repeated name gets a number, so that ``--tier`` can tell the tiers apart."""
    try:
        found = read_interval_tiers(path)
    except (ValueError, OverflowError, CovtoolsError) as error:
        raise Skip(f"it cannot be read as a TextGrid in text form ({error})") from None
    tiers, seen = [], Counter[str]()
    for name, intervals in found:
        seen[name] += 1
        tiers.append(Tier(name if seen[name] == 1 else f"{name}_{seen[name]}", intervals))
    return tiers


def _elan_tiers(path: Path) -> list[Tier]:
    import_extra("pympi", "train")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return _tiers_by_pympi(path)
    except Exception as error:  # pympi has no exception of its own for a bad file
        raise Skip(f"it cannot be read as an ELAN file ({error})") from None


def _tiers_by_pympi(path: Path) -> list[Tier]:
    """Annotations that subdivide one interval are joined."""
    from pympi import Eaf

    document, tiers = Eaf(str(path.absolute()), suppress_version_warning=True), []
    origins = {
        Path(media.get("MEDIA_URL", "")).stem: int(media.get("TIME_ORIGIN", 0))
        for media in document.media_descriptors
    }
    origin = origins.get(path.stem, next(iter(origins.values()), 0))
    for name in document.get_tier_names():
        texts: dict[tuple[float, float], list[str]] = {}
        untimed = []
        for start, end, text, *_ in document.get_annotation_data_for_tier(name):
            if not (text or "").strip():
                continue
            if start is None or end is None:
                untimed.append(text)
            else:
                texts.setdefault(((origin + start) / 1000, (origin + end) / 1000), []).append(text)
        intervals = [(*times, " ".join(each)) for times, each in sorted(texts.items())]
        participant = document.get_parameters_for_tier(name).get("PARTICIPANT") or ""
        tiers.append(Tier(name, intervals, participant.strip(), untimed))
    return tiers


def read_tiers(path: Path, patterns: Sequence[str]) -> list[Tier]:
    """The tiers whose names match one of `patterns`, or without any, the only tier with text.

    `Skip` is raised for a file that has none, and `CovtoolsError` if the choice is the user's.
    """
    found = _elan_tiers(path) if path.suffix.lower() == ".eaf" else _textgrid_tiers(path)
    tiers = [tier for tier in found if tier.intervals or tier.untimed]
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
