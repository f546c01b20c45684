"""Where a recipe has a scoring script of its own, that script's count is the error rate.

We run it, and then look for the references and hypotheses that give its very count, so that
``covtools compare`` and the report can put intervals on it.
"""

import contextlib
import os
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment import scores
from covtools._src.experiment.ownership import SCORE_FILES
from covtools._src.experiment.record import SCORE_RECORD, read_record
from covtools._src.experiment.workspace import write_files
from covtools._src.kaldi.textfiles import read_keyed_lines, read_symbols
from covtools._src.system.files import Contents, encoded, files_under, parts_of

INSIDE_SCORER = "COVTOOLS_INSIDE_SCORER"
"""Set while the recipe's script runs, so that it may call our score.sh in turn."""
_CHOICE = r"_([0-9]+)(?:_(-?[0-9.]+))?"
_COMPUTE_WER = re.compile(r"%[WC]ER [0-9.]+ \[ ([0-9]+) / ([0-9]+).*")
_SCLITE = re.compile(r"Sum/Avg *\| *[0-9]+ +([0-9]+) *\|(?: *[0-9.]+ ){4} *([0-9.]+)")
_LARGEST_TEXT = 1 << 28


@dataclass(frozen=True)
class Figure:
    """An error count that a scoring script has left in the file `name`."""

    name: str
    weight: int
    penalty: str
    errors: int
    words: int
    line: str

    @property
    def rate(self) -> float:
        """The error rate in per cent."""
        return 100 * self.errors / self.words


def _figure_in(folder: Path, name: str) -> Figure | None:
    choice = re.fullmatch(rf"(?:[wc]er|score){_CHOICE}(/[^/]*\.sys)?", name)
    if not choice:
        return None
    text, place = (folder / name).read_text(errors="replace"), (int(choice[1]), choice[2] or "0.0")
    if (found := _COMPUTE_WER.search(text)) and int(found[2]):
        return Figure(name, *place, int(found[1]), int(found[2]), found[0])
    if (found := _SCLITE.search(text)) and (words := int(found[1])):
        errors = round(float(found[2]) * words / 100)
        return Figure(name, *place, errors, words, f"%WER {found[2]} [ {errors} / {words} ]")
    return None


def _figures_in(folder: Path, names: list[str]) -> list[Figure]:
    """List the counts of word errors, or else of character errors, in the order for ties."""
    found = [figure for name in names if (figure := _figure_in(folder, name))]
    of_words = [each for each in found if not each.name.startswith("cer")]
    return sorted(of_words or found, key=lambda each: (float(each.penalty), each.weight))


def recipes_figure(folder: Path) -> Figure | None:
    """The best count in a decode directory, among those that our own scoring did not write."""
    record = read_record(folder / SCORE_RECORD)
    names = [str(p.relative_to(folder)) for n in ("?er_*", "score_*/*.sys") for p in folder.glob(n)]
    if record and "scorer" not in record.inputs:
        names = [name for name in names if not record.made(folder, name)]
    figures = _figures_in(folder, [name for name in names if (folder / name).is_file()])
    if record and "scorer" in record.inputs:  # it may have left files of an earlier run in place
        figures = [each for each in figures if each.name in record.files] or figures
    return min(figures, key=lambda each: each.rate, default=None)


