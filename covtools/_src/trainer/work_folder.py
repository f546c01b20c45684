"""The folder that ``covtools train`` works in, and what one run leaves there for the next."""

import filecmp
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from covtools._src.errors import CovtoolsError, command_line, import_extra
from covtools._src.kaldi.outputs import open_output
from covtools._src.recognizer.archive import write_archive
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recordings.model import Segment
from covtools._src.system.files import Contents
from covtools._src.trainer.check import Utterance

_FORMAT = 1
_LEFT_BY_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}

GivenOptions = Mapping[str, Sequence[str]]
"""The values that each option was given, by its name on the command line."""


class HeldOutRecord(NamedTuple):
    """An utterance that the last run held out, and what its model heard there."""

    name: str
    sound: str
    recognised: str | None


@dataclass(frozen=True)
class WorkFolder:
    """docs/training.md lists its files. Those that only covtools reads are in `state`."""

    path: Path

    @property
    def state(self) -> Path:
        """The folder of stored frames and of the states of training."""
        return self.path / ".covtools-train"

    @property
    def model(self) -> Path:
        """The newest packed model."""
        return self.path / "model.zip"

    def check(self) -> None:
        """Raise unless the folder is new, empty or that of an earlier run."""
        if (self.path / "path.sh").is_file() and (self.path / "data" / "train").is_dir():
            raise CovtoolsError(
                f"{self.path} is a Kaldi experiment, as release 0.4 left; name another folder"
            )
        if self.path.exists() and not self.state.is_dir():
            names = {each.name for each in self.path.iterdir()} if self.path.is_dir() else {""}
            if names - _LEFT_BY_FILE_MANAGERS:
                raise CovtoolsError(
                    f"{self.path} exists and is not from covtools train; name another folder"
                )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder, and keep a second run out of it."""
        filelock = import_extra("filelock", "train")
        self.check()
        self.state.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.state / "lock").acquire(blocking=False)
        except filelock.Timeout:
            raise CovtoolsError(f"another covtools train is at work in {self.path}") from None
        with lock:
            yield

    def held_out(self) -> list[HeldOutRecord]:
        """Read what the last finished run has measured on."""
        path = self.state / "held_out.json"
        if not path.is_file():
            return []
        try:
            values = json.loads(path.read_bytes())
            if values["format"] != _FORMAT:
                raise CovtoolsError(f"{self.path} is from a later release; upgrade covtools")
            return [HeldOutRecord(*each) for each in values["utterances"]]
        except (ValueError, TypeError, KeyError):
            raise CovtoolsError(f"{path} is damaged; remove it to hold out anew") from None

    def keep_held_out(
        self, speech: Sequence[Utterance], heard: Mapping[Segment, str | None]
    ) -> None:
        """Leave what `held_out` reads."""
        rows = [(each.segment.name, each.sound, heard.get(each.segment)) for each in speech]
        with open_output(str((self.state / "held_out.json").absolute())) as output:
            output.write(json.dumps({"format": _FORMAT, "utterances": rows}).encode())

    def refuse_if_forgotten(self, options: GivenOptions) -> None:
        """Raise if an option of the last training is missing. Its value may have changed."""
        path = self.state / "options.json"
        if not path.is_file():
            return
        try:
            forgotten = [
                f"--{name}={value}"
                for name, values in json.loads(path.read_bytes()).items()
                if len(options.get(name, ())) < len(values)
                for value in values
                if value not in options.get(name, ())
            ]
        except (ValueError, TypeError, AttributeError):
            raise CovtoolsError(f"{path} is damaged; remove it") from None
        if forgotten:
            raise CovtoolsError(
                f"the last training in {self.path} also had {command_line(forgotten)}; add that "
                "to the command, or add --drop-options to train without it"
            )

    def keep_options(self, options: GivenOptions) -> None:
        """Leave what `refuse_if_forgotten` reads."""
        with open_output(str((self.state / "options.json").absolute())) as output:
            output.write(json.dumps(options).encode())

    def put_model(self, manifest: Manifest, files: Contents) -> Path | None:
        """Write the model. If another was there, it moves to the path that is returned."""
        draft, earlier = self.state / "model.zip", None
        try:
            with draft.open("wb") as file:
                write_archive(file, manifest, files)
            if self.model.exists() and not filecmp.cmp(draft, self.model, shallow=False):
                paths = (self.path / "earlier" / f"model-{n}.zip" for n in itertools.count(1))
                earlier = next(each for each in paths if not each.exists())
                earlier.parent.mkdir(exist_ok=True)
                self.model.rename(earlier)
            draft.replace(self.model)
        except OSError as error:
            raise CovtoolsError(f"{self.model}: cannot write: {error.strerror}") from None
        finally:
            draft.unlink(missing_ok=True)
        return earlier
