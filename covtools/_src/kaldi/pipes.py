"""The shell commands behind ``command |`` and ``| command``."""

import shutil
import subprocess
import sys

from covtools._src.errors import CovtoolsError

SIGPIPE = 13
"""The signal that ends a writer whose reader has gone. Python on Windows has no name for it."""
_CLOSED_EARLY = (-SIGPIPE, 128 + SIGPIPE)


def start(command: str, *, writing: bool) -> "subprocess.Popen[bytes]":
    """Start `command` under bash's ``pipefail``, so that a failure early in it counts too.

    Without bash it runs in the system's shell. So it does on Windows, whose ``bash`` starts
    another operating system.
    """
    bash = sys.platform != "win32" and shutil.which("bash")
    try:
        return subprocess.Popen(
            [bash, "-o", "pipefail", "-c", command] if bash else command,
            shell=not bash,
            stdin=subprocess.PIPE if writing else None,
            stdout=None if writing else subprocess.PIPE,
        )
    except (OSError, ValueError) as error:
        raise CovtoolsError(f"cannot start the pipe {command!r}: {error}") from None


def finish(process: "subprocess.Popen[bytes]", name: str) -> None:
    """Wait for the command, and raise if it failed.

    A stage that is cut off by a later one, as in ``... | head``, has not failed.
    """
    status = process.wait()
    if status == 0 or status in _CLOSED_EARLY:
        return
    cause = f"was killed by signal {-status}" if status < 0 else f"failed with exit status {status}"
    hint = " (program not found)" if status == 127 else ""
    raise CovtoolsError(f"the pipe '{name}' {cause}{hint}")


def abandon(process: "subprocess.Popen[bytes]") -> None:
    """Stop a command whose result is no longer wanted."""
    process.kill()
    process.wait()