@dataclass(frozen=True)
class ScorerCall:
    """How to run the recipe's script, and which of its figures were asked for."""

    script: str
    attempts: list[list[str]]
    """Lists of options. Each is tried if the script fails with the one before."""
    not_imitated: list[str]
    """The options that only the script can honour, and that the last attempt leaves out."""
    weights: list[int]
    """The lowest and the highest LM weight."""
    penalties: list[str]
    """The word insertion penalties. An empty list allows any."""

    def wants(self, figure: Figure) -> bool:
        """Whether a figure is for a weight and a penalty that were asked for."""
        has_penalty = not self.penalties or float(figure.penalty) in map(float, self.penalties)
        return has_penalty and self.weights[0] <= figure.weight <= self.weights[1]

    def run(self, *paths: Path) -> str:
        """Run the recipe's script, and return what it printed."""
        environment = os.environ | {INSIDE_SCORER: "1"}
        for options in self.attempts:
            words = [os.path.join(".", self.script), *options, *map(str, paths)]
            done = subprocess.run(
                ["bash", "-c", '"$@"', "bash", *words],
                env=environment,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
            if not done.returncode:
                for name in (each for each in self.not_imitated if each not in options):
                    warn(f"{name} has no effect: {self.script} does not take it")
                return done.stdout
        said = (done.stderr.strip() or done.stdout.strip() or "it gave no reason").splitlines()[-1]
        raise CovtoolsError(f"{self.script} failed on {paths[-1]}: {said[:300]}")


def _stamps(home: Path) -> dict[str, tuple[int, int]]:
    names = (name for name in files_under(home) if "-unfinished/" not in name)
    return {name: ((stat := (home / name).stat()).st_mtime_ns, stat.st_ino) for name in names}


def _best_paths(home: Path, table: Path, choice: scores.Choice, scratch: Path) -> bytes:
    text = (
        'gunzip -c "${@:4}" | lattice-add-penalty "--word-ins-penalty=$1" ark:- ark:- | '
        'lattice-best-path "--lm-scale=$2" ark:- ark,t:- >"$3"'
    )
    arguments = map(str, [*choice, scratch / "ids", *parts_of(home, "lat.JOB.gz")])
    command = ["bash", "-o", "pipefail", "-c", text, "bash", *arguments]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        raise CovtoolsError(f"{home}: lattice-best-path cannot read the lattices")
    words = read_symbols(str(table))
    return scores.filtered(scores.read_as_words(scratch / "ids", words, table, home), "hyp")


def _transcripts_among(home: Path, names: list[str], keys: set[str]) -> Iterator[tuple[str, bytes]]:
    """The files whose lines are utterances' keys with words."""
    for name in names:
        path = home / name
        if not name.startswith("log/") and path.stat().st_size < _LARGEST_TEXT:
            with contextlib.suppress(CovtoolsError), path.open(errors="replace") as file:
                if keys.intersection(file.readline(1 << 16).split()[:1]):
                    yield name, scores.with_composed_accents(path.read_bytes())


def _texts_behind(
    best: Figure, left: dict[str, bytes], ours: tuple[bytes, bytes], scratch: Path
) -> tuple[bytes, bytes] | None:
    """The references and hypotheses that give the count `best`: the script's files, or ours."""
    weighted = {n: text for n, text in left.items() if re.search(r"[0-9]", n)}
    references = [text for name, text in left.items() if name not in weighted]
    hypotheses = [
        t for n, t in weighted.items() if re.search(rf"(?<![0-9]){best.weight}\D", n + ".")
    ]
    for ref in dict.fromkeys([*references, ours[0]]):
        for hyp in dict.fromkeys([*hypotheses, ours[1]]):
            write_files(scratch, {"ref": ref, "hyp": hyp})
            for mode in ("present", "all"):
                with contextlib.suppress(CovtoolsError):
                    report = scores.compute_wer(mode, scratch / "ref", scratch / "hyp")
                    if f"[ {best.errors} / {best.words}," in report:
                        return ref, hyp
    return None


def _write_best_hypotheses(
    result: Path, home: Path, choices: list[scores.Choice], text: Path, table: Path
) -> None:
    """Leave the best hypotheses by our own count, but not that count."""
    scratch, ref = result.parent, scores.filtered(read_keyed_lines(str(text)), "ref")
    errors = {}
    for choice in choices:
        write_files(scratch, {"ref": ref, "hyp": _best_paths(home, table, choice, scratch)})
        errors[choice] = scores.rate_in(
            scores.compute_wer("present", scratch / "ref", scratch / "hyp")
        )
    choice = scores.best_choice(errors)
    files = {"ref.txt": ref, "hyp.txt": _best_paths(home, table, choice, scratch)}
    write_files(result, {**files, **scores.choice_files(choice)})


def adopt_scores(
    call: ScorerCall,
    result: Path,
    home: Path,
    choices: list[scores.Choice],
    text: Path,
    table: Path,
) -> list[str]:
    """Run the recipe's script on the decode `home`, and fill `result` with what it found.

    Returns the lines to print. `choices` serve only if its figures cannot be read.
    """
    before = _stamps(home)
    earlier: Contents = {
        each.name: (home / each.name).read_bytes() for each in _figures_in(home, list(before))
    }
    try:
        printed = call.run(text.parent, table.parent, home).splitlines()
    except CovtoolsError:
        write_files(home, earlier)
        raise
    new = [name for name, stamp in _stamps(home).items() if stamp != before.get(name)]
    figures = _figures_in(home, new)
    wanted = list(filter(call.wants, figures))
    for figure in figures:
        if figure not in wanted:
            (home / figure.name).unlink()
            new.remove(figure.name)
    if figures and not wanted:
        write_files(home, earlier)
        raise CovtoolsError(
            f"{call.script} does not try the weights and penalties that were asked for"
        )
    is_whole = len(wanted) == len(figures)
    kept = [n for n in new if re.fullmatch(SCORE_FILES, n) and (is_whole or "wer_details" not in n)]
    if any("--stage" in each for each in call.attempts):
        kept += [name for name in before if name.startswith("scoring_kaldi/penalty_")]
    write_files(result, {name: home / name for name in [*kept, *(each.name for each in wanted)]})
    if not wanted:
        if text.is_file():
            _write_best_hypotheses(result, home, choices, text, table)
        return [*printed, f"{call.script} has scored {home}, and left no wer_* file to quote"]

    best = min(wanted, key=lambda each: each.rate)
    choice = best.penalty, best.weight
    sweep = {each.weight: each.line for each in wanted if each.penalty == best.penalty}
    write_files(result, scores.choice_files(choice, sweep))
    write_files(result, {"scoring_kaldi/best_wer": encoded([f"{best.line} {home / best.name}"])})
    lines = printed * is_whole
    if text.is_file():
        references, scratch = read_keyed_lines(str(text)), result.parent
        ours = scores.filtered(references, "ref"), _best_paths(home, table, choice, scratch)
        left = dict(_transcripts_among(home, new, set(references)))
        texts = _texts_behind(best, left, ours, scratch)
        write_files(result, dict(zip(("ref.txt", "hyp.txt"), texts or ours, strict=True)))
        if texts and not best.name.startswith("cer"):
            lines.append(scores.character_line("present", *texts, scratch) + f" {home}")
    place = f"{home}, penalty {best.penalty}, LM weight {best.weight}, by {call.script}"
    return [*lines, f"{best.line} {place}"]
