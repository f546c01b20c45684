"""What a directory is and how it was made, for ``cov-info``."""

from pathlib import Path
from typing import Any

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.locking import is_locked
from covtools._src.experiment.ownership import KINDS
from covtools._src.experiment.record import Record, read_record
from covtools._src.experiment.settings import option
from covtools._src.experiment.staleness import why_scores_are_stale
from covtools._src.experiment.workspace import Workspace
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.store.describe import describe, read_any
from covtools._src.system.directory import RECORD, read_features, takes_fmllr
from covtools._src.system.ensembles import ENSEMBLE
from covtools._src.system.files import num_jobs, words_of

_SIGNS = {
    "final.mdl": "model",
    "dengraph/HCLG.fst": "denlats",
    "lat.1.gz": "decode",
    "HCLG.fst": "graph",
    "L.fst": "lang",
    "utt2spk": "data",
}


def _chain(folder: Path) -> str:
    features = read_features(folder)
    return " -> ".join(step.name for step in features.steps(takes_fmllr(features)))


def _recorded(folder: Path, record: Record) -> dict[str, Any]:
    facts: dict[str, Any] = {"made_by": record.command, "covtools_version": record.version}
    facts["options"] = {option(name): value for name, value in record.options.items()}
    facts["inputs"] = {
        name: str(each.located(folder))
        for name, each in record.inputs.items()
        if name != "fmllr_space"
    }
    if len(record.utterances) == 2:
        facts["utterances_used"], facts["utterances"] = record.utterances
    if changed := [name for name in record.files if not record.made(folder, name)]:
        facts["changed_since"] = changed
    return facts


def describe_directory(folder: Path) -> dict[str, Any]:
    """Describe a directory in values that JSON can hold, by its record or else by its files."""
    record, work = read_record(folder / RECORD), Workspace(folder)
    signs = [kind for name, kind in _SIGNS.items() if (folder / name).is_file()]
    known = record or work.record
    if not known and not signs:
        raise CovtoolsError(f"{folder}: found no model, lattices, graph or data in this directory")
    kind = known.kind if known and known.kind in KINDS else signs[0] if signs else "unknown"
    facts: dict[str, Any] = {"kind": f"{kind}-directory"}
    if attempt := work.record:
        state = "running" if is_locked(work.folder) else "stopped"
        facts["unfinished"] = f"{state} at step {work.step}: {attempt.command}"
    if reason := why_scores_are_stale(folder):
        facts["stale"] = reason
    facts |= _recorded(folder, record) if record else {"record": "none"}
    if (folder / "num_jobs").is_file():
        facts["num_jobs"] = num_jobs(folder)
    if (folder / "final.mdl").is_file():
        facts["features"] = _chain(folder)
        if (folder / ENSEMBLE).is_file():
            facts["rescores_with"] = list(read_keyed_lines(str(folder / ENSEMBLE)))
        facts["model"] = describe(read_any(str(folder / "final.mdl")))
    if (best := folder / "scoring_kaldi" / "best_wer").is_file():
        facts["best_wer"] = " ".join(words_of(best))
    decodes = sorted(path.parent for path in folder.glob("*/lat.1.gz"))
    if stale := [path.name for path in decodes if why_scores_are_stale(path)]:
        facts["stale_decodes"] = stale
    return facts
