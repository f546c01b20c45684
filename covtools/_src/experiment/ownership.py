"""Whose the files of a directory are, and which of them a new result displaces."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.record import SCORE_RECORD, read_record
from covtools._src.system import features
from covtools._src.system.directory import RECORD, is_ours
from covtools._src.system.files import fingerprint

_SPEAKERS = r"(raw_trans|trans|offsets)\.\d+"
_SYSTEM = "|".join(map(re.escape, features.FILES)) + rf"|{_SPEAKERS}|final\.(mdl|alimdl|occs)"
_SYSTEM += (
    r"|ensemble|score_scale|(start|fmllr)\.mdl|tree|phones\.txt|num_jobs|(ali|fsts|lat)\.\d+\.gz"
)
_TRAINING = r"\d+\.mdl|(0|transforms)\.mat|denlat\.\d+\.gz|den\.fst|classes\.vec|num_classes"
SCORE_FILES = r"[wc]er_\d+(_-?[\d.]+)?|hyp\.txt|lmwt|wip|lmwt_sweep"
SCORE_FILES += r"|scoring_kaldi/(best_[wc]er|penalty_-?[\d.]+/\d+\.txt|wer_details/\w+)"
_LATTICES = r"num_jobs|lat\.\d+\.gz"


@dataclass(frozen=True)
class ResultKind:
    """What a stage makes."""

    noun: str
    main: str
    """The file without which no script takes the directory for a result."""
    read_by_name: str
    """The names that a later script would take for part of the result, whoever wrote them."""
    also_made: str = "(?!)"
    """Other names that this kind of stage writes."""
    record: str = RECORD


KINDS = {
    "model": ResultKind(
        "a trained model", "final.mdl", _SYSTEM, rf"{_TRAINING}|(source|mapped)/({_SYSTEM})"
    ),
    "alignments": ResultKind("alignments", "final.mdl", _SYSTEM),
    "decode": ResultKind("a decode", "num_jobs", f"{_LATTICES}|{_SPEAKERS}|{SCORE_FILES}"),
    "denlats": ResultKind(
        "denominator lattices", "num_jobs", _LATTICES, r"dengraph/.*|phones\.txt"
    ),
    "graph": ResultKind(
        "a graph",
        "HCLG.fst",
        r"HCLG\.fst|(words|phones)\.txt|num_pdfs|disambig_tid\.int|word_start",
    ),
    "lang": ResultKind(
        "a lang directory",
        "L.fst",
        r"(L|L_disambig|G)\.fst|(words|phones)\.txt|oov\.(txt|int)|topo|word_start",
    ),
    "data": ResultKind(
        "features",
        "feats.scp",
        r"(feats|cmvn)\.scp|text|segments|front_end\.json|frame_shift|utt2num_frames",
        r"feats\.\d+\.ark",
    ),
    "scores": ResultKind("scores", "hyp.txt", SCORE_FILES, record=SCORE_RECORD),
}


def _names(folder: Path, pattern: str) -> list[str]:
    inner = ("source", "mapped", "dengraph", "scoring_kaldi")
    paths = [*folder.glob("*"), *(path for name in inner for path in (folder / name).rglob("*"))]
    names = (str(path.relative_to(folder)) for path in paths if path.is_file())
    return sorted(name for name in names if re.fullmatch(pattern, name))


def our_logs(folder: Path) -> list[str]:
    """List the logs in ``folder/log`` that our stages wrote, by their names in `folder`."""
    return sorted(f"log/{path.name}" for path in (folder / "log").glob("*") if is_ours(path))


def result_files(folder: Path, kind: ResultKind) -> list[str]:
    """The files of an earlier result: by its record, or else by their names."""
    if record := read_record(folder / kind.record):
        return [name for name in record.files if (folder / name).is_file()]
    return _names(folder, f"{kind.read_by_name}|{kind.also_made}")


def check_output(folder: Path, name: str, model: Path | None) -> None:
    """Raise if `folder` holds work that a result of the kind `name` has no business replacing.

    `model` is the one that the result would have as its ``final.mdl``, if that is known.
    """
    if folder.exists() and not folder.is_dir():
        raise CovtoolsError(f"{folder} is not a directory")
    kind, record = KINDS[name], read_record(folder / RECORD)
    if name == "scores":
        return
    if record and record.kind != name and record.kind in KINDS:
        held = KINDS[record.kind]
        if record.made(folder, held.main):
            raise CovtoolsError(
                f"{folder} holds {held.noun}, which {kind.noun} must not replace; remove it, or "
                "choose another directory"
            )
    if kind.main != "final.mdl" and all((folder / n).is_file() for n in ("final.mdl", "tree")):
        raise CovtoolsError(f"{folder} holds a model; give {kind.noun} a directory of its own")
    for path in (folder / "final.mdl", folder / "feats.scp", folder / "L.fst"):
        if not path.is_file() or (record.made(folder, path.name) if record else our_logs(folder)):
            continue
        is_copied = model is not None and fingerprint(model) == fingerprint(path)
        if path.name == kind.main and not is_copied:
            raise CovtoolsError(
                f"{path} was not made by a covtools stage, and would be replaced; remove it, or "
                "choose another directory"
            )


def displaced_files(
    folder: Path, name: str, new: dict[str, str], spared: Collection[Path], logs: bool
) -> tuple[list[str], list[str]]:
    """The files to remove from `folder`, and those to move aside, before the `new` ones come.

    Only what a record lists is removed, and with `logs` the logs of earlier jobs. `new` has the
    fingerprint of each file. The `spared` files are inputs, which stay unless they are replaced.
    """
    kind, ours = KINDS[name], set(our_logs(folder))
    ours = ours if logs else ours & new.keys()
    for file in {kind.record, *([SCORE_RECORD] if name == "decode" else [])}:
        if record := read_record(folder / file):
            # A recipe's own scoring script writes over our figures, under the same names.
            is_score = file == SCORE_RECORD
            ours |= {file, *(n for n in record.files if is_score or record.made(folder, n))}
    is_old_release = not (folder / RECORD).is_file() and logs and our_logs(folder)
    pattern = kind.read_by_name + (f"|{kind.also_made}" if is_old_release else "")
    others = {*_names(folder, pattern), *new} - ours
    others |= {str(up) for each in new for up in Path(each).parents if (folder / up).is_file()}
    others = {each for each in others if (folder / each).exists() or (folder / each).is_symlink()}
    others -= {
        n for n in others if (folder / n).is_file() and fingerprint(folder / n) == new.get(n)
    }
    inputs = {path.resolve() for path in spared}
    kept = {n for n in ours | others if n not in new and (folder / n).resolve() in inputs}
    return sorted(ours - kept), sorted(others - kept)
