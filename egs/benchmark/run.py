#!/usr/bin/env python3
"""Time covtools beside real Kaldi, which must be on PATH, and check that their outputs agree.

    .venv/bin/python egs/benchmark/run.py <experiment> <work-dir> > egs/benchmark/RESULTS

<experiment> is a Kaldi experiment on AN4. It has lang/, Kaldi's mllt.acc and final.ubm in kaldi/,
and clean/ and noisy/. Each of these two has final.mdl, tree, HCLG.fst, and train/ and test/ with
mfcc.ark, feats.ark, ali.ark, text and utt2spk; train/ also has den.post.gz and den.lat.gz. It takes
about 45 minutes and 5 GB of disk. A rerun keeps the finished *.section files in <work-dir>.

Whole processes are timed, start-up and reading included, on AN4's training set (252,734 frames,
1,203 Gaussians) and on ten copies of it; large systems are drawn from a planted semi-tied model.
Short runs are the best of two or more. "Products and reading alone" is the time of matrix products
of the same shapes and of a plain read of the files. A load average above 2 means a shared machine.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(1, str(Path(__file__).resolve().parents[2]))

import against_kaldi
import at_scale
import numpy as np
from inputs import prepare_an4

SECTIONS = {
    section.__name__: section
    for section in (
        against_kaldi.accumulation,
        against_kaldi.scoring,
        against_kaldi.scoring_alone,
        against_kaldi.estimation,
        against_kaldi.mfa_training,
        against_kaldi.mfa_decoding,
        at_scale.large_system,
        at_scale.clustering,
        at_scale.large_mfa,
        at_scale.long_utterance,
        at_scale.threads,
    )
}


def kaldi_build() -> str:
    """The version in a Kaldi program's error message, and the BLAS that it is linked with."""
    probe = 'gmm-copy /dev/null /dev/null; ldd "$(command -v gmm-copy)"'
    done = subprocess.run(["bash", "-c", probe], capture_output=True, text=True)
    version = re.search(r"gmm-copy\[(.*?)\]", done.stderr)
    blas = re.search("mkl|openblas|atlas", done.stdout)
    return f"Kaldi {version[1] if version else '?'} on {blas[0] if blas else 'an unknown BLAS'}"


def main() -> None:
    """Run the sections that are asked for, and print them."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("experiment", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    experiment = arguments.experiment.resolve()
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.work)
    prepare_an4(experiment)
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; Python "
        f"{platform.python_version()}, NumPy {np.__version__}; {kaldi_build()}."
    )
    print("Whole processes: CPU seconds (user and system) on one thread, and peak memory.")
    for name in arguments.only:
        saved = Path(f"{name}.section")
        if not saved.exists():
            body = "\n".join(SECTIONS[name]())
            saved.write_text(
                f"\n== {SECTIONS[name].__doc__}\n{body}\n  (load average "
                f"{os.getloadavg()[1]:.1f})\n"
            )
        print(saved.read_text(), end="", flush=True)


if __name__ == "__main__":
    main()
