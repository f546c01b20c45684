"""The schedule of training: rounds of unsupervised EM, then rounds that train the states."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field

from covtools._src.errors import about
from covtools._src.mfa import background
from covtools._src.mfa.estimate import NUM_ITERS, MfaOptions, estimate_mfa
from covtools._src.mfa.model import MfaModel
from covtools._src.mfa.pooling import Pooling
from covtools._src.mfa.stats import MfaStats
from covtools._src.numerics.arrays import Floats


@dataclass(frozen=True)
class Schedule:
    """How many rounds of each kind there are. The defaults are the paper's.

    The first model carries `num_background_iters` and counts it down, so a cluster, whose rounds
    are separate commands, follows the same schedule as one process does.
    """

    num_background_iters: int = background.NUM_ITERS
    num_iters: int = NUM_ITERS
    variance_share: float = background.VARIANCE_SHARE
    options: MfaOptions = field(default_factory=MfaOptions)
    pooling: Pooling | None = None

    @property
    def num_rounds(self) -> int:
        """The number of rounds of both kinds together."""
        return self.num_background_iters + self.num_iters

    def start(self, gaussians: tuple[Floats, Floats, Floats], num_pdfs: int) -> MfaModel:
        """Flat states over analyzers, one for each of the (weights, means, covariances)."""
        analyzers = background.ppca_analyzers(*gaussians, variance_share=self.variance_share)
        return MfaModel.flat(analyzers, num_pdfs, self.num_background_iters)

    def rounds(
        self,
        model: MfaModel,
        accumulate: Callable[[MfaModel], MfaStats],
        done: int = 0,
        subject: str = "",
    ) -> Iterator[tuple[MfaModel, MfaStats]]:
        """The model after each round that is left, with the statistics that made it.

        `subject` names the data in the errors of an update.
        """
        for _ in range(done, self.num_rounds):
            stats = accumulate(model)
            with about(subject) if subject else nullcontext():
                model = estimate_mfa(model, stats, self.options, pooling=self.pooling)
            yield model, stats
            del stats
