"""A bounded sample of each label's rows, which does not depend on their order or their batches."""

from dataclasses import dataclass, replace

import numpy as np

from covtools._src.api.base import Batch
from covtools._src.numerics.arrays import Floats, Ints

_SIZE = 1000
_LEAST_PER_LABEL = 20


def _hashes(feats: Floats) -> Ints:
    """A number that looks random for each row, and is the same for equal rows."""
    hashes = np.zeros(len(feats), np.uint64)
    for column in feats.view(np.uint64).T:
        hashes = (hashes ^ column) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    return hashes


def _ranks(pdfs: Ints) -> Ints:
    """The place of each row among the rows of its label, for sorted labels."""
    return np.arange(len(pdfs)) - np.searchsorted(pdfs, pdfs)


@dataclass(frozen=True, eq=False)
class Sample:
    """The distinct rows of lowest hash under each label, sorted by label, with their weights."""

    feats: Floats
    pdfs: Ints
    weights: Floats

    @classmethod
    def of(cls, batch: Batch, earlier: "Sample | None" = None) -> "Sample":
        """The sample of a batch, together with the rows that `earlier` was drawn from."""
        own = cls(batch.feats[batch.labels.frames], batch.labels.pdfs, batch.labels.weights)
        if earlier:
            earlier = replace(earlier, pdfs=batch.earlier[earlier.pdfs])
            parts = zip(vars(own).values(), vars(earlier).values(), strict=True)
            own = cls(*map(np.concatenate, parts))
        hashes = _hashes(own.feats)
        order = np.lexsort((hashes, own.pdfs))
        hashes, pdfs = hashes[order], own.pdfs[order]
        starts = np.flatnonzero(np.append(True, (np.diff(hashes) != 0) | (np.diff(pdfs) != 0)))
        pdfs, weights = pdfs[starts], np.add.reduceat(own.weights[order], starts)
        kept = _ranks(pdfs) < max(_SIZE // len(batch.seen.classes), _LEAST_PER_LABEL)
        return cls(own.feats[order[starts[kept]]], pdfs[kept], weights[kept])

    def thinned(self, size: int) -> "Sample":
        """A sample of about `size` rows at most, which still has a row of every label."""
        if len(self.pdfs) <= size:
            return self
        kept = _ranks(self.pdfs) < max(size // len(np.unique(self.pdfs)), 1)
        return Sample(self.feats[kept], self.pdfs[kept], self.weights[kept])

    def weights_for(self, counts: Floats) -> Floats:
        """The weights, scaled so that each label's add up to its entry of `counts`."""
        totals = np.bincount(self.pdfs, self.weights)
        return np.asarray(self.weights * counts[self.pdfs] / totals[self.pdfs])
