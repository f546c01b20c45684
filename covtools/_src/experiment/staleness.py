"""Whether a decode still shows the model beside it."""

from pathlib import Path

from covtools._src.experiment.record import SCORE_RECORD, Input, read_record, record_of
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.system.directory import RECORD, read_features
from covtools._src.system.ensembles import ENSEMBLE
from covtools._src.system.features import Features
from covtools._src.system.files import encoded, fingerprint, in_parts


def ensemble_input(folder: Path) -> Input | None:
    """Fingerprint a directory's ensemble: the list, and each member's model and features."""
    if not (path := folder / ENSEMBLE).is_file():
        return None
    models = (folder / name / "final.mdl" for name in read_keyed_lines(str(path)))
    features = (Features.read(folder / name).fingerprint for name in read_keyed_lines(str(path)))
    listed = fingerprint(path, *filter(Path.is_file, models))
    return Input(str(path), in_parts(listed, fingerprint(encoded(features))))


def unrecorded_decodes(folder: Path) -> dict[str, str]:
    """The fingerprints of the lattices that Kaldi or an early release left inside `folder`."""
    paths = (path for path in folder.glob("*/lat.1.gz") if not record_of(path.parent, path.name))
    return {path.parent.name: fingerprint(path) for path in sorted(paths)}


def why_stale(folder: Path) -> str | None:
    """Why the lattices or the scores in `folder` are out of date, if they are known to be."""
    lattices, parent = folder / "lat.1.gz", folder.resolve().parent
    record = record_of(folder, "lat.1.gz" if lattices.exists() else "num_jobs")
    if record and record.kind == "decode" and (made_with := record.inputs.get("model")):
        model = made_with.located(folder)
        if model.is_file() and fingerprint(model) != made_with.fingerprint:
            return f"it was decoded with an earlier {model}"
        if not model.is_file() and Path(made_with.path).parent == Path(".."):
            return f"it was decoded with {model}, which is gone"
        members, now = record.inputs.get("ensemble"), ensemble_input(model.parent)
        if members and (now is None or not now.agrees_with(members)):
            return f"it was decoded with an earlier {members.located(folder)}"
        features = record.inputs.get("features")
        system = features.located(folder) if features and model.is_file() else None
        if features and system and read_features(system).fingerprint != features.fingerprint:
            return f"it was decoded with other feature files than {system} has"
    above = None if record or not lattices.is_file() else read_record(parent / RECORD)
    if above and above.outdated.get(folder.resolve().name) == fingerprint(lattices):
        return f"it was decoded with an earlier {folder.parent / 'final.mdl'}"
    return None


def why_scores_are_stale(folder: Path) -> str | None:
    """As `why_stale`, and also if the lattices have changed since ``hyp.txt`` was made."""
    scores, lattices = read_record(folder / SCORE_RECORD), folder / "lat.1.gz"
    scored = scores.inputs.get("lattices") if scores and scores.made(folder, "hyp.txt") else None
    if scored and lattices.is_file() and fingerprint(lattices) != scored.fingerprint:
        return "its lattices have changed since they were scored"
    return why_stale(folder)
