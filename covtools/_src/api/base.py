"""scikit-learn's conventions for any estimator, kept without importing it."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from covtools._src.acoustic.labels import Labels
from covtools._src.api import inputs
from covtools._src.api.errors import InputError, NotFittedError, also_sklearns, in_table_terms
from covtools._src.api.ranges import Ranges
from covtools._src.api.routing import Routed
from covtools._src.api.stray_values import without_stray_rows
from covtools._src.errors import CovtoolsError, wording
from covtools._src.numerics.arrays import Floats, Ints

E = TypeVar("E", bound="Estimator")


@dataclass(frozen=True, eq=False)
class Seen:
    """What an estimator knows of its data, whatever its method."""

    classes: NDArray
    """The distinct labels, in order. The core's pdf p is ``classes[p]``."""
    counts: Floats
    """The weight of each label."""
    ranges: Ranges
    origin: Floats
    """The mean of the first batch. Sums about it keep their digits however far it is from zero."""
    names: NDArray | None


@dataclass(frozen=True, eq=False)
class Batch:
    """The checked arguments of one call of ``fit`` or ``partial_fit``."""

    feats: Floats
    labels: Labels
    """The labels of the rows whose weight is not zero."""
    seen: Seen
    """What the estimator knows once this batch is added."""
    earlier: Ints
    """Where the labels of the earlier batches now are in `seen.classes`."""


@contextmanager
def input_errors() -> Iterator[None]:
    """Make the core's errors `ValueError`s too, and reword its messages for rows and labels."""
    token = wording.set(in_table_terms)
    try:
        yield
    except InputError:
        raise
    except CovtoolsError as error:
        raise InputError(in_table_terms(str(error))) from None
    except np.linalg.LinAlgError as error:
        raise InputError(f"the data are too ill-conditioned to estimate from: {error}") from None
    finally:
        wording.reset(token)


class Estimator(Routed):
    """Parameters are the arguments of ``__init__``, which only stores them."""

    _seen: Seen | None = None

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return {name: each.default for name, each in inspect.signature(cls).parameters.items()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, by name."""
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self: E, **params: Any) -> E:
        """Change parameters, for the next fit."""
        if unknown := params.keys() - self._defaults().keys():
            raise InputError(
                f"{type(self).__name__} has no parameter '{min(unknown)}'; it has "
                + ", ".join(self._defaults())
            )
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        changed = (
            f"{name}={getattr(self, name)!r}"
            for name, default in self._defaults().items()
            if repr(getattr(self, name)) != repr(default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags  # only scikit-learn calls this

        return Tags(estimator_type=None, target_tags=TargetTags(required=True))

    def __sklearn_is_fitted__(self) -> bool:
        return self._seen is not None

    def _fitted(self) -> Seen:
        if self._seen is None:
            raise also_sklearns(NotFittedError)(f"this {type(self).__name__} is not fitted yet")
        return self._seen

    @property
    def classes_(self) -> NDArray:
        """The distinct labels, in order."""
        return self._fitted().classes

    @property
    def n_features_in_(self) -> int:
        """The number of columns."""
        return len(self._fitted().origin)

    @property
    def feature_names_in_(self) -> NDArray:
        """The names of the columns, if they came in a data frame."""
        if (names := self._fitted().names) is None:
            raise AttributeError("the columns that this estimator was fitted to had no names")
        return names

    def _rows(self, X: ArrayLike) -> Floats:
        """Give `X` as an array, provided that it has the columns that were fitted."""
        seen, feats, names = self._fitted(), inputs.as_rows(X), inputs.column_names(X)
        if feats.shape[1] != len(seen.origin):
            raise InputError(
                f"X has {feats.shape[1]} features, but {type(self).__name__} is expecting "
                f"{len(seen.origin)} features as input"
            )
        if names is not None and seen.names is not None and (names != seen.names).any():
            at = int((names != seen.names).argmax())
            raise InputError(f"column {at} of X is '{names[at]}', but in fit '{seen.names[at]}'")
        return feats

    def _batch(self, X: ArrayLike, y: Any, sample_weight: Any, classes: Any = None) -> Batch:
        """Check data that add to those seen so far. `classes` are labels to make room for."""
        old = self._seen
        feats = self._rows(X) if old else inputs.as_rows(X)
        given = inputs.as_labels(y, len(feats))
        weights = inputs.as_weights(sample_weight, len(feats))
        if old is None and classes is None:
            inputs.refuse_continuous(given)
        distinct, (pdfs, earlier, _) = inputs.encoded(
            given,
            old.classes if old else given[:0],
            given[:0] if classes is None else inputs.as_labels(classes, None, "classes"),
        )
        sound = without_stray_rows(feats, pdfs, weights, old.ranges if old else None)
        rows = np.flatnonzero(sound)
        if sound is not weights:  # even without weight, such a row would overflow single precision
            feats, weights = np.where((sound == weights)[:, None], feats, feats[rows[0]]), sound
        counts = np.bincount(pdfs, weights, len(distinct))
        ranges = Ranges.of(feats if len(rows) == len(feats) else feats[rows])
        if old:
            counts[earlier] += old.counts
            seen = Seen(distinct, counts, ranges + old.ranges, old.origin, old.names)
        else:
            origin = np.clip(weights @ feats / weights.sum(), ranges.lows, ranges.highs)
            seen = Seen(distinct, counts, ranges, origin, inputs.column_names(X))
        return Batch(feats, Labels(rows, pdfs[rows], weights[rows]), seen, earlier)

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Start afresh, and stay unfitted after a failure."""
        self._seen = None
        try:
            with input_errors():
                yield
        except BaseException:
            self._seen = None
            raise

    def _require_two_classes(self) -> None:
        if np.count_nonzero(self._fitted().counts) < 2:
            raise InputError(f"{type(self).__name__} needs two classes, but y has only one class")
