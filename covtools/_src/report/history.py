"""The figures of a stage's jobs: from each one's ``.jsonl``, or else from its ``.log``.

Kaldi's programs, and jobs that ran without ``COVTOOLS_FIGURES``, leave only a log.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from covtools._src.errors import warn

_NUMBER = r"(-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)"
_FIELDS = {
    "likelihood": ("per_frame", "frames"),
    "components": ("per_state",),
    "mmi": ("per_frame",),
    "cross-validation": ("num_classes", "tau", "per_frame"),
}
_LOG_LINES = {
    "likelihood": r"Overall (?:log-likelihood per frame is|avg like per frame"
    rf"(?: \(Gaussian only\))? =) {_NUMBER} over {_NUMBER}",
    "components": rf"Average number of components per state is {_NUMBER}",
}


@dataclass(frozen=True)
class History:
    """The curves that the jobs of a stage give."""

    likelihoods: Sequence[float] = ()
    """Training log-likelihood for each frame, by iteration."""
    components: Sequence[float] = ()
    """An MFA model's mean number of components, by iteration."""
    criteria: Sequence[float] = ()
    """The MMI criterion for each frame, by iteration."""
    validation: Sequence[tuple[Any, ...]] = ()
    """Each cross-validated setting: the job, the number of classes, τ and the score."""


@dataclass(frozen=True)
class _Job:
    folder: Path
    name: str

    def _text(self, suffix: str) -> str:
        path = self.folder / f"{self.name}.{suffix}"
        return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""

    @cached_property
    def recorded(self) -> dict[str, list[tuple[Any, ...]]]:
        """The `_FIELDS` of each record, by figure."""
        found = defaultdict(list)
        for number, line in enumerate(self._text("jsonl").splitlines(), 1):
            try:
                record = json.loads(line)
                values = {key: record[key] for key in _FIELDS.get(record["figure"], ())}
                numbers = (
                    each or 0 if key == "num_classes" else each for key, each in values.items()
                )
                if all(map(math.isfinite, numbers)):
                    found[record["figure"]].append(tuple(values.values()))
            except (ValueError, KeyError, TypeError, OverflowError):
                warn(f"{self.folder / self.name}.jsonl, line {number}: not a figure; left out")
        return found

    def values(self, figure: str) -> list[tuple[Any, ...]]:
        """As recorded, or else as logged."""
        if self.recorded[figure] or figure not in _LOG_LINES:
            return self.recorded[figure]
        lines = re.finditer(_LOG_LINES[figure], self._text("log"))
        return [tuple(map(float, line.groups())) for line in lines]


def _by_iteration(jobs: list[_Job], prefix: str) -> list[list[_Job]]:
    groups = defaultdict(list)
    for job in jobs:
        if match := re.fullmatch(rf"{prefix}\.([0-9]+)(\.[0-9]+)?", job.name):
            groups[int(match[1])].append(job)
    return [groups[iteration] for iteration in sorted(groups)]


def read_history(folder: Path) -> History:
    """One point for each iteration. The job ``train`` holds all those of ``train-mfa-am``."""
    names = {path.stem for suffix in ("log", "jsonl") for path in folder.glob(f"*.{suffix}")}
    jobs = [_Job(folder, name) for name in sorted(names)]
    updates = [job for group in _by_iteration(jobs, "update") for job in group]
    updates += [job for job in jobs if job.name == "train"]

    def curve(figure: str) -> list[float]:
        return [values[0] for job in updates for values in job.values(figure)]

    likelihoods = []
    for group in _by_iteration(jobs, "acc"):
        found = [values for job in group for values in job.values("likelihood")[-1:]]
        if frames := sum(count for _, count in found):
            likelihoods.append(sum(mean * count for mean, count in found) / frames)
    validation = [(job.name, *values) for job in jobs for values in job.values("cross-validation")]
    return History(
        likelihoods or curve("likelihood"), curve("components"), curve("mmi"), validation
    )
