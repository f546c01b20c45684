"""Gathering what there is to show: from experiment directories, and from loose files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.textfiles import read_symbols
from covtools._src.report.history import History, read_history
from covtools._src.store.describe import read_any

_FILES = ("final.mdl", "final.mat", "final.acc", "lda.acc")


@dataclass
class Experiment:
    """A directory, or the loose files of one command line."""

    name: str
    files: dict[str, Any] = field(default_factory=dict)
    """By name, what `read_any` found."""
    phones: dict[int, str] = field(default_factory=dict)
    history: History = field(default_factory=History)
    decodings: list[Path] = field(default_factory=list)
    """Folders with hyp.txt and ref.txt."""


def _read_directory(folder: Path, phones: dict[int, str]) -> Experiment | None:
    own_phones = folder / "phones.txt"
    experiment = Experiment(
        str(folder),
        phones=read_symbols(str(own_phones)) if own_phones.is_file() else phones,
        history=read_history(folder / "log"),
    )
    for path in (folder / name for name in _FILES if (folder / name).is_file()):
        try:
            experiment.files[path.name] = read_any(str(path))
        except CovtoolsError as error:  # such as a model of a kind that only Kaldi reads
            warn(f"left out of the report: {error}")
    hypotheses = sorted(folder.glob("decode*/hyp.txt"))
    experiment.decodings = [
        path.parent for path in hypotheses if path.with_name("ref.txt").is_file()
    ]
    curves = any(vars(experiment.history).values())
    return experiment if experiment.files or curves or experiment.decodings else None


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
