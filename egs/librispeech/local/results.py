"""Print RESULTS, and plot WER against scoring cost, from the file that measurements.py wrote."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from figures import Figures
from systems import DELTAS, PLOTTED, TABLES, System

INTRODUCTION = """\
LibriSpeech word error rates, written by egs/librispeech/run.sh.

dev ({dev} words) chooses each system's LM weight and MMI iteration; test ({test} words) chooses
nothing. A difference is on test, in points, with the paired 95% studentised bootstrap interval of
`covtools compare` over speakers. An interval that holds zero shows no difference. A system marked r
rescored the lattices of the decoded system that has its tree. CPU seconds are on one thread of
{processor}; "train" counts from SAT's alignments, and "dev" is the pass over dev."""


_COLUMNS = "  system (MMI iteration)    parameters train   dev  LMWT    dev   test  against"
Row = Callable[[Figures, System, System | None], str]


def row(figures: Figures, system: System, control: System | None) -> str:
    """Give one line of a table."""
    own = figures[system]
    stages = system.stages or system.home.name, f"{system.decodes}_dev"
    title = system.title + (f" ({own['iteration']})" if "iteration" in own else "")
    size = f"{own['num_parameters'] / 1e6:.2f}M" if "num_parameters" in own else "-"
    line = (
        f"{' ' if system.decodes.endswith('decode') else 'r'} {title:<29}{size:>7}"
        + "".join(f"{'-' if t is None else round(t):>6}" for t in map(figures.seconds, stages))
        + f"{own['lm_weight']:>6}"
        + "".join(f"{figures.wer(system, part):7.2f}" for part in ("dev", "test"))
    )
    return f"{line}  {figures.against(system, control, 'test')}" if control else line


def row_with_more_speakers(figures: Figures, system: System, control: System | None) -> str:
    """Give one line of the table that adds the second test set."""
    parts = "test", "more"
    line = f"  {system.title:<29}{figures.wer(system, 'more'):7.2f}"
    line += f"{figures.wer(system, *parts):7.2f}"
    return f"{line}  {figures.against(system, control, *parts)}" if control else line


def print_rows(figures: Figures, systems: list[System], known: list[System], line: Row) -> None:
    """Print a line for each comparison with a `known` control, and for each system without one."""
    by_title = {each.title: each for each in known}
    compared = {each.title for each in systems if each.control in by_title}
    lines = (
        line(figures, each, by_title.get(each.control))
        for each in systems
        if each.control in by_title or each.title not in compared
    )
    print(*dict.fromkeys(lines), sep="\n")


def plot(figures: Figures, systems: list[System], path: Path) -> None:
    """Draw test's WER against the cost of scoring a frame."""
    from covtools._src.report.figures import errors_by_cost

    points = [
        (each.title, figures[each]["multiplications_per_frame"], figures.wer(each, "test"))
        for each in systems
    ]
    path.write_bytes(errors_by_cost(points))


def print_gaps(figures: Figures, systems: list[System]) -> None:
    """How far each tying gets from diagonal, the first system, to full covariances, the last."""
    diagonal, full = (figures.wer(systems[at], "test") for at in (0, -1))
    dearest = figures[systems[-1]]["multiplications_per_frame"]
    print("\n  covariances      classes  share of the gap closed  scoring cost beside full")
    for title, system in {each.title: each for each in systems[1:]}.items():
        gain, model = diagonal - figures.wer(system, "test"), figures[system]
        closed = gain / (diagonal - full) if diagonal != full else np.nan
        cost = model["multiplications_per_frame"] / dearest
        print(f"  {title:<17}{model['num_classes']:7}{closed:25.0%}{cost:26.2f}")


def print_ratios(figures: Figures, systems: list[System]) -> None:
    """Print test's WER at each signal-to-noise ratio."""
    words = figures.words(["snr"])
    ratios = sorted(words, key=float, reverse=True)
    print(f"\n== Test by signal-to-noise ratio\n{'':31}", *(f"{each:>4} dB" for each in ratios))
    for title, system in {each.title: each for each in systems}.items():
        errors = figures.errors(system, ["snr"])
        print(f"  {title:<29}", *(f"{100 * errors[each] / words[each]:7.2f}" for each in ratios))


def print_systems(figures: Figures, finished: list[System]) -> None:
    """Print every table with a finished system that no earlier table has."""
    words = {part: sum(figures.words([part]).values()) for part in ("dev", "test")}
    print(INTRODUCTION.format(**figures.section("machine"), **words))
    shown: set[str] = set()
    for heading, table in TABLES.items():
        systems = [each for each in table if each in figures]
        if new := {each.decodes for each in systems} - shown:
            shown |= new
            print(f"\n== {heading}\n{'':39}CPU seconds{'WER':>17}\n{_COLUMNS}")
            print_rows(figures, systems, finished, row)
            if (systems[0], systems[-1]) == (DELTAS[0], DELTAS[-1]):
                print_gaps(figures, systems)
    if tested := [each for each in finished if "more" in figures[each]["errors"]]:
        more, both = figures.words(["more"]), figures.words(["test", "more"])
        print(f"\n== {len(more)} more speakers ({sum(more.values())} words), and all {len(both)}")
        print(f"  {'system':<29}{'more':>7}{'all':>7}  on all, against")
        print_rows(figures, tested, tested, row_with_more_speakers)
    if "snr" in figures.section("words"):
        print_ratios(figures, finished)


def main() -> None:
    """Print all that has finished."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="a file such as RESULTS.json")
    parser.add_argument("--plot", type=Path, help="a PNG file for the part stc, if that was run")
    arguments = parser.parse_args()
    figures = Figures(arguments.figures)
    if finished := [each for table in TABLES.values() for each in table if each in figures]:
        print_systems(figures, finished)
    else:
        print("No system has been decoded.")
    by_title = {each.title: each for each in finished}
    plotted = [by_title[title] for title in PLOTTED if title in by_title]
    if arguments.plot and len(plotted) > 1:
        plot(figures, plotted, arguments.plot)


if __name__ == "__main__":
    main()
