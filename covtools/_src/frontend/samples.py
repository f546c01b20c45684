"""The samples of a recording, which may be too many to hold in memory."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, Skip

_SAMPLE_BYTES = 4
_MOST_OVERSHOOT_SECONDS = 0.5  # as in Kaldi's extract-segments


class ScratchFile(tempfile.SpooledTemporaryFile):
    """A file that moves from memory to the temporary folder, and names that if it is full."""

    def write(self, data: Any) -> int:
        """Write all the bytes, so that no fault is left for a later call."""
        try:
            count = super().write(data)
            self.flush()
        except OSError as error:
            with suppress(OSError):
                self.close()
            raise CovtoolsError(
                f"cannot write to the temporary folder {tempfile.gettempdir()}: {error.strerror}; "
                "make room there, or set TMPDIR to another folder"
            ) from None
        return count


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
    distinct_channels: int = 1
    """How many channels with different sounds were mixed into them."""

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


def span_of(start: float, end: float | None, count: int, rate: int) -> slice:
    """Find two times among `count` samples, or raise `Skip`. An `end` of None is their end."""
    seconds = count / rate
    end = seconds if end is None else end
    times = f"its segment, from {start:g} to {end:g} s,"
    if start >= seconds or end > seconds + _MOST_OVERSHOOT_SECONDS:
        raise Skip(f"{times} passes the end of the recording at {seconds:g} s")
    if not 0 <= start < end:
        raise Skip(f"{times} is empty or starts before the recording")
    return slice(round(start * rate), round(end * rate))
