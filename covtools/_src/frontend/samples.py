"""The samples of a recording, which may be too many to hold in memory."""

from dataclasses import dataclass
from typing import IO, Protocol

import numpy as np
from numpy.typing import NDArray

_SAMPLE_BYTES = 4


class Samples(Protocol):
    """Mono samples between -1 and 1 are read by slices. A one-dimensional array will do."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray: ...


@dataclass(frozen=True)
class StoredSamples:
    """These `Samples` are `count` float32 values of a file, from the value number `first`."""

    file: IO[bytes]
    first: int
    count: int

    def __len__(self) -> int:
        return self.count

    def part(self, span: slice) -> "StoredSamples":
        """Select some of the samples without reading them."""
        start, stop, _ = span.indices(self.count)
        return StoredSamples(self.file, self.first + start, max(0, stop - start))

    def __getitem__(self, span: slice, /) -> NDArray[np.float32]:
        part = self.part(span)
        self.file.seek(_SAMPLE_BYTES * part.first)
        return np.frombuffer(self.file.read(_SAMPLE_BYTES * part.count), np.float32)
