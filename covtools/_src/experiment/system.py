"""A directory with a model: Kaldi's, or ours."""

import re
from functools import cached_property
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.data import Data
from covtools._src.experiment.features import FIRST, OWN_FMLLR, TAKES_FMLLR, Features
from covtools._src.experiment.files import fingerprint, need, one_word, table_fingerprint
from covtools._src.experiment.front_ends import FrontEnd
from covtools._src.experiment.logs import is_ours
from covtools._src.experiment.record import RECORD, Input, Record, record_of
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.reader import Reader
from covtools._src.store.models import read_model
from covtools._src.store.registry import kind_of

GMM = "start.mdl"
UNADAPTED = "final.alimdl"
"""A model on the same tree, of the features without the speakers' transforms."""
ESTIMATOR = "fmllr.mdl"
"""Where a projection follows fMLLR: a model on the same tree, of the features between the two."""
SCORE_SCALE = "score_scale"


def transforms_in_log(log: Path) -> Path | None:
    """The directory of the fMLLR transforms that a job of Kaldi's applied, by its log's head."""
    if not log.is_file():
        return None
    with log.open(errors="replace") as file:
        found = re.search(
            r"transform-feats +--utt2spk=\S+ +\W?[a-z,]+:(\S+)/trans\.\w+", file.read(1 << 14)
        )
    return Path(found[1]) if found else None


def read_features(folder: Path) -> Features:
    """The features of a model's directory.

    Kaldi's discriminative training leaves no sign of the transforms that it used but its logs.
    """
    features, signs = Features.read(folder), ("trans.1", "final.alimdl", RECORD)
    log = min(folder.glob("log/*acc*.1.log"), default=None)
    if not log or is_ours(log) or any((folder / name).is_file() for name in signs):
        return features
    return features.with_text(TAKES_FMLLR, "true") if transforms_in_log(log) else features


def takes_fmllr(features: Features) -> bool:
    """Whether the model in the folder of `features` was trained with speakers' transforms."""
    has_files = any((features.folder / name).is_file() for name in ("trans.1", "final.alimdl"))
    return has_files or features.projects_after_fmllr or TAKES_FMLLR in features.files


class ModelDirectory:
    """The model `model`, by default ``final.mdl``, with the tree and features of `folder`."""

    def __init__(self, folder: Path, model: Path | None = None) -> None:
        self.folder, self.model = folder, model or folder / "final.mdl"
        need(self.model)
        self.features = read_features(folder)
        self.front_end = FrontEnd.read(folder)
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
    def score_scale(self) -> float:
        """The factor on the log-likelihoods that makes the lattices suit the usual LM weights."""
        if not self.has(SCORE_SCALE):
            return 1.0
        return float(
            one_word(self.folder / SCORE_SCALE, r"(?=.*[1-9])[0-9]*\.?[0-9]+", "a factor above 0")
        )

    @property
    def gmm(self) -> Path | None:
        """A GMM on the same tree and features: the model, or the one that it started from."""
        if self.is_gmm:
            return self.model
        return self.folder / GMM if self.has(GMM) else None

    @property
    def context(self) -> tuple[int, int]:
        """How many phones the tree asks about, and which of them, from 0, is the central one."""

        def parse(reader: Reader) -> tuple[int, int]:
            reader.expect("ContextDependency")
            return reader.integer(), reader.integer()

        return read_object(str(self.folder / "tree"), parse)

    @cached_property
    def record(self) -> Record | None:
        """None for Kaldi's directories, and for ours from before there were records."""
        return record_of(self.folder, "final.mdl")

    @property
    def has_fmllr(self) -> bool:
        """Whether the model was trained on features with speakers' transforms."""
        return takes_fmllr(self.features)

    @property
    def own_fmllr(self) -> str:
        """Where the transforms that the model estimates itself start; empty if it does not."""
        return self.features.text(OWN_FMLLR)

    @property
    def unadapted_model(self) -> Path | None:
        """The model that can search before the speakers have transforms, if there is one."""
        return self.folder / UNADAPTED if self.has(UNADAPTED) else None

    @property
    def transform_estimator(self) -> Path | None:
        """The model against which the speakers' transforms are estimated, if there is one."""
        if not self.features.projects_after_fmllr:
            return self.model
        return self.folder / ESTIMATOR if self.has(ESTIMATOR) else None

    @property
    def can_find_transforms(self) -> bool:
        """Whether the system has the models that take a new speaker from no transform to one."""
        has_models = bool(self.unadapted_model and self.transform_estimator)
        return has_models and self.own_fmllr != "identity"

    @property
    def fmllr_dim(self) -> int | None:
        """The dimension of the speakers' transforms, where the files tell it."""
        if not self.features.projects_after_fmllr:
            return self.dim
        if (matrix := self.folder / FIRST.matrix).is_file():
            return len(read_object(str(matrix), read_matrix))
        return read_model(str(self.folder / ESTIMATOR)).model.dim if self.has(ESTIMATOR) else None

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

    def why_data_does_not_fit(self, data: Data) -> str | None:
        """Why the features of `data` are not this system's, where names or sizes show it."""
        cause = self._why_dimension_does_not_fit(data)
        ours, theirs = self.front_end, data.front_end
        if ours.differs_from(theirs) or (cause and (ours.description or theirs.description)):
            return f"{data.folder} has {theirs}, but {self.folder} was trained on {ours}"
        return cause

    def _why_dimension_does_not_fit(self, data: Data) -> str | None:
        if data.first_frames is None or not data.first_frames.size:
            return None
        stored = width = data.first_frames.shape[1]
        steps = self.features.steps(with_fmllr=False)
        start = f"{data.folder} has features of dimension {stored}, which do not fit {self.folder}"
        try:
            for step in steps:
                width = step.width(width)
        except CovtoolsError as error:
            return f"{start}: after {steps[steps.index(step) - 1].name}, {error}"
        if width == self.dim:
            return None
        cause = f"{start}: its steps make {width} of them, and {self.model} has {self.dim}"
        if FIRST.matrix in self.features.files:
            return cause
        return f"{cause}; without a projection named {FIRST.matrix}, the step is to add deltas"

    @property
    def has_unused_projection(self) -> bool:
        """Whether a matrix under another name suggests that the features are not deltas."""
        return FIRST.matrix not in self.features.files and self.has("lda.mat")

    def check_data(self, data: Data) -> None:
        """Raise if the model cannot score the features of `data`."""
        unused = self.has_unused_projection
        advice = f"if {self.folder / 'lda.mat'} is the model's projection, name it {FIRST.matrix}"
        if cause := self.why_data_does_not_fit(data):
            raise CovtoolsError(cause + f"; {advice}" * unused)
        if self.front_end.description and not data.front_end.description:
            warn(f"{data.folder} does not name its front end; {self.folder} takes {self.front_end}")
        if unused:
            warn(f"{self.folder} has no {FIRST.matrix}, so its features are deltas; {advice}")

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
