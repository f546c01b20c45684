"""Moving a finished result into place, such that a failure leaves the earlier one whole.

The moves are listed in a file of the work folder, whose name says how far they have come. After a
crash, the next run goes on from there. After an error, they are taken back at once.
"""

import contextlib
import json
import os
import shutil
import signal
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.system.files import files_under, write_whole

_CLEARING, _MOVING = "clearing", "moving"


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.is_dir() and not target.is_symlink():
        target.rmdir()
    shutil.move(source, target)


def _is_log(name: str) -> bool:
    return name.startswith("log/")


def _unused_name(home: Path, stem: str) -> str:
    names = (stem + (f".{number}" if number else "") for number in count())
    return next(name for name in names if not os.path.lexists(home / name))


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    before = signal.pthread_sigmask(
        signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    )
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass(frozen=True)
class _Moves:
    remove: list[str]
    aside: list[str]
    refuge: str
    """The folder for the files that go aside."""
    main: str
    """This file goes first and comes last, so that no script takes a mix of two results."""
    new: list[str] = field(default_factory=list)

    def main_first(self, names: Iterable[str]) -> list[str]:
        return sorted((n for n in names if not _is_log(n)), key=lambda name: name != self.main)


class Publisher:
    """Moves ``result/`` and ``log/`` of the work folder `folder` into its parent, `home`."""

    def __init__(self, folder: Path, home: Path) -> None:
        self._folder, self._home, self._result = folder, home, folder / "result"

    def start(self, remove: list[str], aside: list[str], main: str) -> Path:
        """List the moves. Returns the folder that the files `aside` will go to."""
        logs = [f"log/{name}" for name in files_under(self._folder / "log")]
        refuge = _unused_name(self._home, "replaced")
        moves = _Moves(remove, aside, refuge, main, [*files_under(self._result), *logs])
        write_whole(self._folder / _CLEARING, json.dumps(asdict(moves)).encode())
        return self._home / refuge

    def complete(self) -> bool:
        """Make the moves that are listed and not yet made. Returns whether there was a list."""
        clearing, moving = self._folder / _CLEARING, self._folder / _MOVING
        if not clearing.exists() and not moving.exists():
            return False
        moves = _Moves(**json.loads((clearing if clearing.exists() else moving).read_bytes()))
        with _signals_held():
            try:
                if clearing.exists():
                    self._clear_the_way(moves)
                    clearing.rename(moving)
                for name in reversed(moves.main_first(files_under(self._result))):
                    _move(self._result / name, self._home / name)
            except OSError as error:
                self._take_back(moves)
                raise CovtoolsError(
                    f"the result cannot move into {self._home}, which is as it was: "
                    f"{error.filename2 or error.filename}: {error.strerror}"
                ) from None
            self._move_logs(moves)
        return True

    def _place_out_of_the_way(self, moves: _Moves, name: str) -> Path:
        shelf = self._home / moves.refuge if name in moves.aside else self._folder / "earlier"
        return shelf / name

    def _clear_the_way(self, moves: _Moves) -> None:
        for name in moves.main_first(moves.remove + moves.aside):
            path = self._home / name
            if os.path.lexists(path) and (name in moves.aside or not path.is_dir()):
                _move(path, self._place_out_of_the_way(moves, name))
            for folder in list(Path(name).parents)[:-1]:
                with contextlib.suppress(OSError):  # it goes only if it is empty
                    (self._home / folder).rmdir()

    def _take_back(self, moves: _Moves) -> None:
        if (self._folder / _MOVING).exists():
            for name in moves.main_first(moves.new):
                if not (self._result / name).exists():
                    _move(self._home / name, self._result / name)
            (self._folder / _MOVING).rename(self._folder / _CLEARING)
        for name in reversed(moves.main_first(moves.remove + moves.aside)):
            away = self._place_out_of_the_way(moves, name)
            if os.path.lexists(away) and not (self._home / name).is_file():
                _move(away, self._home / name)
        with contextlib.suppress(OSError):
            (self._home / moves.refuge).rmdir()
        (self._folder / _CLEARING).unlink()

    def _move_logs(self, moves: _Moves) -> None:
        """Logs are not worth a result, so they go elsewhere if ``log/`` cannot take them."""
        logs = self._folder / "log"
        try:
            for name in filter(_is_log, {*moves.remove} - {*moves.new}):
                (self._home / name).unlink(missing_ok=True)
            for name in (f"log/{each}" for each in files_under(logs)):
                if name in moves.aside and os.path.lexists(self._home / name):
                    _move(self._home / name, self._home / moves.refuge / name)
                _move(self._folder / name, self._home / name)
        except OSError as error:
            other = self._home / _unused_name(self._home, "log")
            if logs.is_dir():
                logs.rename(other)
            warn(f"{self._home / 'log'} cannot be written ({error.strerror}); logs are in {other}")
