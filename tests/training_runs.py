"""Running covtools in a new process, as a user would, on any system and with nothing on PATH."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import covtools

PATHS = [str(Path(covtools.__file__).parent.parent), *filter(os.path.isabs, sys.path)]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(PATHS)}
if os.name == "posix":
    ENVIRONMENT["PATH"] = ""


def need_what_training_needs():
    for module in ("av", "filelock", "kaldialign", "kaldifst", "matplotlib", "sentencepiece"):
        pytest.importorskip(module, reason="needs the extra 'train'")


def start(folder, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "covtools", *map(str, arguments)],
        cwd=folder,
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def finish(folder, *arguments, status=0):
    with start(folder, *arguments) as process:
        said = process.communicate(timeout=1800)[0]
    assert process.returncode == status, said
    return said
