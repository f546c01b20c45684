"""What the estimators that give a matrix share."""

import importlib
import sys
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from covtools._src.api import inputs
from covtools._src.api.base import Estimator
from covtools._src.api.errors import InputError
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.features import transform

P = TypeVar("P", bound="Projection")

_CONTAINERS = ("default", "pandas", "polars")


class Projection(Estimator):
    """A subclass supplies `matrix_` and ``fit``."""

    fit: Any

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import TransformerTags

        tags = super().__sklearn_tags__()
        tags.transformer_tags = TransformerTags()
        return tags

    @property
    def matrix_(self) -> Floats:
        """The projection, as Kaldi's ``transform-feats`` takes it: (dim, columns)."""
        raise NotImplementedError

    def _project(self, feats: Floats) -> Floats:
        return transform(feats, self.matrix_)

    def _container(self) -> str:
        """The choice of `set_output`, or else scikit-learn's global ``transform_output``."""
        if own := getattr(self, "_sklearn_output_config", {}).get("transform"):
            return str(own)
        sklearn = sys.modules.get("sklearn")  # a program that never imported it has set nothing
        chosen = sklearn.get_config().get("transform_output", "default") if sklearn else "default"
        inputs.check_choice("scikit-learn's transform_output", chosen, _CONTAINERS)
        return str(chosen)

    def transform(self, X: ArrayLike) -> Any:
        """Project rows.

        Parameters
        ----------
        X : array of shape (rows, columns)
            Vectors with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (rows, dim)
            The projected rows, or a data frame of them if `set_output` has asked for one.
        """
        projected = self._project(self._rows(X))
        if (container := self._container()) == "default":
            return projected
        if container == "polars":
            names = self.get_feature_names_out().tolist()
            return importlib.import_module("polars").DataFrame(projected, names, orient="row")
        import pandas

        index = X.index if isinstance(X, pandas.DataFrame) else None
        return pandas.DataFrame(projected, index, self.get_feature_names_out())

    def fit_transform(self, X: ArrayLike, y: Any = None, **arguments: Any) -> Any:
        """Call ``fit`` with `X`, `y` and `arguments`, and return `transform` of `X`."""
        return self.fit(X, y, **arguments).transform(X)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray:
        """Names for the projected columns: ``lda0``, ``lda1`` and so on."""
        if input_features is not None and np.size(input_features) != self.n_features_in_:
            raise InputError(f"input_features should have length equal to {self.n_features_in_}")
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{row}" for row in range(len(self.matrix_))], object)

    def set_output(self: P, *, transform: str | None = None) -> P:
        """Make `transform` give a ``"pandas"`` or ``"polars"`` frame, or a ``"default"`` array."""
        inputs.check_choice("transform", transform, (None, *_CONTAINERS))
        if transform:
            self._sklearn_output_config = {"transform": transform}  # the name that clone copies
        return self
