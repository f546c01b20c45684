"""A failed job's cause is shown, and only an accident brings the advice to resume."""

from pathlib import Path

import pytest

from covtools._src.experiment.scores import best_choice
from tests.experiment.conftest import write

START = "# set -o pipefail && some job\n# Started\n#\n"
GOOD = START + "LOG (acc-stc) Done 9 utterances, 0 failed; 90 frames\n# Ended (code 0) at noon\n"
EMPTY = "ERROR (acc-stc) ark:-: no usable utterance: the table is empty"
PIPE = "ERROR (est-fmllr) the pipe 'lattice-to-post ark:1 ark:- |' failed with exit status 1"
DIMENSION = "WARNING (transform-feats[5.5]:main():x.cc:1) Matrix for a has bad dimension 40x117"
SKIPPED = "WARNING (acc-stc) skipping a: no entry\nERROR (acc-stc) ark:-: no usable utterance: all"


def failed(text, statuses="0 1"):
    return f"{START}{text}\n# Statuses: {statuses}\n# Ended (code 1) at noon\n"


def explain(run, *logs):
    names = [f"log/acc.{job}.log" for job in range(1, len(logs) + 1)]
    for name, text in zip(names, logs, strict=True):
        write(name, text)
    options = ["--print-args=false", "--may-be-empty=true", "--advice=resume"]
    return run.attempt("stage-explain", *options, *names)


@pytest.mark.parametrize(
    ("log", "cause", "can_resume"),
    [
        (failed("ERROR (est-stc) 1.mdl: this is an MFA"), "est-stc: 1.mdl: this is an MFA", False),
        (failed(f"{EMPTY}\nERROR (apply-cmvn[5]:f():x.cc:2) Dim mismatch"), "Dim mismatch", False),
        (failed("bash: line 1: lattice-copy: command not found", "127"), "not found", False),
        (failed(EMPTY, "1 1"), "the table is empty", False),
        (failed("ERROR (apply-cmvn[5]:f():x.cc:2) Failed to open a.ark", "255 1"), "a.ark", False),
        (failed(PIPE), "failed with exit status 1", False),
        (failed(EMPTY, "137 1"), "stopped from outside", True),
        (failed(f"gzip: stdout: No space left on device\n{SKIPPED}"), "No space left", True),
        (START + "LOG (acc-stc) half a li", "stopped from outside", True),
    ],
)
def test_one_broken_job_stops_the_stage(run, log, cause, can_resume):
    result = explain(run, GOOD, log)
    (line,) = result.log.splitlines()
    assert result.status == 1 and cause in line and "see log/acc.2.log" in line
    assert line.endswith("; resume") == can_resume


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SKIPPED, "acc-stc: skipping a: no entry"),
        (f"{DIMENSION}\n{EMPTY}", "transform-feats: Matrix for a has bad dimension 40x117"),
        (f"LOG (lattice-to-post) Done 0 lattices.\n{PIPE}", "failed with exit status 1"),
        ("LOG (lattice-copy[5]:main():x.cc:3) Done copying 0 lattices.", "copying 0 lattices"),
    ],
)
def test_a_job_with_nothing_to_do_matters_only_if_all_are_so(run, text, cause):
    assert explain(run, GOOD, failed(text)).status == 0
    result = explain(run, failed(text), failed(text))
    assert result.status == 1 and "no utterance is left" in result.log and cause in result.log
    assert "resume" not in result.log


def test_a_scheduler_that_ran_nothing(run):
    assert "--cmd failed: no queue" in run.fails("stage-explain", "--scheduler=no queue", "a.log")


def test_the_end_counts_the_utterances_and_lists_them_by_fit(stages, run):
    started = stages.begin("align.sh --nj 2 data lang ali out")
    keys = Path("data/utt2spk").read_text().split()[::2]
    write(f"{started['logs']}/align.1.log", GOOD.replace("LOG", f"{DIMENSION}\nLOG"))
    write(f"{started['logs']}/align.2.log", failed(SKIPPED))
    write("scores", "".join(f"{key} {-50 - at % 5} 10\n" for at, key in enumerate(keys[:9])))
    result = run("stage-finish", "--count=align.JOB", started["work"], "scores")
    assert result.stdout.endswith(b"wrote out, from 9 of 48 utterances\n")
    assert "39 of 48" in result.warnings and "bad dimension" in result.warnings
    assert Path("out/worst_utts.txt").read_text().startswith(f"{keys[4]} -54 10\n")
    assert Path("out/failed_utts.txt").read_text().split() == keys[9:]


def test_of_equal_error_rates_the_first_wins_as_in_kaldi():
    errors = {(p, w): 5 if w > 7 else 6 for p in ("0.5", "0.0") for w in range(7, 12)}
    assert best_choice(errors) == ("0.5", 8)
    assert best_choice(errors | {("0.0", 7): 4}) == ("0.0", 7)


@pytest.mark.parametrize(
    ("offered", "advice"),
    [
        ("--dim --slda-opts", "; lower --dim, or pass --allow-large-dim (in --slda-opts); see"),
        ("--dim", "too wide; lower --dim; see"),
        ("--nj", "too wide; see"),
    ],
)
def test_advice_names_only_options_that_the_user_has(run, offered, advice):
    write("a.log", failed("ERROR (est-slda) too wide; lower --dim, or pass --allow-large-dim"))
    assert advice in run.fails("stage-explain", f"--offered={offered}", "a.log")


def test_a_lost_utterance_is_blamed_on_a_warning_that_names_it(stages, run):
    started = stages.begin("align.sh --nj 1 data lang ali out")
    key = Path("data/utt2spk").read_text().split()[0]
    others = "WARNING (est-slda) 3 of 9 classes are empty\nWARNING (x) Could not see why\n"
    write(f"{started['logs']}/a.log", GOOD.replace("LOG", f"{others}LOG"))
    write(f"{started['logs']}/b.1.log", GOOD.replace("LOG", f"WARNING (y) skipping {key}: no\nLOG"))
    assert f"y: skipping {key}" in run("stage-finish", "--count=b.JOB", started["work"]).warnings


@pytest.mark.parametrize(("few", "is_told"), [((4, 3), True), ((4, 0), False)])
def test_a_stage_says_if_most_speakers_stay_unadapted(stages, run, few, is_told):
    started = stages.begin("align.sh --nj 2 data lang ali out")
    for job, count in enumerate(few, 1):
        line = f"LOG (est-offsets) Overall; {count} of 4 speakers had too few to adapt\nLOG"
        write(f"{started['logs']}/offsets.{job}.log", GOOD.replace("LOG", line))
    warnings = run("stage-finish", "--count=offsets.JOB", started["work"]).warnings
    assert ("7 of 8 speakers had too little speech" in warnings) == is_told
