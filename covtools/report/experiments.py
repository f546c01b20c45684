"""Gathering what there is to show: from experiment directories, and from loose files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from covtools.errors import CovtoolsError, warn
from covtools.kaldi.textfiles import read_symbols
from covtools.store.describe import read_any

_NUMBER = r"(-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)"
_LIKELIHOOD = re.compile(
    r"Overall (?:log-likelihood per frame is|avg like per frame(?: \(Gaussian only\))? =)"
    rf" {_NUMBER} over {_NUMBER}"
)
_COMPONENTS = re.compile(rf"Average number of components per state is {_NUMBER}")
_FILES = ("final.mdl", "final.mat", "final.acc", "lda.acc")


@dataclass
class Experiment:
    """A directory, or the loose files of one command line."""

    name: str
    files: dict[str, Any] = field(default_factory=dict)
    """By name, what `read_any` found."""
    phones: dict[int, str] = field(default_factory=dict)
    likelihoods: list[float] = field(default_factory=list)
    """Training log-likelihood for each frame, by iteration."""
    components: list[float] = field(default_factory=list)
    """An MFA model's mean number of components, by iteration."""
    decodings: list[Path] = field(default_factory=list)
    """Folders with hyp.txt and ref.txt."""


def _logs_by_iteration(folder: Path, prefix: str) -> list[list[str]]:
    texts = defaultdict(list)
    for path in folder.glob(f"log/{prefix}.*.log"):
        if match := re.fullmatch(rf"{prefix}\.([0-9]+)(\.[0-9]+)?\.log", path.name):
            texts[int(match[1])].append(path.read_text(errors="replace"))
    return [texts[iteration] for iteration in sorted(texts)]


def _read_history(folder: Path, experiment: Experiment) -> None:
    """One point for each iteration's jobs; ``train.log`` holds all those of ``train-mfa-am``."""
    for jobs in _logs_by_iteration(folder, "acc"):
        found = [
            (float(mean), float(count))
            for text in jobs
            for mean, count in _LIKELIHOOD.findall(text)[-1:]
        ]
        if frames := sum(count for _, count in found):
            experiment.likelihoods.append(sum(mean * count for mean, count in found) / frames)
    updates = "".join(text for texts in _logs_by_iteration(folder, "update") for text in texts)
    if (folder / "log" / "train.log").is_file():
        updates += (folder / "log" / "train.log").read_text(errors="replace")
    experiment.likelihoods = experiment.likelihoods or [
        float(mean) for mean, _ in _LIKELIHOOD.findall(updates)
    ]
    experiment.components = [float(mean) for mean in _COMPONENTS.findall(updates)]


def _read_directory(folder: Path, phones: dict[int, str]) -> Experiment | None:
    own_phones = folder / "phones.txt"
    experiment = Experiment(
        str(folder), phones=read_symbols(str(own_phones)) if own_phones.is_file() else phones
    )
    for path in (folder / name for name in _FILES if (folder / name).is_file()):
        try:
            experiment.files[path.name] = read_any(str(path))
        except CovtoolsError as error:  # such as a model of a kind that only Kaldi reads
            warn(f"left out of the report: {error}")
    _read_history(folder, experiment)
    hypotheses = sorted(folder.glob("decode*/hyp.txt"))
    experiment.decodings = [
        path.parent for path in hypotheses if path.with_name("ref.txt").is_file()
    ]
    return (
        experiment if experiment.files or experiment.likelihoods or experiment.decodings else None
    )


def gather(paths: Sequence[str], phones: dict[int, str]) -> list[Experiment]:
    """An `Experiment` for each directory (or each one inside it), and one for the files."""
    experiments, loose = [], Experiment("Files", phones=phones)
    for name in paths:
        if not Path(name).is_dir():
            loose.files[name] = read_any(name)
        elif own := _read_directory(Path(name), phones):
            experiments.append(own)
        else:
            inside = [
                _read_directory(path, phones)
                for path in sorted(Path(name).iterdir())
                if path.is_dir()
            ]
            if not any(inside):
                raise CovtoolsError(f"{name}: found no final.mdl, training logs or decode folders")
            experiments += filter(None, inside)
    return experiments + ([loose] if loose.files else [])
