"""One way to score with a model of any kind."""

from covtools.core._model import AcousticModel
from covtools.core.mixtures import MixtureScorer


def scorer_for(model: AcousticModel) -> MixtureScorer:
    """A function from (T, D) features to (T, pdfs) log-likelihoods."""
    return model.dense_scorer()
