"""The phones' HMMs, as the text of a ``topo`` file."""

import io
from collections.abc import Iterable

import numpy as np

from covtools._src.kaldi.transitions import HmmState, TransitionModel, write_topology
from covtools._src.kaldi.writer import Writer

LONG_FRAME = 0.015
"""From this frame shift on, in seconds, three states would make the shortest phone too long."""

_END = HmmState(-1, -1, ())
_SPEECH = (
    HmmState(0, 0, ((0, 0.5), (1, 0.45), (2, 0.05))),
    HmmState(1, 1, ((1, 0.5), (2, 0.5))),
    _END,
)
_SILENCE = (
    HmmState(0, 0, ((0, 0.5), (1, 0.25), (2, 0.25))),
    HmmState(1, 1, ((1, 0.75), (2, 0.25))),
    HmmState(2, 2, ((2, 0.5), (3, 0.5))),
    _END,
)


def topology_text(model: TransitionModel) -> bytes:
    """The HMMs that a model has."""
    write_topology(Writer(stream := io.BytesIO(), binary=False), model)
    return stream.getvalue()


def _topology_of(phones: Iterable[int], silence: str, *hmms: tuple[HmmState, ...]) -> bytes:
    silent = set(map(int, silence.split(":")))
    kinds = {phone: int(phone in silent) for phone in phones}
    no_states, no_arcs = np.zeros((0, 4), np.int32), np.zeros(1, np.float32)
    return topology_text(TransitionModel(hmms, kinds, no_states, no_arcs))


def rigid_topology(phones: Iterable[int], silence: str) -> bytes:
    """HMMs for a first, equal alignment, in which a silence is as long as four other phones."""
    states = [HmmState(n, n, ((n, 0.5), (n + 1, 0.5))) for n in range(4)]
    return _topology_of(phones, silence, (states[0], _END), (*states, _END))


def short_topology(phones: Iterable[int], silence: str) -> bytes:
    """HMMs that one frame can pass. `silence` is a list such as ``1:2``."""
    return _topology_of(phones, silence, _SPEECH, _SILENCE)
