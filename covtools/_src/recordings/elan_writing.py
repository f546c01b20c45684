"""Making an ELAN file, or adding to one, so that it stays valid by ELAN's schema."""

import heapq
import os
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from covtools._src.recordings.elan import ElanDocument, Span, link_of
from covtools._src.recordings.files import VIDEO_SUFFIXES
from covtools._src.recordings.tiers import Interval, Tier

_TYPE = "covtools-lt"
_SCHEMA_LOCATION = "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation"
_MIME_TYPES = {".wav": "audio/x-wav", ".mp4": "video/mp4", ".mpg": "video/mpeg"}
_NOT_IN_URL = re.compile("[][%\udc80-\udcff]|#(?=.*#)")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def empty_document() -> ElanDocument:
    """Make a document that has no media and no tiers."""
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", AUTHOR="", DATE=now, FORMAT="3.0", VERSION="3.0")
    root.set(_SCHEMA_LOCATION, "http://www.mpi.nl/tools/elan/EAFv3.0.xsd")
    SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    return ElanDocument(root)


def _as_url(path: str) -> str:
    """Escape only what the schema forbids, since ELAN's own links escape nothing."""
    return _NOT_IN_URL.sub(lambda match: quote(match[0], errors="surrogateescape"), path)


def _point(descriptor: Element, medium: Path, folder: Path) -> None:
    absolute = Path(os.path.abspath(medium)).as_posix()
    descriptor.set("MEDIA_URL", _as_url(f"file:///{absolute.removeprefix('/')}"))
    try:
        relative = Path(os.path.relpath(medium, folder)).as_posix()
    except ValueError:  # Windows has no path from one drive to another.
        relative = medium.name
    relative = relative if relative.startswith("../") else f"./{relative}"
    descriptor.set("RELATIVE_MEDIA_URL", _as_url(relative))


class ElanWriter:
    """Changes a document in place. Times are those of a medium in which it starts at `origin`."""

    def __init__(self, document: ElanDocument, origin: float = 0.0) -> None:
        self._document, self._root, self._origin = document, document.root, origin
        self._slots: list[tuple[int, Element]] = []
        self._annotation_ids = self._free_ids("a", "ANNOTATION_ID")
        self._slot_ids = self._free_ids("ts", "TIME_SLOT_ID")
        self._header = self._only("HEADER", after=("LICENSE",))
        self._order = self._only("TIME_ORDER", after=("HEADER",))

    def _free_ids(self, prefix: str, attribute: str) -> Iterator[str]:
        used = (re.fullmatch(rf"{prefix}(\d+)", e.get(attribute, "")) for e in self._root.iter())
        last = max((int(each[1]) for each in used if each), default=0)
        return (f"{prefix}{number}" for number in count(last + 1))

    def _insert(self, element: Element, after: Sequence[str]) -> Element:
        places = [index + 1 for index, each in enumerate(self._root) if each.tag in after]
        self._root.insert(max(places, default=0), element)
        return element

    def _only(self, tag: str, after: Sequence[str]) -> Element:
        found = self._root.find(tag)
        return self._insert(Element(tag), after) if found is None else found

    def _span(self, interval: Interval) -> Span:
        start, end = (round(1000 * each) - round(1000 * self._origin) for each in interval[:2])
        return max(start, 0), end

    def _annotation(self, tier: Element, tag: str, text: str, **references: str) -> None:
        number = next(self._annotation_ids)
        annotation = SubElement(SubElement(tier, "ANNOTATION"), tag, ANNOTATION_ID=number)
        annotation.attrib.update(references)
        SubElement(annotation, "ANNOTATION_VALUE").text = text
        for counter in self._header.iterfind("PROPERTY[@NAME='lastUsedAnnotationId']"):
            counter.text = number[1:]

    def _slot(self, time: int) -> str:
        name = next(self._slot_ids)
        self._slots.append((time, Element("TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(time))))
        return name

    def link(self, medium: Path, origin: float, folder: Path, old_folder: Path) -> None:
        """Link the recording for a file in `folder`, and mend links that held in `old_folder`."""
        broken, is_linked = [], False
        for descriptor in self._header.findall("MEDIA_DESCRIPTOR"):
            link = link_of(descriptor)
            paths = [old_folder / each for each in (*link.relative, *link.absolute)]
            found = next(filter(os.path.isfile, paths), None)
            if found:
                _point(descriptor, found, folder)
                is_linked = is_linked or found.samefile(medium)
            elif paths and link.relative[-1].suffix.lower() == medium.suffix.lower():
                broken.append(descriptor)
        if is_linked:
            return
        if not broken:
            suffix = medium.suffix.lower()
            kind = _MIME_TYPES.get(suffix, "video/*" if suffix in VIDEO_SUFFIXES else "audio/*")
            broken = [Element("MEDIA_DESCRIPTOR", MIME_TYPE=kind)]
            self._header.insert(0, broken[0])
        _point(broken[0], medium, folder)
        if origin or "TIME_ORIGIN" in broken[0].attrib:
            broken[0].set("TIME_ORIGIN", str(round(1000 * origin)))

    def add_tier(self, tier: Tier) -> None:
        """Add a tier that has times of its own, after all others."""
        if self._root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{_TYPE}']") is None:
            kind = Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true")
            self._insert(kind, after=("TIME_ORDER", "TIER", "LINGUISTIC_TYPE"))
        element = Element("TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=tier.name)
        if tier.participant:
            element.set("PARTICIPANT", tier.participant)
        self._insert(element, after=("TIME_ORDER", "TIER"))
        for interval in tier.intervals:
            start, end = self._span(interval)
            if start < end:
                slots = {"TIME_SLOT_REF1": self._slot(start), "TIME_SLOT_REF2": self._slot(end)}
                self._annotation(element, "ALIGNABLE_ANNOTATION", interval.text, **slots)

    def fill(self, tier: str, intervals: Sequence[Interval]) -> None:
        """Put texts into a tier's empty annotations, or new ones that refer to its parent's."""
        own, parent = self._document.by_span(tier), self._document.symbolic_parent(tier)
        parents = self._document.by_span(parent) if parent else {}
        for interval in intervals:
            span = self._span(interval)
            if span in own:
                value = own[span][0].find("ANNOTATION_VALUE")
                value = SubElement(own[span][0], "ANNOTATION_VALUE") if value is None else value
                value.text = interval.text
            else:
                element, target = self._document.tier_elements[tier], parents[span][0]
                reference = target.get("ANNOTATION_ID", "")
                self._annotation(element, "REF_ANNOTATION", interval.text, ANNOTATION_REF=reference)

    def text(self) -> str:
        """Give the file. New time slots go among the old ones, whose order is kept."""
        old, time = [], 0
        for slot in self._order:
            time = int(slot.get("TIME_VALUE") or time)
            old.append((time, slot))
        new = sorted(self._slots, key=lambda each: each[0])
        self._order[:] = [slot for _, slot in heapq.merge(old, new, key=lambda each: each[0])]
        self._slots = []
        ElementTree.indent(self._root, "    ")
        body = _NOT_XML.sub("\ufffd", ElementTree.tostring(self._root, "unicode"))
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'
