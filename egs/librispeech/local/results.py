"""Print RESULTS from what run.sh has finished under exp/, and plot WER against scoring cost."""

import json
import platform
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from systems import DELTAS, EXP, PLOTTED, PROJECTIONS, TABLES, System, seconds

from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.search.wer import count_errors, rate_intervals

INTRODUCTION = """\
LibriSpeech word error rates, written by egs/librispeech/run.sh.

dev ({dev} words) chooses each system's LM weight and MMI iteration; test ({test} words) chooses
nothing. A difference is on test, in points, with the paired 95% studentised bootstrap interval of
`covtools compare` over speakers. An interval that holds zero shows no difference. A system marked r
rescored the lattices of the decoded system that has its tree. CPU seconds are on one thread of
{cpu}; "train" counts from SAT's alignments, and "dev" is the pass over dev."""


_COLUMNS = "  system (MMI iteration)    parameters train   dev  LMWT    dev   test  against"


def output(*command: object) -> str:
    """What a command prints, or nothing if it fails."""
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout


def facts(model: Path) -> dict[str, Any]:
    """What ``cov-info`` says of a model; for an SGMM, a count of the parameters."""
    if found := output("covtools", "cov-info", "--json", model):
        return dict(json.loads(found))
    lines = output("sgmm2-info", model).splitlines()
    names = "feature", "phone vector", "speaker vector", "Gaussians", "substates", "mixture weights"
    dim, phonetic, speaker, gaussians, substates, weights = (
        next(int(line.split()[-1]) for line in lines if name in line) for name in names
    )
    shared = (dim + 1) * (phonetic + speaker) + dim * (dim + 1) // 2
    return {"num_parameters": gaussians * shared + substates * phonetic + weights}


def parameters(system: System) -> str:
    """In millions: of its members if it has any, and "-" if its model was not kept."""
    models = sorted(system.home.glob("member*/final.mdl")) or list(system.home.glob("final.mdl"))
    total = sum(facts(model)["num_parameters"] for model in models)
    return f"{total / 1e6:6.2f}M" if models else f"{'-':>7}"


def compare(systems: list[System], part: str) -> dict[str, Any]:
    """The last system's errors, and its difference from the first."""
    first = systems[0].part(part)
    files = [first / "ref.txt", *(system.part(part) / "hyp.txt" for system in systems)]
    rows = json.loads(output("covtools", "compare", "--json", f"--utt2spk={first}/utt2spk", *files))
    return dict(rows[-1])


def row(system: System, control: System | None) -> str:
    """One line of a table."""
    pair = [control or system, system]
    dev, test = compare(pair, "dev"), compare(pair, "test")
    times = seconds(system.stages or system.home.name), seconds(f"{system.decodes}_dev")
    iteration = re.fullmatch(r"it(\d+)_dev", system.part("dev").resolve().name)
    weight = (system.part("dev") / "lmwt").read_text().strip()
    line = (
        f"{' ' if system.decodes.endswith('decode') else 'r'} "
        f"{system.title + (f' ({iteration[1]})' if iteration else ''):<29}"
        f"{parameters(system)}"
        + "".join(f"{'-' if time is None else round(time):>6}" for time in times)
        + f"{weight:>6}{dev['wer']:7.2f}{test['wer']:7.2f}"
    )
    if control is None:
        return line
    low, high = test["difference_interval"]
    return f"{line}  {test['difference']:+.2f} [{low:+.2f}, {high:+.2f}] {control.title}"


def plot(systems: list[System]) -> None:
    """Write wer-by-cost.png."""
    from covtools._src.report.figures import _errors_by_cost

    points = [
        (
            each.title,
            facts(each.home / "final.mdl")["multiplications_per_frame"],
            compare([each, each], "test")["wer"],
        )
        for each in systems
    ]
    Path("wer-by-cost.png").write_bytes(_errors_by_cost(points))


