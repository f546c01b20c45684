"""Time est-cpda at the paper's size: 1.4 million frames of 117 dimensions, 180 classes, k = 200."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, as the commands do
ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

import numpy as np  # noqa: E402
from speechlike import DIM, NUM_STATES, utterances  # noqa: E402

from covtools._src.acoustic.labels import Labels  # noqa: E402
from covtools._src.cpda.exact import ExactSearch  # noqa: E402
from covtools._src.cpda.sampling import NodeSampler  # noqa: E402
from covtools._src.kaldi.outputs import Outputs  # noqa: E402
from covtools._src.kaldi.table_writer import MatrixTableWriter  # noqa: E402
from covtools._src.kaldi.transitions import HmmState, TransitionModel, write_transition_model  # noqa: E402
from covtools._src.kaldi.writer import Writer  # noqa: E402
from covtools._src.numerics.features import splice  # noqa: E402

CONTEXT, K = 4, 200
TIMED_BLOCKS, QUERIES_AT_ONCE = 24, ExactSearch.QUERIES_AT_ONCE


def write_experiment(folder: Path, num_frames: int) -> None:
    """A transition model of one-state phones, spliced features, and alignments to pdf-ids."""
    topology = (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    tuples = np.array([(pdf + 1, 0, pdf, pdf) for pdf in range(NUM_STATES)], np.int32)
    log_probs = np.append(0, np.full(2 * NUM_STATES, np.log(0.5))).astype(np.float32)
    phones = dict.fromkeys(range(1, NUM_STATES + 1), 0)
    with Outputs() as outputs, open(folder / "ali", "w", encoding="ascii") as alignments:
        model = TransitionModel((topology,), phones, tuples, log_probs)
        write_transition_model(Writer(outputs.open(str(folder / "mdl"))), model)
        feats = MatrixTableWriter(f"ark:{folder}/feats", outputs)
        for number, (cepstra, states) in enumerate(utterances(num_frames)):
            feats.write(f"u{number:07}", splice(cepstra, CONTEXT, CONTEXT))
            print(f"u{number:07}", *states, file=alignments)


def timed_run(folder: Path, *options: str) -> str:
    """Run est-cpda, print what it cost and what it logged, and return the log."""
    command = [sys.executable, "-m", "covtools", "est-cpda", "--print-args=false", "--pdf-ids"]
    files = [f"{folder}/mdl", f"ark:{folder}/feats", f"ark,s,cs:{folder}/ali", f"{folder}/mat"]
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, *options, *files], cwd=ROOT, stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr is not None
        log = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(log)
    print(f"\nest-cpda {' '.join(options)}")
    print(
        f"  wall {time.perf_counter() - started:.1f} s, CPU {usage.ru_utime + usage.ru_stime:.1f} "
        f"s, peak memory {usage.ru_maxrss / 1024:.0f} MB, load average {os.getloadavg()[0]:.1f}"
    )
    for line in log.splitlines():
        if ") Step " not in line:
            print("  " + line.replace("LOG (est-cpda) ", ""), flush=True)
    return log


def exact_seconds(num_frames: int, num_nodes: int) -> float:
    """CPU time of an exact search for both graphs, scaled up from evenly spaced blocks of nodes."""
    sampler = NodeSampler(NUM_STATES, num_nodes, on_sphere=True)
    for number, (cepstra, states) in enumerate(utterances(num_frames)):
        sampler.add(splice(cepstra, CONTEXT, CONTEXT), Labels.from_alignment(states), number)
    nodes = sampler.nodes()
    search = ExactSearch(nodes.feats, nodes.classes)
    started = time.process_time()
    for first in np.linspace(0, len(nodes) - QUERIES_AT_ONCE, TIMED_BLOCKS).astype(int):
        for same_class in (True, False):
            search.nearest(first + np.arange(QUERIES_AT_ONCE), K, same_class=same_class)
    return (time.process_time() - started) * num_nodes / (TIMED_BLOCKS * QUERIES_AT_ONCE)


def main() -> None:
    """Run the default, then the paper's whole graph, then a sample of exact search."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-frames", type=int, default=1_400_000)
    parser.add_argument("--num-threads", type=int, default=2)
    parser.add_argument("--max-memory", type=int, default=2048, help="MB, for the whole graph")
    args = parser.parse_args()

    print(f"{args.num_frames} frames, {DIM * (2 * CONTEXT + 1)} dimensions, {NUM_STATES} classes")
    shared = ("--dim=39", f"--num-threads={args.num_threads}")
    with tempfile.TemporaryDirectory() as name:
        write_experiment(Path(name), args.num_frames)
        timed_run(Path(name), *shared)
        paper = ("--graph=whole", "--init=graph", "--held-out=0")
        log = timed_run(Path(name), *shared, *paper, f"--max-memory={args.max_memory}")
    num_nodes = int(re.findall(r"graphs have (\d+) nodes", log)[0])
    searched = sum(map(float, re.findall(r"graph took ([\d.]+) s", log)))
    exact = exact_seconds(args.num_frames, num_nodes)
    print(
        f"\nNeighbour search for both graphs: {searched:.0f} s of CPU, with indexing and tuning. "
        f"Exact search: {exact:.0f} s,\nscaled from {TIMED_BLOCKS * QUERIES_AT_ONCE} nodes. Ratio "
        f"{exact / searched:.1f}."
    )


if __name__ == "__main__":
    main()
