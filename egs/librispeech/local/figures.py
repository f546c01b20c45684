"""The figures of one run, read from the file that measurements.py wrote."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from systems import System

from covtools._src.search.wer import rate_intervals

Counts = dict[str, int]
"""A count for each speaker."""


def difference(ours: Counts, theirs: Counts, totals: Counts) -> str:
    """Give the difference of two rates in points, with its paired interval over speakers."""
    gaps = np.array([ours[speaker] - theirs[speaker] for speaker in totals])
    sizes = np.array(list(totals.values()))
    low, high = rate_intervals(gaps[:, None], sizes, list(totals))[0]
    return f"{100 * gaps.sum() / sizes.sum():+.2f} [{low:+.2f}, {high:+.2f}]"


class Figures:
    """A system is ``in`` this if it was run, and indexing gives what was measured of it."""

    def __init__(self, path: Path) -> None:
        self.sections: dict[str, dict[str, Any]] = json.loads(path.read_text())

    def section(self, name: str) -> dict[str, Any]:
        """Give one section of the file, which leaves out those that are empty."""
        return self.sections.get(name, {})

    def __contains__(self, system: System) -> bool:
        return system.decodes in self.section("systems")

    def __getitem__(self, system: System) -> dict[str, Any]:
        return dict(self.section("systems")[system.decodes])

    def seconds(self, directories: str) -> float | None:
        """Give the CPU time of some stages, if it is known for all."""
        times = [self.section("seconds").get(name) for name in directories.split()]
        return None if None in times else sum(times)

    def words(self, parts: Sequence[str]) -> Counts:
        """Give the words of each speaker of some parts."""
        return {k: v for part in parts for k, v in self.section("words")[part].items()}

    def errors(self, system: System, parts: Sequence[str]) -> Counts:
        """Give a system's errors for each speaker of some parts."""
        return {k: v for part in parts for k, v in self[system]["errors"][part].items()}

    def wer(self, system: System, *parts: str) -> float:
        """Give a system's word error rate on some parts together."""
        return 100 * sum(self.errors(system, parts).values()) / sum(self.words(parts).values())

    def against(self, system: System, control: System, *parts: str) -> str:
        """Give the difference of a system from its control on some parts together."""
        gap = difference(self.errors(system, parts), self.errors(control, parts), self.words(parts))
        return f"{gap} {control.title}"
