"""Running the demo's systems in a folder of their own."""

import importlib.util
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from covtools._src import log
from covtools._src.demo.systems import RECOGNITION, RECORDING, System, systems
from covtools._src.errors import CovtoolsError, command_line, import_extra, install_command
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.search.wer import count_errors
from covtools._src.store.describe import describe, read_any

Run = Callable[[str, Path], None]
"""Runs a command line, with its log going to a file."""
Say = Callable[[str], None]

_MARKER = ".covtools-demo"
_LARGE_FILES = ("*/*.ark", "*/spliced.acc", "*/1.acc", "*/1.mdl", "full/*.mat")


def _build(system: System, run: Run, say: Say) -> str:
    """Train and score one system. Returns its row of the table."""
    folder = Path(system.name)
    for inner in ("log", "decode"):
        (folder / inner).mkdir(parents=True, exist_ok=True)
    if system.copied_model:
        shutil.copyfile(system.copied_model, folder / "final.mdl")
    shutil.copyfile("data/test/text", folder / "decode" / "ref.txt")
    shutil.copyfile("data/test/utt2spk", folder / "decode" / "utt2spk")
    say(f"\n# {system.title}")
    for name, line in [*system.steps, *system.scoring_steps()]:
        run(line, folder / "log" / f"{name}.log")
    parameters = describe(read_any(f"{folder}/final.mdl"))["num_parameters"]
    held_out = describe(read_any(f"{folder}/test.acc"))["log_likelihood_per_frame"]
    errors = count_errors(
        read_keyed_lines("data/test/text"), read_keyed_lines(f"{folder}/decode/hyp.txt")
    )
    mark = " " if system.shares_features else "*"
    return f"{system.title:<24}{parameters:>11}{held_out:>10.2f}{mark}{errors.wer:>7.2f}"


def _recognise(run: Run, say: Say) -> str:
    """Pack a system, and use it on the bundled recording. Returns the report's options for that."""
    if not all(map(importlib.util.find_spec, ("av", "soxr", "kaldi_native_fbank"))):
        log.warning(
            f"no audio without the 'recognizer' extra; run: {install_command('recognizer')}"
        )
        return ""
    say("\n# From a recording to its words")
    for name in ("tree", "final.mat"):
        shutil.copyfile(f"data/{name}", f"mfa/{name}")
    Path("words/log").mkdir(parents=True, exist_ok=True)
    for name, line in RECOGNITION:
        run(line, Path(f"words/log/{name}.log"))
    return f"--recording={RECORDING} --words=words/heard/digits.json --words=words/digits.json "


def _prepare(folder: Path) -> None:
    if (
        folder.exists()
        and not (folder / _MARKER).exists()
        and (folder.is_file() or any(folder.iterdir()))
    ):
        raise CovtoolsError(f"{folder}: exists and is not an earlier demo's; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    source = Path(__file__).with_name("data")
    for path in filter(Path.is_file, source.rglob("*")):  # without the modes of a read-only install
        target = folder / "data" / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)


def run_demo(work: Path, run: Run, say: Say, *, keep_features: bool) -> None:
    """Build every system in the folder `work`, and show their table."""
    import_extra("kaldialign", "decode")
    home = os.getcwd()
    _prepare(work)
    say(f"$ cd {command_line([str(work)])}")
    os.chdir(work)
    try:
        rows = [_build(system, run, say) for system in systems()]
        words = _recognise(run, say)
        if importlib.util.find_spec("matplotlib"):
            say(f"\n# The report: {work / 'report.html'}")
            names = " ".join(system.name for system in systems())
            run(
                f"covtools report --phones=data/lang/phones.txt {words}report.html {names}",
                Path("report.log"),
            )
        else:
            log.warning(f"no report without the 'report' extra; run: {install_command('report')}")
    finally:
        for path in [path for pattern in _LARGE_FILES for path in Path().glob(pattern)]:
            if not keep_features:
                path.unlink()
        os.chdir(home)
    say(
        "\nSynthetic speech. Held-out is the log-likelihood per test frame; * marks other features."
    )
    say("\n".join([f"{'System':<24}{'Parameters':>11}{'Held-out':>10}{'WER':>8}", *rows]))
