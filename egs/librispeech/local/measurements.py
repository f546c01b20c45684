"""Print as JSON what run.sh has finished under exp/: error counts by speaker, sizes and CPU times.

results.py and cost_tables.py make their tables and plots from that file alone.
"""

import json
import platform
import re
import subprocess
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from systems import EXP, PARTS, SCALED, TABLES, System

from covtools._src.kaldi.textfiles import read_pairs, read_transcripts
from covtools._src.search.wer import count_errors


def output(*command: object) -> str:
    """Give what a command prints, or nothing if it fails."""
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout


def facts(model: Path) -> dict[str, Any]:
    """Give what ``cov-info`` says of a model; for an SGMM, a count of the parameters."""
    if found := output("covtools", "cov-info", "--json", model):
        return dict(json.loads(found))
    lines = output("sgmm2-info", model).splitlines()
    names = "feature", "phone vector", "speaker vector", "Gaussians", "substates", "mixture weights"
    dim, phonetic, speaker, gaussians, substates, weights = (
        next(int(line.split()[-1]) for line in lines if name in line) for name in names
    )
    shared = (dim + 1) * (phonetic + speaker) + dim * (dim + 1) // 2
    return {"num_parameters": gaussians * shared + substates * phonetic + weights}


def size(system: System) -> dict[str, int]:
    """Add up the sizes of a system's members. A model that was not kept has none."""
    models = sorted(system.home.glob("member*/final.mdl")) or system.home.glob("final.mdl")
    totals = Counter[str]()
    for found in map(facts, models):
        for name in ("num_parameters", "num_classes", "multiplications_per_frame"):
            totals[name] += found.get(name, 0)
    return dict(+totals)


def sums(keys: Iterable[str], counts: Iterable[int], groups: Path) -> dict[str, int]:
    """Add up the utterances' counts by the group that a file such as utt2spk gives each."""
    group_of, totals = read_pairs(str(groups)), Counter[str]()
    for key, count in zip(keys, counts, strict=True):
        totals[group_of[key]] += int(count)
    return dict(sorted(totals.items()))


def groupings() -> dict[str, tuple[Path, str]]:
    """Name each way to count errors, and give its file of groups and its part."""
    wanted = {part: (Path("data", part, "utt2spk"), part) for part in PARTS}
    wanted["snr"] = Path("data/test/utt2snr"), "test"
    return {name: each for name, each in wanted.items() if each[0].exists()}


def words() -> dict[str, dict[str, int]]:
    """Count the words of each group."""
    found = {}
    for name, (groups, part) in groupings().items():
        text = read_transcripts(f"data/{part}/text")
        found[name] = sums(text, map(len, text.values()), groups)
    return found


def errors(system: System) -> dict[str, dict[str, int]]:
    """Count a system's word errors in each group. A missing utterance counts as empty."""
    found = {}
    for name, (groups, part) in groupings().items():
        if (said := system.part(part) / "hyp.txt").exists():
            text = read_transcripts(f"data/{part}/text")
            found[name] = sums(text, count_errors(text, read_transcripts(str(said))).errors, groups)
    return found


def measure(system: System) -> dict[str, Any]:
    """Collect all that the tables say of one system, but its times."""
    found: dict[str, Any] = {"lm_weight": (system.part("dev") / "lmwt").read_text().strip()}
    if iteration := re.fullmatch(r"it(\d+)_dev", system.part("dev").resolve().name):
        found["iteration"] = int(iteration[1])
    return found | size(system) | {"errors": errors(system)}


def seconds() -> dict[str, float]:
    """Read the CPU time of each directory that was made here, and not copied in."""
    times = {path.parent: path.read_text().split() for path in sorted(EXP.rglob(".done"))}
    for link in EXP.glob("*/best_dev"):
        times[link] = (link / ".done").read_text().split()
    return {
        str(folder.relative_to(EXP)): round(sum(map(float, own)), 1)
        for folder, own in times.items()
        if own
    }


def scale_jobs() -> dict[str, list[dict[str, Any]]]:
    """Read what meter.py has recorded of each job of scale.sh."""
    return {
        f"{copies}/{stage}": [json.loads(path.read_text()) for path in paths]
        for copies in (1, 10)
        for stage in SCALED
        if (paths := sorted(EXP.glob(f"scale/{copies}/jobs/{stage}/*.json")))
    }


def as_json(sections: dict[str, dict[str, Any]]) -> str:
    """Give each entry of a section one line, so that a change to the file is easy to read."""
    blocks = (
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n }"
        for name, entries in sections.items()
        if entries
    )
    return "{\n" + ",\n".join(blocks) + "\n}"


def main() -> None:
    """Print all that has finished."""
    systems = {each.decodes: each for table in TABLES.values() for each in table}
    finished = (each for each in systems.values() if (each.part("test") / "lmwt").exists())
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    sections = {
        "machine": {"processor": cpu[1] if cpu else platform.machine()},
        "words": words(),
        "systems": {each.decodes: measure(each) for each in finished},
        "seconds": seconds(),
        "jobs": scale_jobs(),
    }
    print(as_json(sections))


if __name__ == "__main__":
    main()
