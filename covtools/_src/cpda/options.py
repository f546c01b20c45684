"""The settings of an estimation, and how it reports progress."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Literal

Method = Literal["cpda", "lpda", "lpp"]
Scope = Literal["batch", "whole"]
Start = Literal["auto", "lda", "graph"]
Search = Literal["auto", "exact", "faiss"]

Advance = Callable[[int], object]
Progress = Callable[[str, int], AbstractContextManager[Advance]]
"""Opens a stage, given its name and its number of steps."""

NUM_NEIGHBOURS = 200
NUM_ITERS = {"batch": 60, "whole": 10}
STEP_SIZE = {"batch": 0.05, "whole": 0.01}
RHO_SCALE = {"batch": 0.2, "whole": 1.0}


@contextmanager
def no_progress(_label: str, _total: int) -> Iterator[Advance]:
    """A `Progress` that shows nothing."""
    yield lambda _: None


@dataclass(frozen=True)
class CpdaOptions:
    """The settings of `estimate_projection`. None takes the default of the graph's scope."""

    method: Method = "cpda"
    dim: int = 40
    graph: Scope | None = None
    """Graphs over each random batch of projected nodes, or the paper's, over all input nodes."""
    k_intrinsic: int | None = None
    """None: `NUM_NEIGHBOURS`, or fewer in a whole graph of small classes."""
    k_penalty: int = NUM_NEIGHBOURS
    rho: float | None = None
    rho_scale: float | None = None
    """Without `rho`: ρ is this share of the mean length of the penalty graph's edges."""
    start: Start = "auto"
    num_iters: int | None = None
    step_size: float | None = None
    """The first step, as a share of the norm of the matrix."""
    batch_size: int | None = None
    """None: three nodes for each class, within 1,024 and 8,192."""
    held_out: float = 0.1
    search: Search = "auto"
    recall: float = 0.9
    seed: int = 0

    @property
    def scope(self) -> Scope:
        """`graph`, or its default: batches for CPDA alone."""
        return self.graph or ("batch" if self.method == "cpda" else "whole")
