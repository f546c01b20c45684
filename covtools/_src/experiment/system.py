"""A directory with a model: Kaldi's, or ours."""

from functools import cached_property
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.features import FIRST, OWN_FMLLR, Features
from covtools._src.experiment.files import fingerprint, need, table_fingerprint
from covtools._src.experiment.record import Input, Record, record_of
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.store.models import read_model
from covtools._src.store.registry import kind_of

GMM = "start.mdl"


class ModelDirectory:
    """The model `model`, by default ``final.mdl``, with the tree and features of `folder`."""

    def __init__(self, folder: Path, model: Path | None = None) -> None:
        self.folder, self.model = folder, model or folder / "final.mdl"
        need(self.model)
        self.features = Features.read(folder)
        source = read_model(str(self.model))
        self.transitions, self.mixtures = source.transitions, source.model
        self.dim: int = source.model.dim
        self.noun = kind_of(source.model).model_noun
        self.facts = source.model.facts()
        self.is_gmm: bool = source.model.KIND == "stc-model"
        self.is_mfa: bool = source.model.KIND == "mfa-model"
        self.is_adaptive: bool = source.model.adaptation is not None

    def has(self, name: str) -> bool:
        """Whether the directory has that file."""
        return (self.folder / name).is_file()

    @property
    def gmm(self) -> Path | None:
        """A GMM on the same tree and features: the model, or the one that it started from."""
        if self.is_gmm:
            return self.model
        return self.folder / GMM if self.has(GMM) else None

    @cached_property
    def record(self) -> Record | None:
        """None for Kaldi's directories, and for ours from before there were records."""
        return record_of(self.folder, "final.mdl")

    @property
    def has_fmllr(self) -> bool:
        """Whether the model was trained on features with speakers' transforms."""
        return self.has("trans.1") or self.has("final.alimdl") or self.features.projects_after_fmllr

    @property
    def own_fmllr(self) -> str:
        """Where the transforms that the model estimates itself start; empty if it does not."""
        return self.features.text(OWN_FMLLR)

    @property
    def fmllr_dim(self) -> int | None:
        """The dimension of the speakers' transforms, where the files tell it."""
        if not self.features.projects_after_fmllr:
            return self.dim
        matrix = self.folder / FIRST.matrix
        return len(read_object(str(matrix), read_matrix)) if matrix.is_file() else None

    @cached_property
    def inputs(self) -> dict[str, Input]:
        """For the record of a directory that is made with this system."""
        found = {
            "model": Input(str(self.model), fingerprint(self.model)),
            "features": Input(str(self.folder), self.features.fingerprint),
            "fmllr_space": Input(str(self.folder), self.features.fmllr_space),
        }
        if self.has("tree"):
            found["tree"] = Input(str(self.folder / "tree"), fingerprint(self.folder / "tree"))
        return found

    def check_phones(self, folder: Path) -> None:
        """Raise if a lang or graph directory numbers the phones otherwise."""
        ours, theirs = self.folder / "phones.txt", folder / "phones.txt"
        if (
            ours.is_file()
            and theirs.is_file()
            and table_fingerprint(ours) != table_fingerprint(theirs)
        ):
            raise CovtoolsError(f"{folder} and {self.folder} have different phones")

    def check_can_estimate_fmllr(self, advice: str) -> None:
        """Raise if the model does not score the features that a transform gives."""
        if self.features.projects_after_fmllr:
            raise CovtoolsError(
                f"{self.folder} projects its features after fMLLR, so its model cannot estimate "
                f"the transforms; {advice}"
            )
