"""What must work on every system, tried in new processes. .ci/check_windows.sh runs it in Wine.

It uses nothing from the other tests, whose helpers need Linux.
"""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import covtools

DEMO = Path(covtools.__file__).parent / "_src" / "demo" / "data"
MODEL = Path(__file__).parent / "data" / "packed" / "format-1.zip"
SPOKEN = (DEMO / "recording" / "digits.txt").read_text(encoding="utf-8").lower().split()
NAME = "ŋa né [1]"
"""No code page of Windows has the first letter, and a shell would act on the rest."""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(*arguments, status=0, given=b""):
    """Run Python, and give its standard output and standard error."""
    paths = [str(Path(covtools.__file__).parent.parent), *filter(os.path.isabs, sys.path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, input=given, capture_output=True, env=environment)
    assert done.returncode == status, done.stderr.decode(errors="replace")
    return done.stdout, done.stderr.decode()


def command(*arguments, **options):
    return python("-m", "covtools", *arguments, **options)


@pytest.fixture
def recording():
    pytest.importorskip("av", reason="needs the extra 'recognizer'")
    Path("talks").mkdir()
    for suffix in (".flac", ".txt"):
        shutil.copyfile(DEMO / "recording" / f"digits{suffix}", f"talks/{NAME}{suffix}")
    return Path("talks", f"{NAME}.flac").resolve()


def test_the_version_and_every_commands_help():
    assert command("--version")[0].split() == [b"covtools", covtools.__version__.encode()]
    assert b"transcribe" in command("--help")[0]  # which loads every command


def test_every_public_name_loads():
    assert python("-c", "from covtools import *") == (b"", "")


def test_transcribing(recording):
    key, *words = command("transcribe", MODEL, recording)[0].decode().lower().split()
    assert "ŋa" in key and words[-len(SPOKEN) :] == [each.strip(".,") for each in SPOKEN]


def test_aligning(recording):
    command("align", MODEL, recording.parent, "aligned")
    (grid,) = Path("aligned").glob("*.TextGrid")
    assert grid.stem == NAME and '"two"' in grid.read_text(encoding="utf-8").lower()


def test_the_recognizer_prints_nothing_and_leaves_no_temporary_file(recording, monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("scratch").resolve()))
    script = "import covtools, sys; assert covtools.Recognizer(sys.argv[1]).transcribe(sys.argv[2])"
    assert python("-c", script + ".words", MODEL, recording) == (b"", "")
    assert not list(Path("scratch").iterdir())


def test_an_error_names_its_file_in_one_line():
    _, log = command("cov-info", "--print-args=false", NAME, status=1)
    assert log.startswith(f"ERROR (cov-info) {NAME}: cannot open") and len(log.splitlines()) == 1


def test_bytes_pass_unchanged_through_files_offsets_and_streams():
    # In text mode, Windows would change the line ends here, and stop at the byte 0x1a.
    awkward = np.frombuffer(b"\r\n\x1a?\n\r\n?" * 3, np.float32).reshape(3, 2)
    archive, table = Path("a.ark").resolve(), {"first": awkward, "second": 2 * awkward}
    covtools.write_matrices(f"ark,scp:{archive},a.scp", table)
    Path("a.gz").write_bytes(gzip.compress(archive.read_bytes()))
    Path("show.py").write_text("import sys; sys.stdout.buffer.write(open('a.ark', 'rb').read())")
    for name in (f"ark:{archive}", "scp:a.scp", "ark:a.gz", f'ark:"{sys.executable}" show.py |'):
        np.testing.assert_equal(dict(covtools.read_matrices(name)), table)
    options = "--left-context=0", "--right-context=0"
    copied, _ = command("project-feats", *options, "ark:-", "ark:-", given=archive.read_bytes())
    assert copied == archive.read_bytes()


def test_a_failed_write_leaves_the_earlier_file_and_no_other():
    Path("a.ark").write_bytes(b"earlier")
    with pytest.raises(covtools.CovtoolsError):
        covtools.write_matrices("ark:a.ark", [("a", np.eye(2)), ("two words", np.eye(2))])
    assert os.listdir() == ["a.ark"] and Path("a.ark").read_bytes() == b"earlier"


@pytest.mark.skipif(sys.platform != "win32", reason="other systems' shells expand patterns")
def test_a_pattern_is_expanded(recording):
    assert "ŋa" in command("transcribe", MODEL, r"talks\*.flac")[0].decode()
