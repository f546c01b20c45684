"""Run ``covtools train`` on a corpus, test its model, and keep the counts in counts.json.

Options that this script does not know are passed on to ``covtools train``.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from results import keep

from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.evaluation import Evaluation, score_transcripts
from covtools._src.recognizer.model import PackedModel, read_packed_model
from covtools._src.recognizer.results import Transcript
from covtools._src.recordings.model import Segment
from covtools._src.trainer.check import Utterance
from covtools._src.trainer.corpus import CorpusFiles, check_corpus
from covtools._src.trainer.frames import PIECE_SECONDS, FrameStore


def train(command: list[str], work: Path) -> dict:
    """Measure a run, and note the letter errors that it prints for its held-out speech."""
    kind = "again" if (work / ".covtools-train" / "frames").exists() else "first"
    for state in work.glob(".covtools-train/*.npz"):
        state.unlink()  # so that only the frames are kept
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        print(printed := process.stdout.read())
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        sys.exit(f"{shlex.join(command)} failed")
    costs = {"cpu": round(usage.ru_utime + usage.ru_stime), "megabytes": usage.ru_maxrss // 1024}
    return {kind: costs, "printed": float(re.findall(r"letter errors ([\d.]+)", printed)[0])}


def stored_speech(
    folder: Path, model: PackedModel, work: Path
) -> tuple[list[Utterance], FrameStore]:
    """Read a corpus, and keep its frames beside those of training."""
    speech = check_corpus(CorpusFiles(folder)).everything
    store = FrameStore.inside(work / ".covtools-train" / "frames", model.front_end)
    store.add(model.front_end, {u.sound: u.segment for u in speech if not store.has(u.sound)})
    return speech, store


def evaluated(model: PackedModel, folder: Path, work: Path) -> Evaluation:
    """Do as ``covtools evaluate`` does, but run the encoder only once for all models."""
    if model.manifest.piece_seconds == PIECE_SECONDS:
        speech, store = stored_speech(folder, model, work)
    else:
        speech, store = check_corpus(CorpusFiles(folder)).everything, None
    sounds: dict[Segment, str] = {each.segment: each.sound for each in speech}
    outcomes = transcribe_all(
        model, [*sounds], stored=store and (lambda s: store.pieces(sounds[s]))
    )
    texts = {segment: each.text for segment, each in outcomes if isinstance(each, Transcript)}
    return score_transcripts(sounds, texts, model.orthography)


def counts_of(found: Evaluation) -> dict:
    """Give the errors, the length and the interval, for letters and for words."""
    return {
        unit: [
            int(rate.errors.sum()),
            int(rate.lengths.sum()),
            *(round(x, 2) for x in rate.interval),
        ]
        for unit, rate in (("letters", found.letter_errors), ("words", found.word_errors))
    }


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("speech", help="the corpus's name in RESULTS")
    parser.add_argument("system", help="the system's name there")
    parser.add_argument("train", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--test", type=Path, help="without it, only the costs are measured")
    parser.add_argument("--program", default="covtools", help="for example, another release")
    given, options = parser.parse_known_args()
    command = [*shlex.split(given.program), "train", *options, str(given.train), str(given.work)]
    keep(given.speech, given.system, train(command, given.work))
    if given.test:
        model = read_packed_model(str(given.work / "model.zip"))
        keep(given.speech, given.system, counts_of(evaluated(model, given.test, given.work)))


if __name__ == "__main__":
    main()
