"""Speech recognisers from little speech, and covariance models for Kaldi and for any vectors.

    covtools.train("corpus/", "work/").model
    covtools.MFA().fit(X, y).predict(X)               # also STC
    covtools.HLDA(dim=40).fit(X, y).transform(X)      # also LDA and CPDA
    covtools.load("final.mdl").log_likelihoods(feats)
    covtools.Recognizer("model.zip").transcribe("talk.wav").words

Each name is imported when it is first used, so that importing the package loads nothing else.
"""

__version__ = "0.5.0"

TYPE_CHECKING = False  # as typing's, which takes longer to import than this package
if TYPE_CHECKING:
    from covtools._src.api.cpda import CPDA
    from covtools._src.api.evaluation import Evaluation, evaluate
    from covtools._src.api.hlda import HLDA
    from covtools._src.api.lda import LDA
    from covtools._src.api.mfa import MFA
    from covtools._src.api.models import AcousticModel, load
    from covtools._src.api.recognizer import Recognizer, Transcript, Word, write_transcript
    from covtools._src.api.stc import STC
    from covtools._src.api.tables import (
        read_alignments,
        read_graphs,
        read_lattices,
        read_matrices,
        read_matrix,
        read_posteriors,
        read_vectors,
        write_alignments,
        write_lattices,
        write_matrices,
        write_matrix,
        write_vectors,
    )
    from covtools._src.api.training import TrainingResult, train
    from covtools._src.errors import CovtoolsError, CovtoolsWarning
    from covtools._src.experiment.packing import pack

__all__ = [
    "CPDA",
    "HLDA",
    "LDA",
    "MFA",
    "STC",
    "AcousticModel",
    "CovtoolsError",
    "CovtoolsWarning",
    "Evaluation",
    "Recognizer",
    "TrainingResult",
    "Transcript",
    "Word",
    "evaluate",
    "load",
    "pack",
    "read_alignments",
    "read_graphs",
    "read_lattices",
    "read_matrices",
    "read_matrix",
    "read_posteriors",
    "read_vectors",
    "train",
    "write_alignments",
    "write_lattices",
    "write_matrices",
    "write_matrix",
    "write_transcript",
    "write_vectors",
]


def _module_of(name: str) -> str:
    if name.startswith("Covtools"):
        return "covtools._src.errors"
    if name in ("Recognizer", "Transcript", "Word", "write_transcript"):
        return "covtools._src.api.recognizer"
    if name in ("Evaluation", "evaluate"):
        return "covtools._src.api.evaluation"
    if name in ("TrainingResult", "train"):
        return "covtools._src.api.training"
    if name == "pack":
        return "covtools._src.experiment.packing"
    if name.startswith(("read_", "write_")):
        return "covtools._src.api.tables"
    return f"covtools._src.api.{name.lower() if name.isupper() else 'models'}"


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module 'covtools' has no attribute '{name}'")
    return getattr(import_module(_module_of(name)), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
