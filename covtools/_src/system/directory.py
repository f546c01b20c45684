"""A directory with a model: Kaldi's, or ours."""

import re
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.reader import Reader
from covtools._src.store.models import read_model
from covtools._src.store.registry import kind_of
from covtools._src.system.features import FIRST, OWN_FMLLR, TAKES_FMLLR, Features
from covtools._src.system.files import need, one_word, table_fingerprint
from covtools._src.system.front_ends import FrontEnd

GMM = "start.mdl"
UNADAPTED = "final.alimdl"
"""A model on the same tree, of the features without the speakers' transforms."""
ESTIMATOR = "fmllr.mdl"
"""Where a projection follows fMLLR: a model on the same tree, of the features between the two."""
SCORE_SCALE = "score_scale"
RECORD = "covtools.json"
"""Says which stage made the directory, and from what."""
_OURS = b"set -o pipefail &&"
"""How the text of every job of a stage starts, and so the log that ``$cmd`` makes of it."""


def is_ours(log: Path) -> bool:
    """Whether a stage's job wrote this ``.log``, or the one beside this ``.jsonl``."""
    text = log.with_suffix(".log")
    if log.suffix not in (".log", ".jsonl") or not text.is_file():
        return False
    with text.open("rb") as file:
        return _OURS in file.read(1 << 14)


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

    @property
    def has_unused_projection(self) -> bool:
        """Whether a matrix under another name suggests that the features are not deltas."""
        return FIRST.matrix not in self.features.files and self.has("lda.mat")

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
