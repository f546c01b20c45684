"""The checks that turn what a user passes into the arrays that the core takes."""

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.api.errors import (
    DataConversionWarning,
    InputError,
    InputTypeError,
    also_sklearns,
)
from covtools._src.numerics.arrays import Floats, Ints

_LARGEST = 1e100
"""Sums of squares of anything smaller stay finite."""


def as_numbers(values: Any, name: str) -> Floats:
    """Finite doubles, of any shape."""
    if hasattr(values, "toarray"):
        raise InputTypeError(f"{name} is sparse; pass {name}.toarray()")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; fill them in, or drop their rows")
    try:
        array = np.asarray(values)
        if array.dtype == object and hasattr(values, "to_numpy"):  # pandas' NA is no float
            array = values.to_numpy(na_value=np.nan)
        if array.dtype.kind != "c":
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{name} must hold only numbers: {error}") from None
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported, but {name} is complex")
    if array.size and not -_LARGEST < array.min() <= array.max() < _LARGEST:
        place = np.argwhere(~(np.abs(np.atleast_1d(array)) < _LARGEST))[0]
        value = np.atleast_1d(array)[tuple(place)]
        where = ", ".join(
            f"{axis} {at}" for axis, at in zip(("row", "column"), place, strict=False)
        )
        raise InputError(
            f"{name} contains {'NaN' if np.isnan(value) else f'{value:g}'}, first at {where}; "
            "replace such values, or drop their rows"
        )
    return array


def as_array(values: Any, name: str) -> NDArray:
    """Convert to an array of any type, refusing a list of pieces that differ in length."""
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has pieces of different lengths, so it is no array") from None


def as_rows(X: Any) -> Floats:
    """A matrix of finite doubles, with a row and a column at least."""
    feats = as_numbers(X, "X")
    if feats.ndim != 2:
        raise InputError(
            f"X must have a row for each sample, but its shape is {feats.shape}. Reshape your "
            "data: X.reshape(-1, 1) for one feature, or X.reshape(1, -1) for one sample"
        )
    if not feats.size:
        raise InputError(
            f"X has 0 {'feature' if len(feats) else 'sample'}(s) (shape={feats.shape}) while a "
            "minimum of 1 is required."
        )
    return np.ascontiguousarray(feats)


def column_names(X: Any) -> NDArray | None:
    """The names of a data frame's columns, if they are strings."""
    names = list(getattr(X, "columns", ()))
    return np.array(names, object) if names and all(isinstance(n, str) for n in names) else None


def as_weights(sample_weight: Any, num_rows: int) -> Floats:
    """A weight, not below zero, for each row."""
    weights = as_numbers(1 if sample_weight is None else sample_weight, "sample_weight")
    if weights.shape not in ((), (num_rows,)):
        raise InputError(f"sample_weight has shape {weights.shape}, but X has {num_rows} rows")
    if weights.min() < 0:
        raise InputError("sample_weight has negative values")
    if not weights.any():
        raise InputError("every weight in sample_weight is zero")
    return np.broadcast_to(weights, num_rows)


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas' NA
        return True


def as_labels(y: Any, num_rows: int | None, name: str = "y") -> NDArray:
    """A label for each row: numbers, strings or any other hashable objects."""
    if y is None:
        raise InputError("this estimator requires y to be passed, but the target y is None")
    is_plain = not isinstance(y, list | tuple) or (
        all(isinstance(each, str) for each in y)
        or not any(isinstance(each, str | tuple) for each in y)
    )
    labels = as_array(y, name) if is_plain else np.fromiter(y, object)
    if labels.ndim == 2 and labels.shape[1] == 1:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected; its one column is used",
            also_sklearns(DataConversionWarning),
            stacklevel=4,
        )
        labels = labels[:, 0]
    if labels.ndim != 1 or num_rows not in (None, len(labels)):
        each = "" if num_rows is None else f" with a label for each of the {num_rows} rows of X"
        raise InputError(f"{name} should be a 1d array{each}, but its shape is {labels.shape}")
    if labels.dtype == object:
        try:
            has_gaps = any(map(_is_missing, set(labels)))
        except TypeError as error:
            raise InputTypeError(f"the labels in {name} must be hashable: {error}") from None
    else:
        has_gaps = labels.dtype.kind == "f" and not np.isfinite(labels).all()
    if has_gaps:
        raise InputError(f"{name} contains NaN, inf or None; drop the rows that have no label")
    return labels


def refuse_continuous(labels: NDArray) -> None:
    """Raise for fractions that seldom repeat: they are a regression's target."""
    if labels.dtype.kind == "f" and (labels % 1).any() and 2 * len(set(labels)) > len(labels):
        raise InputError("y is continuous, but this estimator needs the labels of classes")


def encoded(*parts: NDArray) -> tuple[NDArray, list[Ints]]:
    """The distinct labels of all `parts` in order, and each part as places among them."""
    kinds = {part.dtype.kind for part in parts}
    if "O" not in kinds and (len(kinds) == 1 or kinds <= set("biuf")):
        distinct, places = np.unique(np.concatenate(parts), return_inverse=True)
    else:
        joined = np.concatenate([part.astype(object) for part in parts])
        try:
            ordered = sorted(set(joined))
        except TypeError:
            ordered = sorted(set(joined), key=lambda each: (type(each).__name__, repr(each)))
        place_of = {label: at for at, label in enumerate(ordered)}
        distinct = np.fromiter(ordered, object)
        places = np.fromiter(map(place_of.__getitem__, joined), np.intp)
    return distinct, np.split(places, np.cumsum([len(part) for part in parts[:-1]], dtype=int))


def groups_of_labels(name: str, given: Any, labels: list[Any]) -> Ints:
    """Number the groups of `labels`, given as a mapping or as a sequence in the labels' order."""
    if isinstance(given, Mapping):
        if missing := [label for label in labels if label not in given]:
            raise InputError(f"{name} has no entry for the label {missing[0]!r}")
        given = [given[label] for label in labels]
    given = as_labels(given, None, name)
    if len(given) != len(labels):
        raise InputError(f"{name} has {len(given)} entries, but y has {len(labels)} labels")
    return encoded(given)[1][0]


def check_number(
    name: str,
    value: Any,
    least: float = 0,
    most: float = math.inf,
    *,
    whole: bool = False,
    optional: bool = False,
) -> None:
    """Raise unless a parameter is a finite number from `least` to `most`."""
    if value is None and optional:
        return
    is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
    if not is_number or isinstance(value, bool) or not least <= value <= most or value == math.inf:
        limits = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise InputError(
            f"{name} must be {'an integer' if whole else 'a number'} {limits}"
            f"{', or None' if optional else ''}, not {value!r}"
        )


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Raise unless a parameter is one of `choices`."""
    if not (np.isscalar(value) or value is None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def as_seed(random_state: Any) -> int:
    """The seed itself, or one drawn from a generator or, for None, afresh."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    check_number("random_state", random_state, whole=True, optional=True)
    return int(random_state)
