"""Whole processes, through the launchers."""

from pathlib import Path

import pytest

import covtools
from covtools._src.cli.main import SUBCOMMANDS, TOOLS, load_command
from tests.helpers import ROOT, make_toy, read_feats


def assert_one_error(result, cause):
    assert result.status != 0 and "Traceback" not in result.log and "Exception" not in result.log
    (line,) = result.lines("ERROR")
    assert cause in line


def test_commands_chain_through_standard_streams(shell, toy):
    result = shell(
        "cat feats.ark | acc-stc toy.mdl ark:- ark:ali.txt - | "
        "est-stc --model=toy.mdl --write-model=- /dev/null - | cov-info -"
    )
    assert result.status == 0 and result.stdout.startswith(b"kind: stc-model\n")
    assert {line.split()[0] for line in result.log.splitlines()} == {
        "acc-stc",
        "est-stc",
        "cov-info",
        "LOG",
    }
    assert "\r" not in result.log


def test_special_files_as_outputs(shell, toy, tmp_path):
    command = "acc-slda toy.mdl ark:feats.ark ark:ali.txt"
    result = shell(
        "set -e; mkfifo fifo; touch real; chmod 640 real; ln -s real link; cat fifo > named & "
        f"{command} fifo; wait; "
        f"{command} plain; {command} link; {command} /dev/stdout > stdout; {command} '| cat > "
        "piped'; test -p fifo"
    )
    assert result.status == 0, result.log
    contents = {
        (tmp_path / name).read_bytes() for name in ("plain", "named", "real", "stdout", "piped")
    }
    assert len(contents) == 1 and (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_a_reader_that_closes_early(shell, tmp_path):
    make_toy(tmp_path, frames=5000)
    assert_one_error(
        shell("compute-loglikes toy.mdl ark:feats.ark ark:- | head -c 10"), "closed the pipe early"
    )


def test_an_output_command_that_fails(shell, toy):
    assert_one_error(
        shell("compute-loglikes toy.mdl ark:feats.ark 'ark:| cat >/dev/null; exit 4'"),
        "exit status 4",
    )


def test_a_failed_run_does_not_start_its_output_command(shell, toy, tmp_path):
    (tmp_path / "out.gz").write_text("earlier")
    assert_one_error(
        shell("acc-stc toy.mdl ark:missing ark:ali.txt '| gzip -c > out.gz'"), "missing"
    )
    assert (tmp_path / "out.gz").read_text() == "earlier"


def test_a_full_disk(shell, toy, tmp_path):
    assert_one_error(
        shell("compute-loglikes toy.mdl ark:feats.ark ark:- > /dev/full"), "No space left"
    )
    (tmp_path / "out").write_text("earlier")
    assert_one_error(
        shell("ulimit -f 20; compute-loglikes toy.mdl ark:feats.ark ark:out"), "out: cannot write"
    )
    assert (tmp_path / "out").read_text() == "earlier" and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("threads", [1, 2])
def test_sigterm_during_a_write(shell, tmp_path, threads):
    make_toy(tmp_path, frames=5000)
    (tmp_path / "out").write_text("earlier")
    result = shell(
        f"mkfifo feed; compute-loglikes --num-threads={threads} toy.mdl ark:feed ark:out & "
        "exec 3> feed; cat feats.ark >&3; until ls .out.*; do sleep 0.05; done 2>/dev/null; "
        'grep -ls "^PPid:.$!$" /proc/[0-9]*/status >workers; kill $!; wait $!'
    )
    assert len((tmp_path / "workers").read_text().split()) == (2 if threads == 2 else 0)
    assert_one_error(result, "stopped by SIGTERM")
    assert result.status == 143
    assert (tmp_path / "out").read_text() == "earlier" and not list(tmp_path.glob(".*"))


def test_a_launcher_works_through_a_link_in_a_folder_with_spaces(shell, toy, tmp_path):
    folder = tmp_path / "my bin"
    folder.mkdir()
    (folder / "project-feats").symlink_to(ROOT / "bin" / "project-feats")
    assert shell("'my bin/project-feats' ark:feats.ark 'ark:my bin/a b.ark'").status == 0
    assert len(read_feats(f"ark:{folder}/a b.ark")) == 12


def test_progress_shows_on_a_terminal(shell, toy):
    on_terminal = "import pty, sys; pty.spawn(['sh', '-c', 'stty cols 80 rows 9;' + sys.argv[1]])"
    command = "acc-stc toy.mdl ark:feats.ark ark:ali.txt out"
    result = shell(f'"$COVTOOLS_PYTHON" -c "{on_terminal}" "{command}" </dev/null')
    assert b"\rreading:" in result.stdout and b"Done 12 utterances" in result.stdout


def test_version_and_completion(shell):
    assert (
        shell("covtools --version").stdout
        == shell("est-stc --version").stdout
        == f"covtools {covtools.__version__}\n".encode()
    )
    typed = "COMP_WORDS='covtools est-stc --write-m' COMP_CWORD=2"
    assert (
        shell(f"{typed} _COVTOOLS_COMPLETE=bash_complete covtools").stdout.strip()
        == b"plain,--write-model"
    )


def test_start_up_imports_nothing_slow(shell, toy):
    log = shell("PYTHONPROFILEIMPORTTIME=1 covtools --help").log
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "covtools._src.cli.mfa_steps" in imported
    assert not imported & {"scipy", "numba", "matplotlib", "faiss", "tqdm", "kaldifst"}


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_usage_without_arguments(run, name):
    if any(parameter.required for parameter in load_command(name).params):
        result = run.attempt(name)
        assert (result.status, result.stdout) == (1, b"") and "Example:" in result.log
    else:
        assert b"Example:" in run(name, "--help").stdout


def test_every_tool_has_a_launcher_and_an_entry_point():
    assert {path.name for path in Path(ROOT, "bin").iterdir()} == {"covtools", *TOOLS}
    scripts = (ROOT / "pyproject.toml").read_text()
    assert all(f'\n{name} = "covtools._src.cli.main:main"' in scripts for name in TOOLS)
