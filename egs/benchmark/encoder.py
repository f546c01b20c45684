"""Time compute-encoder-feats beside PyTorch, and on ten times the audio. Prints RESULTS.encoder."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import soundfile
from llvmlite.binding import get_host_cpu_name
from measure import ROOT, figure, run

sys.path.insert(0, str(ROOT))

from covtools._src.frontend.encoder_file import encoder_from_onnx
from covtools._src.frontend.export import exported
from covtools._src.frontend.pretrained import load_pretrained
from covtools._src.numerics.parallel import claim_process

RATE = 16000


def noise(seconds: float) -> np.ndarray:
    """Make a signal. The work does not depend on what it holds."""
    return np.random.default_rng(0).uniform(-0.1, 0.1, round(seconds * RATE)).astype(np.float32)


def cpu_seconds(function: Callable[[np.ndarray], object], samples: np.ndarray) -> float:
    """Time one call in this process."""
    start = time.process_time()
    function(samples)
    return time.process_time() - start


def beside_pytorch(name: str) -> Iterator[str]:
    """Run the same layers from samples to frames, in turns, and leave int8.onnx behind."""
    Path("int8.onnx").write_bytes(exported(name, int8=True))
    pretrained = load_pretrained(name)
    encoders = pretrained.on_device("cpu"), encoder_from_onnx(Path("int8.onnx"), name)
    yield f"{name}, layer {pretrained.description.layers[0]}: CPU seconds for a second of audio"
    yield f"{'utterance':>11} {'PyTorch':>9} {'int8':>9} {'ratio':>6}"
    for seconds in (3, 12, 30):
        samples, count = noise(seconds), 1 + 12 // seconds
        rounds = [[cpu_seconds(each.frames, samples) for each in encoders] for _ in range(count)]
        theirs, ours = np.min(rounds, axis=0) / seconds
        yield f"{seconds:9} s {theirs:9.4f} {ours:9.4f} {ours / theirs:6.2f}"


def scaling(minutes: int) -> Iterator[str]:
    """Run whole commands on 44.1 kHz stereo FLAC, with compressed output."""
    yield "The same by compute-encoder-feats --compress=true: CPU time and peak memory"
    piece = noise(6 * 44100 * 2 / RATE).reshape(-1, 2)
    for what, is_long in ("files of 6 s", False), ("one recording", True):
        costs = []
        for count in (10 * minutes, 100 * minutes):
            with soundfile.SoundFile("a.flac", "w", 44100, 2) as file:
                for _ in range(count if is_long else 1):
                    file.write(piece)
            keys = range(1 if is_long else count)
            Path("wav.scp").write_text("".join(f"u{key} a.flac\n" for key in keys))
            line = "compute-encoder-feats --encoder=int8.onnx --compress=true scp:wav.scp ark:a"
            costs.append(run(line))
            yield f"  {count // 10:3} minutes as {what:14}{costs[-1]}"
        yield figure("ratio of times", costs[1].cpu / costs[0].cpu)
        yield figure("ratio of memory", costs[1].megabytes / costs[0].megabytes)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=1, help="the smaller input; 0 skips both")
    arguments = parser.parse_args()
    claim_process()
    libraries = ", ".join(f"{each} {version(each)}" for each in ("torch", "onnxruntime"))
    print(f"{get_host_cpu_name()}, one thread, {libraries}; load average {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in ("facebook/w2v-bert-2.0", "openai/whisper-base"):
            print("", *beside_pytorch(name), sep="\n", flush=True)
        if arguments.minutes:
            print("", *scaling(arguments.minutes), sep="\n")


if __name__ == "__main__":
    main()
