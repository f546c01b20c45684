"""One run at a time in a work folder, also when machines share it.

A run holds the file system's lock on the folder's file ``owner``, which names its process. The
lock ends with the process, however that dies and on whichever machine it ran. Where the file
system has no locks, the name alone decides.
"""

import contextlib
import os
import socket
import time
from pathlib import Path

from covtools._src.errors import CovtoolsError

OWNER = "owner"
_PAUSE, _TRIES = 0.05, 40
"""A lock is tried for two seconds, since it may outlast its process by a moment."""
_HOLD_UNTIL_IT_ENDS = """
while read -r status <"/proc/$0/stat" && [[ ${status##*) } != Z* ]]; do sleep 0.2 9>&-; done
exec 9>&- && rmdir "$1"
"""
"""This script holds the lock until the process $0 ends. It then removes the folder $1 if that
is empty, which over NFS cannot be done while a file in it is open."""


def _identity(pid: int) -> str:
    """Give a process's id, host and start time, or nothing once it has ended or without /proc."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ""
    return "" if state == "Z" else f"{pid} {socket.gethostname()} {fields[18]}"


def _owner(folder: Path) -> list[str]:
    """The process id, the host and the starting time of the last run, if there was one."""
    with contextlib.suppress(OSError):
        words = (folder / OWNER).read_text(errors="replace").split()
        return words if len(words) == 3 and words[0].isdigit() else []
    return []


def _runs_on_this_machine(owner: list[str]) -> bool:
    return bool(owner) and _identity(int(owner[0])).split() == owner


def is_locked(folder: Path) -> bool:
    """Whether a run is at work in the folder."""
    import fcntl  # not at the top, since every command must load on Windows

    try:
        with (folder / OWNER).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return _runs_on_this_machine(_owner(folder))


class Lock:
    """The right to write in a work folder. It is given up by `close`, unless it was handed over."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None

    def _busy(self, advice: str = "") -> CovtoolsError:
        owner = _owner(self._folder)
        who = f", as process {owner[0]} on {owner[1]}" if owner else ""
        return CovtoolsError(f"{self._folder.parent}: another stage is at work here{who}{advice}")

    def _try_once(self, descriptor: int) -> bool:
        import fcntl

        path = self._folder / OWNER
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # this file system has no locks
            if (owner := _owner(self._folder)) and owner[1] != socket.gethostname():
                raise self._busy(f"; if it has ended, remove {path}") from None
        # A run that ends removes the file, and a lock on a removed file guards nothing.
        return path.exists() and os.path.samestat(path.stat(), os.fstat(descriptor))

    def acquire(self) -> None:
        """Make the folder if need be, and raise if another run has it."""
        for _ in range(_TRIES):
            if self._descriptor is not None:
                return
            self._folder.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):
                descriptor = os.open(self._folder / OWNER, os.O_RDWR | os.O_CREAT, 0o666)
                with contextlib.ExitStack() as unless_taken:
                    unless_taken.callback(os.close, descriptor)
                    is_taken = self._try_once(descriptor)
                    if _runs_on_this_machine(_owner(self._folder)):
                        break
                    if is_taken:
                        self._descriptor = descriptor
                        unless_taken.pop_all()
                        return
            time.sleep(_PAUSE)
        raise self._busy()

    def hand_over(self, pid: int) -> None:
        """Leave the lock with a small process that ends when the process `pid` does."""
        import fcntl

        assert self._descriptor is not None
        identity = _identity(pid).encode()
        os.ftruncate(self._descriptor, 0)
        os.pwrite(self._descriptor, identity, 0)
        if identity:
            held = fcntl.fcntl(self._descriptor, fcntl.F_DUPFD_CLOEXEC, 10)
            quiet = [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_RDWR, 0) for each in (0, 1, 2)]
            os.posix_spawnp(
                "bash",
                ["bash", "-c", _HOLD_UNTIL_IT_ENDS, str(pid), str(self._folder)],
                {"PATH": os.environ.get("PATH", os.defpath)},
                file_actions=[(os.POSIX_SPAWN_DUP2, held, 9), *quiet],
                setsid=True,
            )
            os.close(held)

    def close(self) -> None:
        """Let go of this process's share in the lock."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
