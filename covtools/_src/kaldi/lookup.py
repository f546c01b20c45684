"""Looking up a table's entries by key, in any order, without holding them in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Generic, TypeVar

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.inputs import open_input, read_at
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.scripts import ScriptLoader
from covtools._src.kaldi.specifiers import Specifier, parse_specifier
from covtools._src.kaldi.tables import archive_entries, load_entry, script_entries, sort_key

T = TypeVar("T")


def _second_reader(reader: Reader, stack: ExitStack) -> Reader:
    """A reader that can return to what `reader` has passed. A stream is spooled to disk for it."""
    if reader.size is not None:
        return Reader(reader.name, reader.fetch, reader.size)
    import tempfile

    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    fetch = reader.fetch

    def fetch_and_spool(offset: int, count: int) -> bytes:
        data = fetch(offset, count)
        try:
            spool.write(data)
            spool.flush()
        except OSError as error:
            reader.fail(f"cannot spool to {tempfile.gettempdir()}: {error.strerror}")
        return data

    reader.fetch = fetch_and_spool
    return Reader(reader.name, partial(read_at, spool.fileno()))


class _ArchiveLookup(Generic[T]):
    """Reads on until it meets the key. Unless ``s,cs`` rules out going back, it notes offsets."""

    def __init__(
        self,
        specifier: Specifier,
        parse: Callable[[Reader], T],
        stack: ExitStack,
        on_key: Callable[[str], object],
    ) -> None:
        self._specifier = specifier
        self._parse = parse
        self._reader = stack.enter_context(
            open_input(specifier.target, permissive="p" in specifier.flags)
        )
        forward_only = {"s", "cs"} <= specifier.flags
        self._earlier = None if forward_only else _second_reader(self._reader, stack)
        self._entries = archive_entries(self._reader, specifier, parse)
        self._positions: dict[str, int] = {}
        self._latest: tuple[str, T] | None = None
        self._last_asked: str | None = None
        self._on_key = on_key

    def _advance(self) -> bool:
        entry = next(self._entries, None)
        if entry is None:
            return False
        key, offset, value = entry
        if key in self._positions or (self._latest and self._latest[0] == key):
            self._reader.fail("repeated key")
        if self._earlier is not None:
            self._positions[key] = offset
        self._latest = key, value
        self._on_key(key)
        return True

    def _check_call_order(self, key: str) -> None:
        last, self._last_asked = self._last_asked, key
        if "cs" in self._specifier.flags and last is not None and sort_key(key) < sort_key(last):
            raise CovtoolsError(
                f"{self._specifier.target}: the flag 'cs' says that the features are sorted, but "
                f"key {key} follows {last}; sort them with LC_ALL=C, or drop 's,cs'"
            )

    def get(self, key: str) -> T | None:
        self._check_call_order(key)
        while not (self._latest and self._latest[0] == key):
            if self._earlier is not None and key in self._positions:
                self._earlier.key, self._earlier.in_table = key, True
                self._earlier.seek(self._positions[key])
                self._earlier.start_object()
                return self._parse(self._earlier)
            is_sorted = "s" in self._specifier.flags
            passed = is_sorted and self._latest and sort_key(self._latest[0]) > sort_key(key)
            if passed or not self._advance():
                return None
        return self._latest[1]

    def finish(self) -> None:
        """Read to the end: a false ``s`` or a repeated key may show only there."""
        while self._advance():
            pass


@contextmanager
def open_lookup(
    rspecifier: str, parse: Callable[[Reader], T], on_key: Callable[[str], object] = id
) -> Iterator[Callable[[str], T | None]]:
    """Open a table as a function from a key to its object, or to None where it has none.

    By the time that the table is closed, `on_key` has been given each of its keys.
    """
    specifier = parse_specifier(rspecifier)
    with ExitStack() as stack:
        if specifier.kinds == ("ark",):
            archive = _ArchiveLookup(specifier, parse, stack, on_key)
            yield archive.get
            archive.finish()
            return
        locations: dict[str, str] = {}
        for key, location in script_entries(specifier):
            if key in locations:
                raise CovtoolsError(f"{specifier.target}, key {key}: repeated key")
            locations[key] = location
            on_key(key)
        loader = stack.enter_context(closing(ScriptLoader(specifier.target, parse)))
        yield (
            lambda key: (
                load_entry(loader, specifier, key, locations[key]) if key in locations else None
            )
        )
