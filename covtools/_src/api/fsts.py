"""Training graphs and lattices, as the tables give them and a model takes them."""

from dataclasses import dataclass

from covtools._src.kaldi.fsts import Fst
from covtools._src.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class _Entry:
    _fst: Fst
    _place: str
    """The table and the key, for errors."""

    @property
    def num_states(self) -> int:
        """The number of states."""
        return self._fst.num_states

    @property
    def graph_costs(self) -> Floats:
        """The graph's cost of each arc and each final state."""
        return self._fst.costs

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.num_states} states from {self._place}>"


class KaldiGraph(_Entry):
    """What `read_graphs` gives, and `AcousticModel.align` takes."""


class KaldiLattice(_Entry):
    """What `read_lattices` gives, and `AcousticModel.rescore` and `write_lattices` take."""

    @property
    def acoustic_costs(self) -> Floats:
        """Negated log-likelihoods, unscaled, in the order of `graph_costs`."""
        return self._fst.acoustic_costs
