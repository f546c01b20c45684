"""The library reports through logging, and only a command prints."""

import logging
import subprocess
import sys

from covtools._src import log
from tests.helpers import ROOT


def report():
    log.detail("100% of it")
    log.info("a step")
    log.warning("a doubt")


def test_the_library_prints_nothing_unasked():
    script = "from tests.api.test_logging import report; report()"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_a_caller_can_keep_the_messages(caplog):
    with caplog.at_level(logging.DEBUG, "covtools"):
        report()
    assert caplog.record_tuples == [
        ("covtools", logging.DEBUG, "100% of it"),
        ("covtools", logging.INFO, "a step"),
        ("covtools", logging.WARNING, "a doubt"),
    ]


def test_only_a_command_prints_lines_and_bars(capsys, caplog, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(log, "tool", "est-stc")
    monkeypatch.setattr(log, "verbosity", 0)
    with log.as_command():
        report()
        assert capsys.readouterr().err == "LOG (est-stc) a step\nWARNING (est-stc) a doubt\n"
        assert list(log.progress([1], "counting")) == [1] and "counting" in capsys.readouterr().err
    assert list(log.progress([1], "counting")) == [1]
    assert not capsys.readouterr().err and not caplog.records
