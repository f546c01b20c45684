"""Measure a packed system against the staged one, in an experiment of egs/mboshi or librispeech.

Run it in that experiment's directory, with Kaldi's programs on PATH:

    python egs/recognizer/run.py exp/enc work_recognizer

The system must have graph/, and scored decodes of data/dev and data/test. exp/sat is the baseline.
"""

import argparse
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(ROOT), str(ROOT / "egs" / "benchmark")]

import parts  # noqa: E402

PARTS = {
    "errors": parts.errors,
    "transforms": parts.transforms,
    "short": parts.short_file,
    "hour": parts.hour,
    "planted": parts.planted_words,
    "boundaries": parts.boundaries,
}


def main() -> None:
    """Pack the system, and print the figures of each part."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("system", type=Path)
    parser.add_argument("work", type=Path, help="a directory for the model and the outputs")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    home, system = Path.cwd(), arguments.system.absolute()
    for path in (system / "graph/HCLG.fst", home / "data/test/wav.scp", home / "exp/sat/final.mdl"):
        if not path.is_file():
            parser.error(f"there is no {path}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.work)
    setup = parts.Setup(home, system, Path.cwd())
    setup.run(f"covtools pack data/lang {system}/graph {system} {setup.model}")
    print(f"{arguments.system}: the model file has {setup.model.stat().st_size / 2**20:.0f} MB")
    for name in arguments.parts:
        for line in PARTS[name](setup):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
