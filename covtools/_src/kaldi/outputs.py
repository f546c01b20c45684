"""Kaldi's wxfilenames. Files appear whole or not at all, and all of a job's at once."""

import contextlib
import os
import re
import stat
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NoReturn

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi import inputs, pipes

_BUFFER_BYTES = 1 << 18


class Output:
    """One output: a file, a device or named pipe, ``-``, or ``| command``.

    Nothing is opened before the first write. A regular file is written under a temporary name
    beside its own, and `publish` renames it.
    """

    def __init__(self, wxfilename: str) -> None:
        self.name = "standard output" if wxfilename in ("", "-") else wxfilename
        self.position = 0
        self.path: str | None = None
        """The real path of a regular file; None for anything else."""
        self._target = wxfilename.strip() if wxfilename.lstrip().startswith("|") else wxfilename
        if self._target == "/dev/null":
            self._target = os.devnull
        self._stream: BinaryIO | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._temporary: str | None = None
        if self._target not in ("", "-") and not self._target.startswith("|"):
            self._check_path(self._target)

    def _refuse(self, cause: object) -> NoReturn:
        raise CovtoolsError(f"{self.name}: cannot write: {cause}")

    def _check_path(self, path: str) -> None:
        if re.match(r"(ark|scp)(,\w+)*:", path) or path.rstrip().endswith("|"):
            self._refuse("this is a table or an input pipe; are the arguments in order?")
        if path != path.strip():
            self._refuse(f"the name '{path}' starts or ends with a space")
        if os.path.isdir(path):
            self._refuse("it is a directory")
        is_descriptor = path.startswith(("/dev/std", "/dev/fd/", "/proc/"))
        if is_descriptor or (os.path.exists(path) and not os.path.isfile(path)):
            return
        self.path = os.path.realpath(path)
        folder = os.path.dirname(self.path)
        if not os.access(folder, os.W_OK | os.X_OK):
            self._refuse("permission denied" if os.path.isdir(folder) else "no such directory")

    def _open(self) -> BinaryIO:
        if self._target.startswith("|"):
            self._process = pipes.start(self._target[1:], writing=True)
            return self._process.stdin  # type: ignore[return-value]
        if self._target in ("", "-", "/dev/stdout"):
            return open(1, "wb", _BUFFER_BYTES, closefd=False)
        if self.path is None:
            return open(self._target, "wb", _BUFFER_BYTES)
        folder, name = os.path.split(self.path)
        self._temporary = os.path.join(folder, f".{name[:48]}.{os.urandom(4).hex()}.tmp")
        return open(self._temporary, "xb", _BUFFER_BYTES)

    def _fail(self, error: OSError) -> NoReturn:
        cause = error.strerror
        if isinstance(error, BrokenPipeError):
            if self._process is not None:
                pipes.finish(self._process, self._target)
            cause = "the reader closed the pipe early"
        raise CovtoolsError(f"{self.name}: cannot write: {cause}") from error

    def write(self, data: Any) -> None:
        """Write a bytes-like object."""
        try:
            if self._stream is None:
                self._stream = self._open()
            self.position += self._stream.write(data)
        except OSError as error:
            self._fail(error)

    def flush(self) -> None:
        """Pass on what is buffered."""
        try:
            if self._stream is not None:
                self._stream.flush()
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        """Finish writing. A full disk or a failed command shows here at the latest."""
        if self._stream is None:
            self.write(b"")
        assert self._stream is not None
        try:
            self._stream.close()
        except OSError as error:
            self._fail(error)
        if self._process is not None:
            pipes.finish(self._process, self._target)

    def publish(self) -> None:
        """Give a closed file its name, and the permissions of the file that it replaces."""
        if self._temporary is not None and self.path is not None:
            try:
                with contextlib.suppress(FileNotFoundError):
                    os.chmod(self._temporary, stat.S_IMODE(os.stat(self.path).st_mode))
                os.replace(self._temporary, self.path)
            except OSError as error:
                self._fail(error)
            self._temporary = None

    def discard(self) -> None:
        """Drop whatever has not been published."""
        if self._process is not None:
            pipes.abandon(self._process)
        if self._stream is not None:
            with contextlib.suppress(OSError):
                self._stream.close()
        if self._temporary is not None:  # Windows removes only a closed file
            with contextlib.suppress(OSError):
                os.unlink(self._temporary)


class Outputs:
    """The outputs of one job: leaving the ``with`` block normally publishes them all.

    A file that the job has read is never replaced.
    """

    def __init__(self) -> None:
        self._outputs: list[Output] = []
        self._files_read: set[tuple[int, int]] = set()

    def __enter__(self) -> "Outputs":
        self._token = inputs.files_read.set(self._files_read)
        return self

    def open(self, wxfilename: str) -> Output:
        """Add an output. A path that cannot be written is refused now, before the work."""
        output = Output(wxfilename)
        if output.path is not None and any(output.path == other.path for other in self._outputs):
            raise CovtoolsError(f"{output.name}: the same file is given for two outputs")
        self._outputs.append(output)
        return output

    def check_inputs_are_safe(self) -> None:
        """Raise if an output would replace a file that has been read so far."""
        for output in self._outputs:
            if output.path is not None and os.path.exists(output.path):
                status = os.stat(output.path)
                if (status.st_dev, status.st_ino) in self._files_read:
                    raise CovtoolsError(
                        f"{output.name}: the output is also an input; write to another path"
                    )

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        inputs.files_read.reset(self._token)
        try:
            if failure is None:
                self.check_inputs_are_safe()
                for output in self._outputs:
                    output.close()
                for output in self._outputs:
                    output.publish()
        finally:
            for output in self._outputs:
                output.discard()


@contextmanager
def open_output(wxfilename: str) -> Iterator[Output]:
    """One output, published when the block ends normally."""
    with Outputs() as outputs:
        yield outputs.open(os.fspath(wxfilename))
