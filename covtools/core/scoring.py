"""One way to score with a model of any kind."""

from covtools.core.mfa.model import MfaModel
from covtools.core.mfa.scoring import MfaScorer
from covtools.core.mixtures import MixtureScorer
from covtools.core.stc.model import SemiTiedModel
from covtools.core.stc.scoring import semi_tied_scorer


def scorer_for(model: SemiTiedModel | MfaModel) -> MixtureScorer:
    """A function from (T, D) features to (T, pdfs) log-likelihoods."""
    return semi_tied_scorer(model) if isinstance(model, SemiTiedModel) else MfaScorer(model)
