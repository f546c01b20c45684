"""The work folder of ``covtools train``, and running a stage in it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from covtools._src import log
from covtools._src.errors import CovtoolsError
from covtools._src.experiment.advice import followable
from covtools._src.experiment.locking import Lock
from covtools._src.experiment.scripts import recipes_folder
from covtools._src.experiment.settings import option
from covtools._src.trainer.data_directories import write_if_changed

MARKER = ".covtools-train"
LOG = "train.log"
_PROGRAMS = ("gmm-est", "fstcompile", "arpa2fst", "latgen-faster-mapped", "compute-wer")
_OFFERED = ("--cmd", "--nj", "--encoder")
"""Advice may name these options. A stage that is told so starts again if its inputs changed."""
_PATH_HEADING = "# covtools train writes this file anew, unless this line is gone."


def kaldi_folders() -> list[str]:
    """The folders that hold Kaldi's programs. Raises if any that the stages need is missing."""
    places = {name: shutil.which(name) for name in _PROGRAMS}
    if missing := [name for name, place in places.items() if not place]:
        raise CovtoolsError(
            f"Kaldi's program {missing[0]} is not on PATH; install them with: conda install "
            "-c conda-forge 'kaldi=*=cpu*'"
        )
    return list(dict.fromkeys(os.path.dirname(os.path.abspath(p)) for p in places.values() if p))


def _path_script() -> list[str]:
    """The jobs of a scheduler take their environment from it, and so does whoever goes on."""
    launchers = recipes_folder().parent / "bin"
    candidates = launchers, Path(sysconfig.get_path("scripts")), Path(sys.argv[0]).parent.absolute()
    ours = [str(folder) for folder in candidates if (folder / "acc-mfa").is_file()][:1]
    folders = dict.fromkeys([*ours, *kaldi_folders()])
    return [
        _PATH_HEADING,
        f"export PATH={shlex.quote(':'.join(folders))}:$PATH:{shlex.quote(str(recipes_folder()))}",
        f"export COVTOOLS_PYTHON={shlex.quote(sys.executable)}",
        "export LC_ALL=C OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
    ]


def check_work_folder(work: Path) -> None:
    """Raise unless the folder is new, empty or that of an earlier run."""
    if work.exists() and not (work / MARKER).is_dir() and (work.is_file() or any(work.iterdir())):
        raise CovtoolsError(f"{work} exists and is not from covtools train; name another folder")


@contextmanager
def claimed(work: Path) -> Iterator[None]:
    """Make the folder, and keep a second run out of it."""
    check_work_folder(work)
    with closing(Lock(work / MARKER)) as lock:
        lock.acquire()
        yield


@dataclass(frozen=True)
class StageRunner:
    """Stages run inside `work`, so the paths that they are given are always plain."""

    work: Path
    cmd: str

    def write_path_script(self) -> None:
        """Leave ``path.sh``, unless the user has taken it over."""
        path = self.work / "path.sh"
        if not path.is_file() or path.read_bytes().startswith(_PATH_HEADING.encode()):
            write_if_changed(path, _path_script())

    def _follow(self, process: subprocess.Popen[str], name: str, command: str) -> str:
        """Keep all that the stage prints, and show some of it. Returns its last complaint."""
        assert process.stdout is not None
        last = ""
        with (
            (self.work / LOG).open("a", buffering=1, encoding="utf-8") as file,
            log.progress_bar(name, unit=" iterations") as advance,
        ):
            file.write(f"$ {command}\n")
            for line in process.stdout:
                file.write(line)
                line = line.strip().replace(f"{recipes_folder()}/", "")
                advance(int(": iteration " in line))
                last = last if last.startswith("ERROR") else line
                if line.startswith("WARNING"):
                    log.line(followable(line, _OFFERED))
                elif re.search(": wrote | has this result|going on from|^%[CW]ER", line):
                    log.info(f"  {line}")
                elif not line.startswith("ERROR"):
                    log.detail(f"  {line}")
        return last

    def stage(self, script: str, *arguments: str, **options: object) -> None:
        """Run a stage. An option ``min_lmwt=7`` stands for ``--min-lmwt 7``."""
        options = ({"cmd": self.cmd} if self.cmd != "run.pl" else {}) | options
        words = [w for name, value in options.items() for w in (option(name), _text(value))]
        self._run(script, ["bash", str(recipes_folder() / script)], [*words, *arguments])

    def command(self, name: str, *arguments: str, **options: object) -> None:
        """Run a subcommand of ``covtools``, on this machine."""
        words = [f"{option(each)}={_text(value)}" for each, value in options.items()]
        program = ["bash", "-c", '. ./path.sh; exec covtools "$@"', "bash", name]
        self._run(f"covtools {name}", program, [*words, *arguments])

    def _run(self, name: str, program: list[str], words: list[str]) -> None:
        command = f"{name} {shlex.join(words)}"
        log.info(f"$ {command}")
        with subprocess.Popen(
            [*program, *words],
            cwd=self.work,
            env=os.environ | {"COVTOOLS_CALLERS_OPTIONS": " ".join(_OFFERED)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process:
            try:
                complaint = self._follow(process, name, command)
            except BaseException:
                process.terminate()  # the stage ends its own jobs
                process.communicate()
                raise
        if process.returncode:
            cause = re.sub(r"^ERROR \(\S+\) ", "", complaint)
            if process.returncode not in range(128):
                cause = "it was stopped from outside; repeat the command to go on"
            raise CovtoolsError(f"{name} failed in {self.work}: {cause}")


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
