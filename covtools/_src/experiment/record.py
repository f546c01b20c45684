"""The record that says what a directory is, and how it was made."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.system.directory import RECORD, ModelDirectory
from covtools._src.system.files import agree, fingerprint

FORMAT = 1
SCORE_RECORD = "covtools-score.json"
"""Scoring has a record of its own, since it adds to a directory that anything may have made."""


@dataclass(frozen=True)
class Input:
    """Something that went into a directory."""

    path: str
    """In a record, the path is relative to the record's directory."""
    fingerprint: str

    def agrees_with(self, other: "Input") -> bool:
        """Whether the two have the same content, wherever they are."""
        return agree(self.fingerprint, other.fingerprint)

    def seen_from(self, folder: Path) -> "Input":
        """This input, with its path as the record of `folder` would hold it."""
        path = os.path.relpath(os.path.realpath(self.path), os.path.realpath(folder))
        return Input(path, self.fingerprint)

    def located(self, folder: Path) -> Path:
        """Where an input of the record of `folder` is, from the current directory."""
        return Path(os.path.relpath(os.path.join(os.path.realpath(folder), self.path)))


@dataclass(frozen=True)
class Record:
    """What a stage was given, and what it made. docs/directories.md describes the fields."""

    kind: str
    version: str
    command: str
    options: dict[str, str]
    inputs: dict[str, Input]
    depends: dict[str, list]
    """For each option and input that a rerun must repeat: the first step to use it, its value."""
    steps: int = 0
    utterances: list[int] = field(default_factory=list)
    """How many were used, and of how many."""
    files: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    """Lattices without a record, in folders inside this one, that an earlier model made."""

    def to_bytes(self) -> bytes:
        """The content of the record's file."""
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1).encode() + b"\n"

    def made(self, folder: Path, name: str) -> bool:
        """Whether a file of `folder` is still as the stage left it."""
        path = folder / name
        return name in self.files and path.is_file() and fingerprint(path) == self.files[name]


def _parse(fields: dict) -> Record:
    inputs = {name: Input(**each) for name, each in fields.pop("inputs").items()}
    record = Record(inputs=inputs, **fields)
    texts = [record.kind, record.version, record.command, *record.options.values()]
    texts += [*record.files.values(), *record.outdated.values()]
    texts += [text for each in inputs.values() for text in (each.path, each.fingerprint)]
    texts += [value for _, value in record.depends.values()]
    numbers = [record.steps, *record.utterances, *(step for step, _ in record.depends.values())]
    if not all(isinstance(x, str) for x in texts) or not all(isinstance(x, int) for x in numbers):
        raise ValueError("a value has the wrong type")
    # Encoding raises for a lone surrogate, which no command line or file name can hold.
    if b"\0" in os.fsencode("".join([*texts, *record.options, *inputs, *record.files])):
        raise ValueError("a value holds a NUL")
    for name in [*record.files, *(each.path for each in inputs.values())]:
        if len(path := os.fsencode(name)) > 2048 or max(map(len, path.split(b"/"))) > 255:
            raise ValueError("a file's name is too long")
    for name in record.files:
        if not Path(name).parts or Path(name).is_absolute() or ".." in Path(name).parts:
            raise ValueError(f"'{name}' lies outside the directory")
    if int(record.options.get("nj", 1)) < 1:
        raise ValueError("it has no jobs")
    return record


def read_record(path: Path) -> Record | None:
    """Read a record, or return None if there is no such file."""
    if not path.is_file():
        return None
    try:
        fields = json.loads(path.read_bytes())
        if (found := fields.pop("format")) != FORMAT:
            raise CovtoolsError(
                f"{path}: the record has format {found}, and this covtools reads {FORMAT}"
            )
        return _parse(fields)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise CovtoolsError(
            f"{path}: the record is damaged ({error}); the directory also works without it"
        ) from None


def record_of(folder: Path, name: str) -> Record | None:
    """The record of `folder`, unless something else has since rewritten its file `name`."""
    record = read_record(folder / RECORD)
    return record if record and record.made(folder, name) else None


def system_record(system: ModelDirectory) -> Record | None:
    """Read the record of a model's directory. Kaldi leaves none, nor did releases before 0.3."""
    return record_of(system.folder, "final.mdl")


def system_inputs(system: ModelDirectory) -> dict[str, Input]:
    """What the record of a directory that is made with this system says of it."""
    folder = system.folder
    found = {
        "model": Input(str(system.model), fingerprint(system.model)),
        "features": Input(str(folder), system.features.fingerprint),
        "fmllr_space": Input(str(folder), system.features.fmllr_space),
    }
    if system.has("tree"):
        found["tree"] = Input(str(folder / "tree"), fingerprint(folder / "tree"))
    return found
