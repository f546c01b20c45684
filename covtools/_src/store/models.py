"""Model files: Kaldi's transition model, then a Kaldi GMM or a model of ours."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from covtools._src.acoustic.model import MixtureModel
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.gmm import DiagonalGmms, read_diagonal_gmms, write_diagonal_gmms
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.transitions import (
    TransitionModel,
    read_transition_model,
    write_transition_model,
)
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.model import MfaModel
from covtools._src.stc.model import SemiTiedModel
from covtools._src.store import registry
from covtools._src.store.kinds import fail_other_file
from covtools._src.store.registry import kind_of

M = TypeVar("M", bound=MixtureModel, covariant=True)


@dataclass(frozen=True)
class ModelFile(Generic[M]):
    """What ``final.mdl`` holds."""

    transitions: TransitionModel
    model: M
    is_kaldi_gmm: bool = False


def _parse_transitions(reader: Reader) -> TransitionModel:
    if reader.peek_token() != "<TransitionModel>":
        fail_other_file(reader, "an acoustic model")
    return read_transition_model(reader)


def parse_model(reader: Reader) -> ModelFile[MixtureModel]:
    """Read any model from an open stream."""
    transitions = _parse_transitions(reader)
    if not reader.skip_space():
        reader.fail(
            "this is a transition model alone, as copy-transition-model writes it; no acoustic "
            "model follows"
        )
    token = reader.peek_token()
    formats = {kind.model.token: kind.model for kind in registry.KINDS}
    model: MixtureModel
    if token == "<DIMENSION>":
        gmms = read_diagonal_gmms(reader)
        model = SemiTiedModel.diagonal(gmms.offsets, gmms.weights, gmms.means, gmms.variances)
    elif token in formats:
        model = formats[token].read(reader)
    else:
        fail_other_file(reader, "a GMM or a covtools model after the transition model")
    if model.adaptation and len(model.adaptation.regions) != model.num_covariances:
        reader.fail("<Regions> does not fit the covariances")
    if model.adaptation and len(model.adaptation.families) != model.num_pdfs:
        reader.fail("<Families> does not fit the pdfs")
    if model.num_pdfs != transitions.num_pdfs:
        reader.fail(f"{model.num_pdfs} pdfs, but the transition model has {transitions.num_pdfs}")
    return ModelFile(transitions, model, token == "<DIMENSION>")


def read_model(rxfilename: str) -> ModelFile[MixtureModel]:
    """A Kaldi GMM or any model of ours."""
    return read_object(rxfilename, parse_model)


def read_transitions(rxfilename: str) -> TransitionModel:
    """The transition model alone, whatever kind of model follows it."""
    return read_object(rxfilename, _parse_transitions)


def read_semi_tied_model(rxfilename: str) -> ModelFile[SemiTiedModel]:
    """A Kaldi GMM, or a model from ``est-stc``."""
    file = read_model(rxfilename)
    if not isinstance(file.model, SemiTiedModel):
        found = kind_of(file.model).model_noun
        raise CovtoolsError(f"{rxfilename}: expected a GMM or a semi-tied model, found {found}")
    return ModelFile(file.transitions, file.model, file.is_kaldi_gmm)


def read_mfa_model(rxfilename: str) -> ModelFile[MfaModel]:
    """A mixture-of-factor-analyzers model."""
    file = read_model(rxfilename)
    if not isinstance(file.model, MfaModel):
        found = kind_of(file.model).model_noun
        advice = "; run init-mfa first" if isinstance(file.model, SemiTiedModel) else ""
        raise CovtoolsError(f"{rxfilename}: expected an MFA model, found {found}{advice}")
    return ModelFile(file.transitions, file.model)


def write_model(writer: Writer, transitions: TransitionModel, model: MixtureModel) -> None:
    """Write a model of ours."""
    write_transition_model(writer, transitions)
    kind_of(model).model.write(writer, model)


def write_kaldi_gmm(writer: Writer, transitions: TransitionModel, model: SemiTiedModel) -> None:
    """Write a one-class model as a Kaldi GMM, for features multiplied by its transform."""
    if model.form != "semi-tied" or len(model.transforms) != 1:
        raise CovtoolsError(
            "only a semi-tied model with one class is a plain GMM; this one has the form "
            f"{model.form} and {len(model.transforms)} classes"
        )
    write_transition_model(writer, transitions)
    write_diagonal_gmms(
        writer, DiagonalGmms(model.offsets, model.weights, model.transformed_means, model.variances)
    )


def write_like(writer: Writer, source: ModelFile, model: MixtureModel) -> None:
    """Write an update of `source`, as a Kaldi GMM if that was one."""
    if source.is_kaldi_gmm and isinstance(model, SemiTiedModel):
        write_kaldi_gmm(writer, source.transitions, model)
    else:
        write_model(writer, source.transitions, model)
