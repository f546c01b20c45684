"""numba's cache of compiled code, made safe against full disks and damaged files.

Importing this loads numba. numba lets any error of its cache escape from the call of a kernel,
and runs whatever machine code a file holds.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize

_FORMAT = "with a checksum"
"""Is part of each key, so that numba's plain entries and ours are never mistaken for each other."""


class _CheckedFiles:
    """Stores each entry with a checksum, and with the key and the source that it belongs to.

    numba writes its index first. If the entry then fails to be written, the index names a file
    that may hold the code of an earlier source.
    """

    def __init__(self, files: Any, source_stamp: Any) -> None:
        self._files, self._stamp = files, source_stamp

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, code: Any) -> None:
        data = serialize.dumps((self._stamp, key, code))
        self._files.save((_FORMAT, key), (zlib.crc32(data), data))

    def load(self, key: Any) -> Any:
        checksum, data = self._files.load((_FORMAT, key)) or (None, b"")
        if checksum != zlib.crc32(data):
            return None
        stamp, own_key, code = pickle.loads(data)
        return code if (stamp, own_key) == (self._stamp, key) else None


class ForgivingCache(caching.FunctionCache):
    """Code that cannot be read is compiled again, and code that cannot be written is not kept."""

    _cache_file: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled code for a signature, or None."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, to which the new code can be added
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep the compiled code for a signature, if the disk takes it."""
        with suppress(Exception):
            super().save_overload(sig, data)
