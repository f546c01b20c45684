"""Scoring: ``<data> <graph-dir> <decode-dir>``."""

import contextlib
import json
import os
import re
from dataclasses import asdict
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.fit import check_words
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.recipe_scores import INSIDE_SCORER, ScorerCall
from covtools._src.experiment.settings import Settings, option
from covtools._src.experiment.staleness import why_scores_are_stale, why_stale
from covtools._src.experiment.workspace import SCORE_WORK, SCORER_WORK
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.system.files import (
    NUMBER,
    encoded,
    is_same,
    need,
    one_word,
    parts_of,
    word_start_of,
)

_ANY_WEIGHT = (0, 10**6)


def _has_called_us(script: Path) -> bool:
    """Whether this process descends from one that runs `script`."""
    pid = os.getppid()
    with contextlib.suppress(OSError, ValueError):
        while pid > 1:
            words = Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[:2]
            if any(is_same(Path(f"/proc/{pid}/cwd", os.fsdecode(w)), script) for w in words):
                return True
            pid = int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
    return False


def scorer_of(settings: Settings) -> Path | None:
    """The recipe's own scoring script, if it has one and that is not who runs this stage."""
    script = settings.path("scorer")
    if script and "scorer" in settings.given and not os.access(script, os.X_OK):
        raise CovtoolsError(f"--scorer: {script} is not a program")
    if not (script and script.is_file() and os.access(script, os.X_OK)):
        return None
    return None if INSIDE_SCORER in os.environ or _has_called_us(script) else script


def work_folder(settings: Settings) -> str:
    """The name of the stage's work folder."""
    return SCORER_WORK if scorer_of(settings) else SCORE_WORK


def choice_of(folder: Path) -> tuple[int, str]:
    """The weight and the penalty of a decode that we have scored, or Kaldi has."""
    if reason := why_scores_are_stale(folder):
        warn(f"--lmwt-from: {folder} is stale: {reason}")
    kaldis = folder / "scoring_kaldi" / "wer_details"
    if not (folder / "lmwt").is_file() and (kaldis / "lmwt").is_file():
        folder = kaldis
    weight = int(one_word(folder / "lmwt", "[1-9][0-9]*", "a language-model weight"))
    has_penalty = (folder / "wip").is_file()
    return weight, one_word(folder / "wip", NUMBER, "a penalty") if has_penalty else "0.0"


def sweep_of(settings: Settings) -> tuple[int, int, list[str]]:
    """The lowest and highest weight, and the penalties. It checks all of score.sh's options."""
    settings.choice("mode", "present", "all")
    if settings.unknown and not scorer_of(settings):
        raise CovtoolsError(f"no such option: {settings.unknown[0]}; try --help")
    if folder := settings.path("lmwt_from"):
        settings.idle("with --lmwt-from", "min_lmwt", "max_lmwt", "word_ins_penalty")
        weight, penalty = choice_of(folder)
        return weight, weight, [penalty]
    penalties = settings["word_ins_penalty"].replace(",", " ").split()
    if not penalties or not all(re.fullmatch(NUMBER, each) for each in penalties):
        raise CovtoolsError(
            "--word-ins-penalty must be numbers with commas between them, not "
            f"'{settings['word_ins_penalty']}'"
        )
    lowest = settings.count("min_lmwt", 1)
    if scorer_of(settings) and not {"min_lmwt", "max_lmwt"} <= settings.given:
        highest = settings.count("max_lmwt", 1)  # the other end is that script's to choose
        return min(lowest, highest), max(lowest, highest), list(dict.fromkeys(penalties))
    return lowest, settings.count("max_lmwt", lowest), list(dict.fromkeys(penalties))


def _scorer_call(settings: Settings, script: Path) -> ScorerCall:
    """Pass the options on. A range that the script does not take is cut from what it writes."""
    settings.idle(f"where {script} counts the errors; --scorer '' sets it aside", "mode")
    values = {name: settings[name] for name in sorted(settings.given)}
    if settings["lmwt_from"]:
        weight, _, (penalty,) = sweep_of(settings)
        values |= {"min_lmwt": str(weight), "max_lmwt": str(weight), "word_ins_penalty": penalty}
    groups = [
        [word for name in names if name in values for word in (option(name), values[name])]
        for names in (
            ("cer", "decode_mbr", "beam", "stats", "stage", "iter"),
            ("min_lmwt", "max_lmwt"),
            ("word_ins_penalty",),
        )
    ]
    others, weights, penalties = groups
    tried = [
        others + weights + penalties,
        others + weights,
        others,
        weights + penalties,
        weights,
        [],
    ]
    attempts = [["--cmd", settings["cmd"], *settings.unknown, *each] for each in tried]
    return ScorerCall(
        str(script),
        [list(each) for each in dict.fromkeys(map(tuple, attempts))],
        others[::2],
        [
            int(values.get(n, end))
            for n, end in zip(("min_lmwt", "max_lmwt"), _ANY_WEIGHT, strict=True)
        ],
        values.get("word_ins_penalty", "").replace(",", " ").split(),
    )


def plan_scoring(plan: Plan) -> None:
    """Sets ``penalties``, the range of weights, and ``lattices``, which ``--stage 1`` empties.

    ``scorer_call`` names a file that says how to run the recipe's own script, if there is one.
    """
    settings = plan.settings
    data, graph, home = settings.arguments
    lowest, highest, penalties = sweep_of(settings)
    plan.variables["scorer_call"] = ""
    if scorer := scorer_of(settings):
        if word_start_of(graph):
            raise CovtoolsError(
                f"{graph} has pieces of words, which {scorer} would not join; set it aside with "
                "--scorer ''"
            )
        plan.job_files["scorer.json"] = json.dumps(asdict(_scorer_call(settings, scorer))).encode()
        plan.variables["scorer_call"] = plan.work.data / "scorer.json"
        plan.use_file("scorer", scorer)
    elif not settings.flag("decode_mbr"):
        settings.idle("without --decode-mbr true", "beam")
    if settings.flag("stats") and not scorer and not Path("utils/scoring").is_dir():
        raise CovtoolsError(
            "--stats true needs Kaldi's scripts, and there is no utils/scoring here"
        )
    need(data / "utt2spk", graph / "words.txt")
    if not scorer or (data / "text").is_file():
        plan.use_file("transcripts", data / "text")
        read_keyed_lines(str(data / "text"))
    lattices = [] if settings.stage else parts_of(home, "lat.JOB.gz")
    if not home.is_dir():
        raise CovtoolsError(f"no such directory: {home}")
    words = plan.use_words(graph)
    plan.sources.clear()  # scores replace nothing that they are made from
    if lattices:
        check_words(home, words)
        plan.use_file("lattices", lattices[0])
    if reason := why_stale(home) if lattices else why_scores_are_stale(home):
        warn(f"{home} is stale: {reason}")
    speakers = read_pairs(str(data / "utt2spk"))
    plan.files["utt2spk"] = encoded(map(" ".join, speakers.items()))
    plan.takes_stage = False
    plan.variables |= {"min_lmwt": lowest, "max_lmwt": highest, "penalties": penalties}
    plan.variables |= {"lattices": " ".join(map(str, lattices)), "data": data}