def print_gaps(systems: list[System]) -> None:
    """How far each tying gets from diagonal, the first system, to full covariances, the last."""
    wers = {each.home: compare([each, each], "test")["wer"] for each in systems}
    diagonal, full = wers[systems[0].home], wers[systems[-1].home]
    dearest = facts(systems[-1].home / "final.mdl")["multiplications_per_frame"]
    print("\n  covariances      classes  share of the gap closed  scoring cost beside full")
    for title, home in {each.title: each.home for each in systems[1:]}.items():
        model = facts(home / "final.mdl")
        closed = (diagonal - wers[home]) / (diagonal - full) if diagonal != full else np.nan
        cost = model["multiplications_per_frame"] / dearest
        print(f"  {title:<17}{model['num_classes']:7}{closed:25.0%}{cost:26.2f}")


def print_ratios(systems: list[System]) -> None:
    """Test's WER at each signal-to-noise ratio."""
    ratio_of, text = read_pairs("data/test/utt2snr"), read_keyed_lines("data/test/text")
    ratios = sorted(set(ratio_of.values()), key=float, reverse=True)
    print(f"\n== Test by signal-to-noise ratio\n{'':31}", *(f"{each:>4} dB" for each in ratios))
    for system in systems:
        said = read_keyed_lines(str(system.part("test") / "hyp.txt"))
        parts = ([key for key in text if ratio_of[key] == each] for each in ratios)
        counts = (
            count_errors({k: text[k] for k in keys}, {k: said[k] for k in keys if k in said})
            for keys in parts
        )
        print(f"  {system.title:<29}", *(f"{each.wer:7.2f}" for each in counts))


def print_frames(systems: list[System]) -> None:
    """The share of held-out speech frames that go to the pdf of the baseline's alignment."""
    parts = ("dev", "test")
    speaker_of = {k: v for part in parts for k, v in read_pairs(f"data/{part}/utt2spk").items()}
    counts = {
        each.title: {
            key: list(map(int, row))
            for part in parts
            for key, row in read_keyed_lines(str(each.home / "frames" / part)).items()
        }
        for each in systems
    }
    print("\n== Speech frames of dev and test with the right pdf, in per cent")
    for system in systems:
        frames, right = np.array(list(counts[system.title].values())).T
        line = f"  {system.title:<29}{100 * right.sum() / frames.sum():6.2f}"
        if control := counts.get(system.control):
            gains = right - np.array([control[key][1] for key in counts[system.title]])
            speakers = [speaker_of[key] for key in counts[system.title]]
            low, high = rate_intervals(gains[:, None], frames, speakers)[0]
            gain = 100 * gains.sum() / frames.sum()
            line += f"  {gain:+.2f} [{low:+.2f}, {high:+.2f}] {system.control}"
        print(line)


def print_systems() -> None:
    """Every table that has a finished row."""
    tables = {
        heading: [each for each in systems if (each.part("test") / "lmwt").exists()]
        for heading, systems in TABLES.items()
    }
    by_title = {each.title: each for systems in tables.values() for each in systems}
    if not by_title:
        print("No system has been decoded.")
        return
    first = next(iter(by_title.values()))
    words = {part: compare([first, first], part)["words"] for part in ("dev", "test")}
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(INTRODUCTION.format(cpu=cpu[1] if cpu else platform.machine(), **words))
    for heading, systems in tables.items():
        if {each.title for each in systems} - {"SAT"} or (systems and heading == "Kaldi"):
            print(f"\n== {heading}\n{'':39}CPU seconds{'WER':>17}")
            print(_COLUMNS)
            compared = {each.title for each in systems if each.control in by_title}
            rows = (
                row(each, by_title.get(each.control))
                for each in systems
                if each.control in by_title or each.title not in compared
            )
            print(*dict.fromkeys(rows), sep="\n")
            if (systems[0], systems[-1]) == (DELTAS[0], DELTAS[-1]):
                print_gaps(systems)
    if Path("data/test/utt2snr").exists():
        print_ratios(list(by_title.values()))
    if judged := [each for each in PROJECTIONS if (each.home / "frames" / ".done").exists()]:
        print_frames(judged)
    if len(plotted := [by_title[title] for title in PLOTTED if title in by_title]) > 1:
        plot(plotted)


def main() -> None:
    """Print all that has finished."""
    print_systems()
    if (EXP / "subspaces" / ".done").exists():
        print("\n" + (EXP / "subspaces" / "table").read_text(), end="")


if __name__ == "__main__":
    main()
