"""Time compute-encoder-feats beside PyTorch, and on ten times the audio. Prints RESULTS.encoder."""

import argparse
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import soundfile
from measure import ROOT, figure, run

sys.path.insert(0, str(ROOT))

from covtools._src.frontend.encoder_file import encoder_from_onnx
from covtools._src.frontend.export import export_onnx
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
    """Run the same layers from samples to frames, in turns, and leave float32.onnx behind."""
    pretrained = load_pretrained(name)
    encoders = {"PyTorch": pretrained.on_device("cpu")}
    for precision in ("float32", "int8"):
        data = export_onnx(pretrained, int8=precision == "int8")
        Path(f"{precision}.onnx").write_bytes(data)
        encoders[precision] = encoder_from_onnx(data, precision)
    yield f"{name}, layer {pretrained.description.layers[0]}: CPU seconds for a second of audio"
    yield f"{'utterance':>11} {'PyTorch':>9} {'float32':>9} {'ratio':>6} {'int8':>9} {'ratio':>6}"
    for seconds in (3, 12, 30):
        samples = noise(seconds)
        rounds = [
            [cpu_seconds(each.frames, samples) for each in encoders.values()]
            for _ in range(max(4, 36 // seconds))
        ]
        theirs, *ours = np.min(rounds, axis=0) / seconds
        cells = " ".join(f"{each:9.4f} {each / theirs:6.2f}" for each in ours)
        yield f"{seconds:9} s {theirs:9.4f} {cells}"


def scaling(minutes: int) -> Iterator[str]:
    """Run whole commands on 44.1 kHz stereo FLAC, with compressed output."""
    yield "compute-encoder-feats --encoder=float32.onnx --compress=true: CPU time and peak memory"
    piece = noise(6 * 44100 * 2 / RATE).reshape(-1, 2)
    for what, is_long in ("files of 6 s", False), ("one recording", True):
        costs = []
        for count in (10 * minutes, 100 * minutes):
            with soundfile.SoundFile("a.flac", "w", 44100, 2) as file:
                for _ in range(count if is_long else 1):
                    file.write(piece)
            keys = range(1 if is_long else count)
            Path("wav.scp").write_text("".join(f"u{key} a.flac\n" for key in keys))
            line = "compute-encoder-feats --encoder=float32.onnx --compress=true scp:wav.scp ark:a"
            costs.append(run(line))
            yield f"  {count // 10:3} minutes as {what:14}{costs[-1]}"
        yield figure("ratio of times", costs[1].cpu / costs[0].cpu)
        yield figure("ratio of memory", costs[1].megabytes / costs[0].megabytes)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--encoder", default="openai/whisper-base")
    parser.add_argument("--minutes", type=int, default=3, help="the smaller input; 0 skips both")
    arguments = parser.parse_args()
    name = arguments.encoder
    name = os.path.abspath(name) if os.path.isdir(name) else name
    claim_process()
    libraries = ", ".join(f"{each} {version(each)}" for each in ("torch", "onnxruntime"))
    print(f"{platform.machine()}, one thread, {libraries}; load average {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print("", *beside_pytorch(name), sep="\n", flush=True)
        if arguments.minutes:
            print("", *scaling(arguments.minutes), sep="\n")


if __name__ == "__main__":
    main()
