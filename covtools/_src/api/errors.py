"""Subclasses of `CovtoolsError` that code written for scikit-learn also catches."""

import functools
import re
import sys

from covtools._src.errors import CovtoolsError, CovtoolsWarning

_TERMS = {"frame": "row", "node": "row", "utterance": "group", "state": "label", "pdf": "label"}


def in_table_terms(message: str) -> str:
    """A message of the core, with rows for frames, and parameters for a command's options."""
    message = re.sub(rf"\b({'|'.join(_TERMS)})(?=s?\b)", lambda word: _TERMS[word[0]], message)
    return re.sub(r"--([a-z-]+)", lambda option: option[1].replace("-", "_"), message)


class InputError(CovtoolsError, ValueError):
    """Data or a parameter that an estimator cannot take."""


class InputTypeError(InputError, TypeError):
    """Data that are not numbers."""


class NotFittedError(InputError, AttributeError):
    """An estimator was used before it was fitted."""


class DataConversionWarning(CovtoolsWarning):
    """Labels came as a column."""


@functools.cache
def _joined(ours: type, theirs: type) -> type:
    pickled_as_ours = {"__reduce__": lambda self: (ours, self.args)}
    return type(ours.__name__, (ours, theirs), pickled_as_ours)


def also_sklearns(ours: type) -> type:
    """Join `ours` to scikit-learn's class of the same name, if the program has imported that."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), ours.__name__, None)
    return ours if theirs is None else _joined(ours, theirs)
