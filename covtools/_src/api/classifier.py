"""Bayes' rule over the densities of the classes."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from covtools._src.acoustic.dense import DenseScorer
from covtools._src.acoustic.model import MixtureModel
from covtools._src.api import inputs
from covtools._src.api.base import Estimator
from covtools._src.api.errors import InputError
from covtools._src.api.models import AcousticModel
from covtools._src.numerics.arrays import Floats
from covtools._src.store.models import ModelFile


class Classifier(Estimator):
    """A subclass supplies `model_`, and has `priors` and `gmm`."""

    _estimator_type = "classifier"  # what scikit-learn read before it had tags
    priors: ArrayLike | None
    gmm: AcousticModel | None

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags

        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags

    def log_likelihoods(self, X: ArrayLike) -> Floats:
        """Return log p(row | label) for each row of `X`, without the priors: (rows, classes)."""
        return DenseScorer(self.model_, exact=True)(self._rows(X))

    @property
    def model_(self) -> MixtureModel:
        """A mixture of Gaussians for each label."""
        raise NotImplementedError

    def _for_pdfs(self, num_pdfs: int) -> MixtureModel:
        """Give `model_` a mixture for each of `num_pdfs` pdfs, of which the labels are some."""
        return self.model_

    def save(self, wxfilename: str | os.PathLike[str], *, binary: bool = True) -> None:
        """Write what was fitted with `gmm` as a model file, with that model's transitions.

        Parameters
        ----------
        wxfilename : str or path
            A file, which appears only once it is whole; ``-`` for standard output; or ``|
            command``.
        binary : bool
            Whether to write Kaldi's binary form, or else its text form.
        """
        labels = self.classes_.tolist()
        if self.gmm is None:
            raise InputError(
                "a model file needs Kaldi's transition model: fit with gmm=, or pickle"
            )
        if not set(labels) <= set(range(self.gmm.num_pdfs)):
            raise InputError(f"to save, y must hold pdfs of gmm: 0 to {self.gmm.num_pdfs - 1}")
        if (model := self._for_pdfs(self.gmm.num_pdfs)).num_pdfs != self.gmm.num_pdfs:
            raise InputError("gmm has changed since the fit")
        AcousticModel(ModelFile(self.gmm._file.transitions, model)).save(wxfilename, binary=binary)

    def _checked_priors(self) -> Floats:
        counts = self._fitted().counts
        priors = counts if self.priors is None else inputs.as_numbers(self.priors, "priors")
        if priors.shape != counts.shape or priors.min() < 0 or not priors.any():
            raise InputError(
                f"priors must be {len(counts)} numbers, one for each label, none negative and not "
                "all zero"
            )
        return np.asarray(priors / priors.sum())

    @property
    def priors_(self) -> Floats:
        """The prior probability of each of `classes_`."""
        return self._checked_priors()

    def _posteriors(self, X: ArrayLike) -> tuple[Floats, Floats]:
        """log p(label | row) and log p(row)."""
        scores = self.log_likelihoods(X)
        with np.errstate(divide="ignore"):
            scores += np.log(self.priors_)
        peaks = scores.max(axis=1)
        scores -= peaks[:, None]
        totals = np.log(np.exp(scores).sum(axis=1))
        return scores - totals[:, None], peaks + totals

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return log p(label | row) for each row of `X` and each of `classes_`: (rows, classes)."""
        return self._posteriors(X)[0]

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return log p(row) for each row of `X`, which is low for a row unlike any label's."""
        return self._posteriors(X)[1]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return p(label | row) for each row of `X` and each of `classes_`: (rows, classes)."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> NDArray:
        """Return the likeliest label of each row of `X`."""
        return self.classes_[self.predict_log_proba(X).argmax(axis=1)]

    def score(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Measure the accuracy on labelled rows.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``.

        Returns
        -------
        float
            The weighted share of the rows whose label is predicted.
        """
        predicted = self.predict(X)
        _, (ours, theirs) = inputs.encoded(predicted, inputs.as_labels(y, len(predicted)))
        weights = inputs.as_weights(sample_weight, len(predicted))
        return float(np.average(ours == theirs, weights=weights))
