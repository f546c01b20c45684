import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads, as the commands do

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import settings

from covtools._src.cli import main
from covtools._src.numerics import parallel, workers
from tests.helpers import AN4, ROOT, make_toy

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Result:
    status: int
    stdout: bytes
    log: str

    def lines(self, level):
        return [line for line in self.log.splitlines() if line.startswith(level)]

    @property
    def warnings(self):
        return "\n".join(self.lines("WARNING"))


class Runner:
    """Runs commands in this process. `run(...)` demands success, `run.fails(...)` one error."""

    def __init__(self, capture):
        self._capture = capture

    def attempt(self, name, *arguments):
        self._capture.readouterr()
        words = [str(argument) for argument in arguments]
        parallel._owns_process = True  # as in a command's own process, which may fork
        try:
            status = (
                main.run(name, words)
                if name in main.TOOLS
                else main.run("covtools", [name, *words])
            )
        finally:
            parallel.set_num_threads(1)
            parallel._owns_process = False
        captured = self._capture.readouterr()
        return Result(status, captured.out, captured.err.decode(errors="replace"))

    def __call__(self, name, *arguments):
        result = self.attempt(name, *arguments)
        assert result.status == 0, result.log
        return result

    def fails(self, name, *arguments):
        """Returns the ERROR line, which must be the only one and the last line."""
        result = self.attempt(name, *arguments)
        assert result.status != 0, result.log
        assert result.lines("ERROR") == result.log.splitlines()[-1:], result.log
        return result.lines("ERROR")[0]

    def info(self, file):
        return json.loads(self("cov-info", "--json", file).stdout)


@pytest.fixture
def run(capfdbinary, tmp_path, monkeypatch):
    """A `Runner`, with the test's own folder as the working directory."""
    monkeypatch.chdir(tmp_path)
    return Runner(capfdbinary)


@pytest.fixture
def handed_out(monkeypatch):
    """The worker, a forked process or a pool's thread, of each piece of work that was shared out.

    Small inputs are not worth sharing, so a test of `--num-threads` must assert that this fills.
    """
    takers, ask, submit = [], workers._Worker.ask, ThreadPoolExecutor.submit

    def asking(worker, item):
        if item is not None:  # which only asks for a total
            takers.append(worker._pid)
        ask(worker, item)

    def submitting(pool, *task):
        takers.append("thread")
        return submit(pool, *task)

    monkeypatch.setattr(workers._Worker, "ask", asking)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", submitting)
    return takers


@pytest.fixture
def shell(tmp_path):
    """Runs a bash command line in the test's own folder, with the launchers on PATH."""
    path = f"{ROOT / 'bin'}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COVTOOLS_PYTHON": sys.executable}

    def run_line(line):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            timeout=300,
        )
        return Result(done.returncode, done.stdout, done.stderr.decode(errors="replace"))

    return run_line


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def toy(tmp_path):
    return make_toy(tmp_path)


@pytest.fixture(scope="session")
def an4():
    if not AN4.is_dir():
        pytest.skip("needs the AN4 experiment; set COVTOOLS_AN4 to its folder")
    return AN4


@pytest.fixture
def kaldi(shell):
    """As `shell`, but demands success, and skips without Kaldi."""
    if not shutil.which("gmm-compute-likes"):
        if os.environ.get("COVTOOLS_REQUIRE_KALDI"):
            pytest.fail("COVTOOLS_REQUIRE_KALDI is set, but Kaldi's programs are not on PATH")
        pytest.skip("needs Kaldi's programs on PATH")

    def run_line(line):
        result = shell(line)
        assert result.status == 0, result.log
        return result

    return run_line
