"""What ``--cmd`` names, and what it asks the scheduler for already."""

import re
import shutil
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.scripts import recipes_folder

_GIGABYTES = {"k": 2**-20, "m": 2**-10, "": 2**-10, "g": 1, "t": 2**10}
_NEVER_TOO_LITTLE = 10**9


def runner_of(cmd: str) -> list[str]:
    """The words that start a job. Without Kaldi's ``run.pl``, our own runner stands in for it."""
    program, *options = cmd.split() or ["nothing"]
    if shutil.which(program):
        return [program, *options]
    if program not in ("run.pl", "utils/run.pl"):
        raise CovtoolsError(f"--cmd: {program} is not on PATH")
    kaldis = Path("utils/run.pl")
    return [str(kaldis if shutil.which(kaldis) else recipes_folder() / "lib/run_jobs.sh"), *options]


def gigabytes_in(cmd: str) -> int:
    """The memory that `cmd` asks for, in any spelling of Slurm or Grid Engine.

    The last request holds. One that cannot be read is the user's to judge, and is never replaced.
    """
    sizes = re.findall(r"(?:--mem[\w-]*[ =]+|\b(?:mem_free|ram_free|h_vmem)=)([^\s,]+)", cmd)
    if not sizes:
        return 0
    size = re.fullmatch(r"([0-9]+\.?[0-9]*)([kmgt]?)(i?b)?", sizes[-1].lower())
    if not size or not float(size[1]):  # to Slurm, 0 is all of a node's memory
        return _NEVER_TOO_LITTLE
    return int(float(size[1]) * _GIGABYTES[size[2]])


def threads_in(cmd: str) -> int:
    """The cores that `cmd` asks for."""
    return int([1, *re.findall(r"--num-threads[ =]+([0-9]{1,6})", cmd)][-1])
