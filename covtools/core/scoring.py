"""One way to score with a model of any kind."""

from covtools.core.mfa.model import MfaModel
from covtools.core.mfa.scoring import MfaScorer
from covtools.core.mixtures import MixtureScorer
from covtools.core.stc.model import SemiTiedModel
from covtools.core.stc.scoring import semi_tied_scorer
from covtools.errors import warn


def scorer_for(model: SemiTiedModel | MfaModel) -> MixtureScorer:
    """A function from (T, D) features to (T, pdfs) log-likelihoods."""
    if isinstance(model, SemiTiedModel):
        return semi_tied_scorer(model)
    if not model.coordinates.any():
        warn("the states of this MFA model are not trained yet, so every pdf scores the same")
    return MfaScorer(model)
