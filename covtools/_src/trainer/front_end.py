"""Choosing the front end of a run, and running it here or as the jobs of a cluster."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import encoder_from_onnx
from covtools._src.frontend.export import kept_encoder_file
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.reading import read_corpus
from covtools._src.trainer.corpus import CorpusFiles
from covtools._src.trainer.frames import FrameStore

USUAL_ENCODER = "facebook/w2v-bert-2.0"
_MFCC_OPTIONS = {"use-energy": False, "num-mel-bins": 40, "num-ceps": 20, "frame-shift": 15}
_LOCAL_RUNNERS = ("run.pl", "utils/run.pl")


class ChosenFrontEnd(NamedTuple):
    """What makes the frames, and the file of its network, which MFCCs lack."""

    maker: Mfcc | Encoder
    file: Path | None


def open_front_end(name: str) -> ChosenFrontEnd:
    """Open ``none`` for MFCCs, an encoder file, or a pretrained model by hub name or folder."""
    if name == "none":
        return ChosenFrontEnd(Mfcc.from_options(_MFCC_OPTIONS), None)
    is_file = name.endswith(".onnx") and not os.path.isdir(name)
    if is_file and not os.path.isfile(name):
        raise CovtoolsError(f"--encoder: there is no file {name}")
    path = Path(name).absolute() if is_file else kept_encoder_file(name)
    # Utterances are shared among the threads, so the network takes one for each.
    return ChosenFrontEnd(encoder_from_onnx(path, name, num_threads=1), path)


def job_runner(cmd: str | None) -> list[str] | None:
    """Give the words that start array jobs, or None if the work stays in this process."""
    try:
        words = shlex.split(cmd or "")
    except ValueError as error:
        raise CovtoolsError(f"--cmd: {error}") from None
    if not words or words[0] in _LOCAL_RUNNERS:
        return None
    if not shutil.which(words[0]):
        raise CovtoolsError(f"--cmd: {words[0]} is not on PATH")
    return words


def run_jobs(
    runner: list[str],
    num_jobs: int,
    folder: Path,
    front_end: ChosenFrontEnd,
    files: CorpusFiles,
    store: FrameStore,
    sounds: Mapping[str, Segment],
) -> None:
    """Compute frames as array jobs, which take whole recordings. Their logs stay in `folder`."""
    recordings: dict[object, dict[str, list]] = {}
    for sound, segment in sounds.items():
        recordings.setdefault(segment.recording, {})[sound] = _identity(segment)
    shares: list[dict[str, list]] = [{} for _ in range(min(num_jobs, len(recordings)))]
    for own in sorted(recordings.values(), key=len, reverse=True):
        min(shares, key=len).update(own)
    folder.mkdir(parents=True, exist_ok=True)
    # The machine's own copy of the encoder may lie where the nodes cannot read it.
    copy, plan = store.folder.with_suffix(".onnx"), store.folder.with_suffix(".json")
    values = {
        "encoder": str(shutil.copyfile(front_end.file, copy)) if front_end.file else "none",
        "corpora": [str(each) for each in (files.corpus, files.held_out) if each],
        "tiers": list(files.tiers),
        "directory": os.getcwd(),
        "store": str(store.folder),
        "shares": shares,
    }
    plan.write_text(json.dumps(values), "ascii")
    logs = folder.absolute() / "frames.JOB.log"
    job = [sys.executable, "-m", "covtools", "stage-frames", str(plan), "JOB"]
    try:
        status = subprocess.call([*runner, f"JOB=1:{len(shares)}", str(logs), *job], stdout=2)
    finally:
        copy.unlink(missing_ok=True)
    if status:
        raise CovtoolsError(f"--cmd: a job failed; see {str(logs).replace('JOB', '*')}")


def _identity(segment: Segment) -> list:
    return [segment.place, segment.name]


def do_job(plan: Path, number: int) -> None:
    """Compute one share of what `run_jobs` has planned. Jobs count from 1."""
    values = json.loads(plan.read_bytes())
    os.chdir(values["directory"])
    store, share = FrameStore(Path(values["store"])), values["shares"][number - 1]
    sound_of = {tuple(identity): sound for sound, identity in share.items() if not store.has(sound)}
    sounds = {
        sound_of[tuple(_identity(segment))]: segment
        for corpus in values["corpora"]
        for segment in read_corpus([corpus], Findings(), tiers=values["tiers"])
        if tuple(_identity(segment)) in sound_of
    }
    store.add(open_front_end(values["encoder"]).maker, sounds)
