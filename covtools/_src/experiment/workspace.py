"""The folder in which a stage works, and from which its result moves into place.

    record.json   the record so far            result/     what the directory will get
    line          the last command line        saved.N/    result/ as it was before step N
    data/         the jobs' data directories   scratch.*/  what lasts for one step
    log/          the logs, unless the directory had none: then they go straight there
    owner         the lock of the run          earlier/    the result that is being replaced
    cache/        features that are computed once and read many times

Files in ``result/`` are linked to those of ``saved.N/``, so they are replaced and never rewritten.
"""

import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from covtools._src.experiment.locking import OWNER
from covtools._src.experiment.ownership import our_logs
from covtools._src.experiment.publishing import Publisher
from covtools._src.experiment.record import Record, read_record
from covtools._src.system.files import Contents, files_under, write_whole

WORK = "covtools-unfinished"
SCORE_WORK = "covtools-score-unfinished"
SCORER_WORK = "covtools-scorer-unfinished"
"""Scoring by the recipe's own script has a folder apart, since it may call score.sh in turn."""


def _link(source: Path, names: Iterable[str], target: Path) -> None:
    target.mkdir()
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link((source / name).resolve(), target / name)
        except OSError:
            shutil.copy2(source / name, target / name)


def write_files(folder: Path, files: Contents) -> None:
    """Make some files, replacing any of the same names."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            shutil.copyfile(content, path)


class Workspace:
    """The work folder `name` of the directory `home`. Making the object touches nothing."""

    def __init__(self, home: Path, name: str = WORK) -> None:
        self.home, self.folder = home, home / name
        self.result, self.data = self.folder / "result", self.folder / "data"
        self.cache = self.folder / "cache"

    @property
    def record(self) -> Record | None:
        """The record of the unfinished run, whether it is running or has stopped."""
        return read_record(self.folder / "record.json")

    @property
    def line(self) -> list[str]:
        """The words of the last run's command line."""
        path = self.folder / "line"
        return list(json.loads(path.read_bytes())) if path.is_file() else []

    @property
    def step(self) -> int:
        """The first step that is not finished."""
        saved = self.folder.glob("saved.*") if self.record else ()
        return max((int(path.suffix[1:]) for path in saved), default=0)

    def saved(self, step: int) -> Path:
        """The result as it was before a step."""
        return self.folder / f"saved.{step}"

    @property
    def logs(self) -> Path:
        """The folder of the jobs' logs."""
        return (self.home if (self.folder / "logs_at_home").exists() else self.folder) / "log"

    def _discard(self, path: Path) -> None:
        """Remove a folder, such that no part of it is ever taken for the whole."""
        trash = self.folder / f"trash.{os.urandom(4).hex()}"
        path.rename(trash)
        shutil.rmtree(trash, ignore_errors=True)

    def clear(self) -> None:
        """Forget an unfinished run, with its logs. The lock stays."""
        (self.folder / "record.json").unlink(missing_ok=True)
        if self.logs.parent == self.home:
            unwritten = [path for path in self.logs.glob("*.log") if not path.stat().st_size]
            for path in [*unwritten, *(self.home / name for name in our_logs(self.home))]:
                path.unlink()
        for path in list(self.folder.glob("*")):
            if path.is_dir():
                self._discard(path)
            elif path.name != OWNER:
                path.unlink()

    def open(self, pid: int, record: Record, line: Iterable[str], step: int) -> None:
        """Get ready for a step that `save` has been given, or for step 0."""
        is_new = self.record is None
        for path in list(self.folder.iterdir()):
            if path.is_dir() and path.name != "log" and path != self.saved(step):
                self._discard(path)
        logs = self.home / "log"
        is_usable = logs.is_dir() or not os.path.lexists(logs)
        if is_new and not step and is_usable and not any(logs.glob("*")):
            (self.folder / "logs_at_home").touch()
        self.logs.mkdir(exist_ok=True)
        write_whole(self.folder / "line", json.dumps(list(line)).encode())
        write_whole(self.folder / "record.json", record.to_bytes())
        _link(self.saved(step), files_under(self.saved(step)), self.result)
        self.scratch(pid).mkdir()

    def scratch(self, pid: int) -> Path:
        """Name a run's own scratch folder. The jobs of a killed run may still write in theirs."""
        return self.folder / f"scratch.{pid}"

    def save(self, step: int, source: Path, names: Iterable[str]) -> None:
        """Take some files of `source` as the result before `step`."""
        if source == self.saved(step):
            return
        if self.record is None or self.folder not in source.parents:
            self.clear()
            (self.folder / "continued").touch()
        temporary = self.folder / f"trash.{os.urandom(4).hex()}"
        _link(source, names, temporary)
        if self.saved(step).exists():
            self._discard(self.saved(step))
        temporary.rename(self.saved(step))

    @property
    def continues_result(self) -> bool:
        """Whether the run goes on from the directory's own files, whose logs therefore stay."""
        return (self.folder / "continued").exists()

    def publish(self, remove: list[str], aside: list[str], main: str) -> Path:
        """Replace the directory's result. Returns the folder that the files `aside` went to."""
        refuge = Publisher(self.folder, self.home).start(remove, aside, main)
        self.complete_publishing()
        shutil.rmtree(self.folder, ignore_errors=True)
        return refuge

    def complete_publishing(self) -> None:
        """Do what a crash has left undone of `publish`, if anything."""
        if Publisher(self.folder, self.home).complete():
            (self.folder / "record.json").unlink(missing_ok=True)
            (self.folder / "logs_at_home").unlink(missing_ok=True)
            self.clear()
