"""Nothing is replaced or removed but what was written before, and is still as it was."""

import os
from pathlib import Path

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.output_folder import LEDGER, OutputFolder
from tests.annotations import write


@pytest.fixture(autouse=True)
def earlier_run(in_empty_folder):
    folder = OutputFolder("out")
    for name in "ann/same.txt", "changed.txt", "input.txt":
        folder.write(name, b"first")
    write("out/changed.txt", "mine"), write("out/foreign.txt", "mine")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("changed.txt", "has been changed"), ("foreign.txt", "is there"), ("input.txt", "an input")],
)
def test_what_is_kept(name, cause):
    before, inputs = Path("out", name).read_bytes(), [Path("out/../out/input.txt")]
    with pytest.raises(CovtoolsError, match=cause):
        OutputFolder("out", inputs=inputs).write(name, b"second")
    assert OutputFolder("out", inputs=inputs).write_beside(name, b"second").name.endswith(".2.txt")
    assert Path("out", name).read_bytes() == before
    objection = OutputFolder("out", overwrite=True, inputs=inputs).objection(name)
    assert (objection is not None) == (name == "input.txt")


def test_only_our_unchanged_files_are_removed_as_stale():
    folder = OutputFolder("out", overwrite=True)
    folder.write("input.txt", b"second")
    assert folder.remove_stale() == [Path("out/ann/same.txt")]
    assert sorted(os.listdir("out")) == [LEDGER, "changed.txt", "foreign.txt", "input.txt"]


def test_a_kill_while_writing_leaves_the_file_ours(monkeypatch):
    def kill(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", kill)
        OutputFolder("out").write("ann/same.txt", b"second")
    ledger = Path("out", LEDGER)
    ledger.write_bytes(ledger.read_bytes()[:-5])
    os.rename("out", "moved")
    for content in b"third", b"fourth":
        OutputFolder("moved").write("ann/same.txt", content)
        assert Path("moved/ann/same.txt").read_bytes() == content
