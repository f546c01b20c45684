"""The phones' HMMs, as the text of a ``topo`` file."""

import io
from dataclasses import replace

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


def short_topology(model: TransitionModel, silence: str) -> bytes:
    """HMMs for the model's phones that one frame can pass. `silence` is a list such as ``1:2``."""
    silent = set(map(int, silence.split(":")))
    kinds = {phone: int(phone in silent) for phone in model.topology_of_phone}
    return topology_text(replace(model, topologies=(_SPEECH, _SILENCE), topology_of_phone=kinds))
