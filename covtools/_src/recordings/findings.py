"""What the check of a corpus has found, as a short summary and as a full list."""

from collections.abc import Iterator
from dataclasses import dataclass, field

_EXAMPLES = 3


@dataclass
class Findings:
    """Each kind of finding has a line of text for each place where it was made."""

    skipped: dict[str, list[str]] = field(default_factory=dict)
    noted: dict[str, list[str]] = field(default_factory=dict)

    def skip(self, cause: str, place: object) -> None:
        """Record something that is left out."""
        self.skipped.setdefault(cause, []).append(str(place))

    def note(self, remark: str, place: object) -> None:
        """Record something that is kept, but deserves a look."""
        self.noted.setdefault(remark, []).append(str(place))

    def _kinds(self) -> Iterator[tuple[str, list[str]]]:
        yield from ((f"Skipped, {cause}", places) for cause, places in self.skipped.items())
        yield from ((f"Note, {remark}", places) for remark, places in self.noted.items())

    def summary(self) -> list[tuple[str, int, str]]:
        """For each kind: its name, its number of findings, and the first few."""
        return [
            (kind, len(places), "; ".join(places[:_EXAMPLES]) + "; …" * (len(places) > _EXAMPLES))
            for kind, places in self._kinds()
        ]

    def every_line(self) -> list[str]:
        """One line for each finding."""
        return [f"{kind}: {place}" for kind, places in self._kinds() for place in places]
