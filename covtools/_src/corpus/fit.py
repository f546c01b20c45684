"""Noticing features or labels that are not a model's own."""

import numpy as np

from covtools._src import log
from covtools._src.acoustic.model import MixtureModel
from covtools._src.numerics.arrays import Floats, Ints

_FEWEST_FRAMES = 100
_AMPLE_FRAMES = 1000
_MOST_LOSS = 0.5
"""Features may lose this much log-likelihood for each frame and dimension. Models of clean AN4 lose
0.1 to 0.4 on new speakers at 5 dB, and 1.0 on the features of another projection."""
_LEAST_VARIANCE = 0.1
"""Features must have this fraction of the variance of the model's means. Its own have more."""


def _is_density(model: MixtureModel) -> bool:
    """A model of ``train-mfa-sequence`` only ranks its pdfs, whose weights do not sum to one."""
    return bool(abs(model.weights.sum() / model.num_pdfs - 1) < 0.1)


def likelihood_doubt(model: MixtureModel, log_likelihood: float, frames: float) -> str | None:
    """The evidence, if frames are far less likely than those that the model was trained on.

    A few seconds of speech vary more than many, so they are allowed to lose more.
    """
    if frames < _FEWEST_FRAMES or not _is_density(model):
        return None
    found, usual = log_likelihood / frames, model.usual_log_likelihood
    if found >= usual - _MOST_LOSS * model.dim * max(_AMPLE_FRAMES / frames, 1) ** 0.4:
        return None
    return (
        f"the log-likelihood per frame is {found:.1f}, where its own speech has about {usual:.1f}"
    )


def misfit_message(feats: str, name: str, doubt: str, *, labelled: bool) -> str:
    """The warning that `feats` does not fit the model `name`, with the likely causes."""
    last = "with labels from another tree" if labelled else "with other CMVN options"
    return (
        f"{feats} does not fit {name}: {doubt}; are the features from another projection, without "
        f"their CMVN or fMLLR, or {last}?"
    )


def check_features(
    feats: str, name: str, model: MixtureModel, log_likelihood: float, frames: float
) -> None:
    """Warn if labelled frames are far less likely than those that the model was trained on."""
    if doubt := likelihood_doubt(model, log_likelihood, frames):
        log.warning(misfit_message(feats, name, doubt, labelled=True))


def best_of_each_frame(frames: Ints, scores: Floats) -> Floats:
    """The highest of each frame's `scores`, as of a lattice's pairs. Every frame must have one."""
    best = np.full(frames.max() + 1, -np.inf)
    np.maximum.at(best, frames, scores)
    return best


class FeatureFit:
    """Gathers evidence on whether features without labels are the model's own.

    A frame's score is that of the best path, or of its likeliest pdf. Either is about as high as
    the true label would give, so the test for labelled frames errs toward silence here.
    """

    def __init__(self, model: MixtureModel) -> None:
        self._model, self.frames, self._log_likelihood = model, 0, 0.0
        self._sums, self._squares = np.zeros(model.dim), np.zeros(model.dim)

    def add(self, feats: Floats, scores: Floats) -> None:
        """Count (T, D) frames and their (T,) scores."""
        self.frames += len(scores)
        self._log_likelihood += float(scores.sum(dtype=float))
        self._sums += feats.sum(axis=0, dtype=float)
        self._squares += np.einsum("td,td->d", feats, feats, dtype=float)

    def _variance_doubt(self) -> str | None:
        """Features that are scaled down huddle in the middle of the model, and score well there."""
        if self.frames < _AMPLE_FRAMES or not _is_density(self._model):
            return None
        means, weights = self._model.component_means(), self._model.weights
        spread = np.average((means - np.average(means, 0, weights)) ** 2, 0, weights)
        variances = self._squares / self.frames - (self._sums / self.frames) ** 2
        if (narrow := np.count_nonzero(variances < _LEAST_VARIANCE * spread)) <= len(spread) / 2:
            return None
        return f"{narrow} of {len(spread)} features vary far less than in its own speech"

    def warning(self, feats: str, name: str) -> str | None:
        """What to tell the user, if the features `feats` plainly do not fit the model `name`."""
        doubt = likelihood_doubt(self._model, self._log_likelihood, self.frames)
        doubt = doubt or self._variance_doubt()
        return doubt and misfit_message(feats, name, doubt, labelled=False)

    def check(self, feats: str, name: str) -> None:
        """Log the `warning`, if there is one."""
        if message := self.warning(feats, name):
            log.warning(message)


def check_trained(name: str, model: MixtureModel) -> None:
    """Warn of a model that cannot yet tell a right path from a wrong one."""
    if not model.tells_pdfs_apart:
        log.warning(f"{name}: its states are not trained yet, so every pdf scores the same")
