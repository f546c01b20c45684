"""The one list of the kinds of model. A new kind's module of formats is registered here.

Other modules read `KINDS` when they are called, and keep no list of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from covtools._src.acoustic.mmi import Update
from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.statistics import PlainStats
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.ebw import update_mfa
from covtools._src.mfa.model import MfaModel
from covtools._src.mfa.newton import estimate_mfa_mmi
from covtools._src.mfa.stats import MfaStats
from covtools._src.stc.ebw import update_semi_tied
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.stats import GaussianStats
from covtools._src.store import mfa, plain, stc

FactsOf = Callable[[Any], dict[str, Any]]


@dataclass(frozen=True)
class Format:
    """How one type of object is stored."""

    type: type
    token: str
    read: Callable[[Reader], Any]
    write: Callable[[Writer, Any], None]
    facts: FactsOf = lambda _: {}
    """What ``cov-info`` says of statistics, with their ``kind``. A model has its own method."""


def plain_stats_format(cls: type[PlainStats], token: str, facts: FactsOf) -> Format:
    """Give the format of a subclass of `PlainStats` that adds no field."""
    read = partial(plain.read_stats, cls=cls, token=token)
    return Format(cls, token, read, partial(plain.write_stats, token=token), facts)


@dataclass(frozen=True)
class Kind:
    """A kind of model, and its statistics."""

    model_noun: str
    """What messages call the model, and likewise `stats_noun`."""
    model: Format
    stats_noun: str
    stats: Format
    mmi_updates: dict[str, Update]
    """By the name that ``est-mmi --method`` takes. ``ebw``, its default, gets `EbwOptions`."""


KINDS: tuple[Kind, ...] = (
    Kind(
        "a GMM",
        Format(SemiTiedModel, stc.MODEL_TOKEN, stc.read_model, stc.write_model),
        "per-Gaussian statistics (acc-stc)",
        Format(GaussianStats, stc.STATS_TOKEN, stc.read_stats, stc.write_stats, stc.stats_facts),
        {"ebw": update_semi_tied},
    ),
    Kind(
        "an MFA model",
        Format(MfaModel, mfa.MODEL_TOKEN, mfa.read_model, mfa.write_model),
        "MFA statistics (acc-mfa)",
        plain_stats_format(MfaStats, mfa.STATS_TOKEN, mfa.stats_facts),
        {"ebw": update_mfa, "newton": estimate_mfa_mmi},
    ),
)


def kind_of(model: MixtureModel) -> Kind:
    """The entry for a model's class, or else for its nearest base that has one."""
    entries = {kind.model.type: kind for kind in KINDS}
    for cls in type(model).__mro__:
        if cls in entries:
            return entries[cls]
    raise TypeError(f"{type(model).__name__} has no entry in {__name__}.KINDS")
