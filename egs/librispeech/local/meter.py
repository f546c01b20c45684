#!/usr/bin/env python3
"""A ``--cmd`` for covtools' stages that notes what each job uses, wherever it runs.

    meter.py <folder> slurm.pl --mem 1G [JOB=1:N] <log> <words of the job>...

Each job leaves ``<folder>/<its log's name>.json``, with its CPU seconds, the megabytes that it
asked for, and its peak megabytes: the sum of the peaks of the processes that ran at one time.
"""

import contextlib
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

_POLL_SECONDS = 0.25


def peak_kilobytes(pid: int | str) -> int:
    """Of a process and of its living descendants."""
    with contextlib.suppress(OSError):
        own = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(own[1] if own else 0) + sum(map(peak_kilobytes, children))
    return 0


def is_descendant(pid: int, ancestor: int) -> bool:
    """Then the shell's ``time`` of the stage has counted this job too."""
    while pid > 1 and pid != ancestor:
        pid = int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
    return pid == ancestor


def submit(folder: Path, words: list[str]) -> None:
    """Hand the scheduler a call of `run` in place of the job's text."""
    at = next(at for at, word in enumerate(words) if word.endswith(".log"))
    sizes = re.findall(r"--mem (\d+)([GM])", " ".join(words[:at]))
    asked = int(sizes[-1][0]) * (1024 if sizes[-1][1] == "G" else 1) if sizes else 0
    folder.mkdir(parents=True, exist_ok=True)
    name = Path(words[at]).stem  # the scheduler puts each job's number for JOB, here too
    script = folder / f"{name.replace('JOB', 'all')}.job"
    script.write_text(" ".join(words[at + 1 :]))
    call = [sys.executable, "-S", __file__, "--run", str(script), "JOB", name, str(asked)]
    call.append(str(os.getpid()))
    os.execvp(words[0], [*words[: at + 1], *call])


def run(script: Path, number: str, name: str, asked: int, submitter: int) -> int:
    """Run one job, and give its exit status."""
    job = subprocess.Popen(["bash", "-c", script.read_text().replace("JOB", number)])
    peak = 0
    while not (ended := os.wait4(job.pid, os.WNOHANG))[0]:
        peak = max(peak, peak_kilobytes(job.pid))
        time.sleep(_POLL_SECONDS)
    _, status, usage = ended
    figures = {
        "seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": max(peak, usage.ru_maxrss) / 1024,
        "asked": asked,
        "is_local": is_descendant(os.getpid(), submitter),
    }
    (script.parent / f"{name}.json").write_text(json.dumps(figures))
    return int(status != 0)


if __name__ == "__main__":
    if sys.argv[1] == "--run":
        sys.exit(run(Path(sys.argv[2]), sys.argv[3], sys.argv[4], *map(int, sys.argv[5:])))
    submit(Path(sys.argv[1]), sys.argv[2:])
