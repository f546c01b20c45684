"""ELAN's files: their tiers, and the media that they link."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from covtools._src.errors import Skip
from covtools._src.recordings.tiers import Interval, Tier

Span = tuple[int, int]
"""A start and an end, in the milliseconds of the ELAN file."""


@dataclass(frozen=True)
class MediaLink:
    """A linked recording. The ELAN file starts to count at its time `origin`, in seconds."""

    relative: tuple[Path, ...]
    """Where it may be, seen from the ELAN file's folder. The last is a bare name."""
    absolute: tuple[Path, ...]
    origin: float


def _paths(url: str) -> list[Path]:
    """Give what a link may mean, since ELAN leaves spaces as they are, and others escape them.

    An address on a network gives only its file's name.
    """
    path = re.sub(r"^file:(//(localhost)?(?=/))?", "", url.replace("\\", "/"))
    if re.match(r"//|\w\w+://", path):
        path = path.rpartition("/")[2]
    path = re.sub(r"^/(?=[A-Za-z]:)", "", path)
    return [
        Path(each)
        for each in dict.fromkeys([path, unquote(path, errors="surrogateescape")])
        if Path(each).name
    ]


def link_of(descriptor: Element) -> MediaLink:
    """Read a ``MEDIA_DESCRIPTOR``, or the ``HEADER`` of a very early file."""
    relative = _paths(re.sub(r"^file:/*(?=\.)", "", descriptor.get("RELATIVE_MEDIA_URL", "")))
    absolute = _paths(descriptor.get("MEDIA_URL") or descriptor.get("MEDIA_FILE", ""))
    names = [Path(each.name) for each in (*relative, *absolute)]
    origin = int(descriptor.get("TIME_ORIGIN") or 0) / 1000
    return MediaLink((*relative, *names), tuple(absolute), origin)


def text_of(annotation: Element) -> str:
    """Give what an annotation says."""
    return (annotation.findtext("ANNOTATION_VALUE") or "").strip()


class ElanDocument:
    """An ELAN file's XML, which keeps everything that is not understood here."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self.tier_elements = {each.get("TIER_ID", ""): each for each in root.iterfind("TIER")}
        descriptors = root.findall("HEADER/MEDIA_DESCRIPTOR") or root.findall("HEADER")
        self.links = [link for link in map(link_of, descriptors) if link.relative]
        self._times = {
            each.get("TIME_SLOT_ID"): int(each.attrib["TIME_VALUE"])
            for each in root.iterfind("TIME_ORDER/TIME_SLOT")
            if each.get("TIME_VALUE")
        }
        self._annotations = {
            each.get("ANNOTATION_ID"): each for each in root.iterfind("TIER/ANNOTATION/*")
        }

    @cached_property
    def _spans(self) -> dict[Element, Span]:
        """Time the alignable annotations. Those that meet at a slot without a time are one."""
        spans: dict[Element, Span] = {}
        for tier in self.tier_elements.values():
            own = tier.findall("ANNOTATION/ALIGNABLE_ANNOTATION")
            starting = {each.get("TIME_SLOT_REF1"): each for each in own}
            for first in (each for each in own if each.get("TIME_SLOT_REF1") in self._times):
                chain, end = [first], first.get("TIME_SLOT_REF2")
                while end not in self._times and end in starting:
                    chain.append(starting.pop(end))
                    end = chain[-1].get("TIME_SLOT_REF2")
                if end in self._times:
                    span = self._times[first.get("TIME_SLOT_REF1")], self._times[end]
                    spans |= dict.fromkeys(chain, span)
        return spans

    def _span_of(self, annotation: Element) -> Span | None:
        for _ in self.tier_elements:  # A chain of references passes each tier at most once.
            annotation = self._annotations.get(annotation.get("ANNOTATION_REF", ""), annotation)
        return self._spans.get(annotation)

    def by_span(self, tier: str) -> dict[Span | None, list[Element]]:
        """Group a tier's annotations by their times, which those of a subdivision share."""
        groups = defaultdict(list)
        for each in self.tier_elements[tier].iterfind("ANNOTATION/*"):
            groups[self._spans.get(each) or self._span_of(each)].append(each)
        return groups

    def symbolic_parent(self, tier: str) -> str | None:
        """Name the tier whose times this one takes, if it has none of its own."""
        element = self.tier_elements[tier]
        is_symbolic = any(
            each.get("LINGUISTIC_TYPE_ID") == element.get("LINGUISTIC_TYPE_REF")
            and each.get("CONSTRAINTS", "").startswith("Symbolic")
            for each in self.root.iterfind("LINGUISTIC_TYPE")
        )
        parent = element.get("PARENT_REF")
        return parent if is_symbolic and parent in self.tier_elements else None

    def _participant(self, tier: Element) -> str:
        for _ in self.tier_elements:
            if not tier.get("PARTICIPANT", "").strip():
                tier = self.tier_elements.get(tier.get("PARENT_REF", "\0"), tier)
        name = tier.get("PARTICIPANT", "").strip()
        return "" if name.casefold() in ("unknown", "unspecified") else name

    def tiers(self, origin: float = 0.0) -> list[Tier]:
        """Give the tiers in the time of a medium that has this origin.

        Annotations that subdivide one interval are joined. A tier has an empty interval for each
        annotation of its parent that it could refer to and does not.
        """
        tiers, shift = [], round(1000 * origin)
        for name, element in self.tier_elements.items():
            parent = self.symbolic_parent(name)
            groups = {span: list[Element]() for span in (self.by_span(parent) if parent else ())}
            groups |= self.by_span(name)
            texts = {span: list(filter(None, map(text_of, own))) for span, own in groups.items()}
            intervals = [
                Interval((span[0] + shift) / 1000, (span[1] + shift) / 1000, " ".join(own))
                for span, own in texts.items()
                if span
            ]
            untimed = texts.get(None, [])
            tiers.append(Tier(name, sorted(intervals), self._participant(element), untimed))
        return tiers


def read_elan(path: Path) -> ElanDocument:
    """Read an ELAN file, or raise a `CovtoolsError` that names the file and its fault."""
    builder = ElementTree.TreeBuilder(insert_comments=True)
    try:
        root = ElementTree.parse(os.fspath(path), ElementTree.XMLParser(target=builder)).getroot()
        if root.tag != "ANNOTATION_DOCUMENT":
            raise ValueError(f"its outermost element is {root.tag}")
        return ElanDocument(root)
    except (ElementTree.ParseError, ValueError, LookupError, OSError) as error:
        raise Skip(f"{path}: it cannot be read as an ELAN file: {error}") from None
