"""Running ``covtools train`` as a user would, with Kaldi's programs and none of its scripts."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "KALDI_ROOT"} | {
    "PATH": f"{ROOT / 'bin'}:{os.environ['PATH']}",
    "COVTOOLS_PYTHON": sys.executable,
}


def need_what_training_needs():
    for module in ("kaldialign", "kaldi_native_fbank", "praatio", "sentencepiece"):
        pytest.importorskip(module)
    if not shutil.which("gmm-est"):
        stop = pytest.fail if os.environ.get("COVTOOLS_REQUIRE_KALDI") else pytest.skip
        stop("Kaldi is not on PATH (no gmm-est)")


def start(folder, line):
    return subprocess.Popen(
        ["bash", "-c", f"exec {line}"],
        cwd=folder,
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def finish(folder, line):
    with start(folder, line) as process:
        said = process.communicate(timeout=1800)[0]
    assert process.returncode == 0, said
    return said
