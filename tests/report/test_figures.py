"""Figures as data: what commands record, and what the report makes of it."""

import json
from pathlib import Path

import numpy as np
import pytest

from covtools._src import log
from covtools._src.errors import CovtoolsWarning
from covtools._src.report import sections
from covtools._src.report.experiments import gather
from tests.helpers import split_feats


def records(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def write_jobs(folder, files):
    (folder / "log").mkdir()
    for name, text in files.items():
        (folder / "log" / name).write_text(text + "\n")
    return gather([str(folder)], {})[0]


def test_figures_are_appended_as_strict_json(tmp_path, monkeypatch):
    monkeypatch.setenv("COVTOOLS_FIGURES", str(tmp_path / "x.jsonl"))
    log.figure("a", name="b", count=np.int64(2))
    log.figure("c", values=np.array([0.5, np.nan]))
    first, second = records(tmp_path / "x.jsonl")
    assert first == {"figure": "a", "tool": log.tool, "name": "b", "count": 2}
    assert second["values"] == [0.5, None]


def test_a_file_that_cannot_be_written_costs_only_a_warning(run, toy, monkeypatch):
    monkeypatch.setenv("COVTOOLS_FIGURES", "missing/x.jsonl")
    assert "missing/x.jsonl" in run("acc-stc", *toy.inputs, "1.acc").warnings


def test_the_report_needs_no_logs(run, toy, tmp_path, monkeypatch):
    Path("exp/log").mkdir(parents=True)
    for job, feats in enumerate(split_feats(toy, tmp_path, 2), 1):
        monkeypatch.setenv("COVTOOLS_FIGURES", f"exp/log/acc.0.{job}.jsonl")
        run("acc-stc", toy.model, feats, toy.ali, f"{job}.acc")
    monkeypatch.setenv("COVTOOLS_FIGURES", "exp/log/update.0.jsonl")
    logged = run("est-stc", "--tau=auto", "--classes=state", "1.mat", "1.acc", "2.acc").log
    figures = {each["figure"]: each for each in records("exp/log/update.0.jsonl")}
    assert figures.keys() >= {"cross-validation", "choice", "likelihood", "objectives"}
    (experiment,) = gather(["exp"], {})
    assert experiment.history.likelihoods == pytest.approx([figures["likelihood"]["per_frame"]])
    assert len(experiment.history.validation) == logged.count("Cross-validated")
    run("report", "out.html", "exp")
    assert f"{figures['cross-validation']['per_frame']:.4f}" in Path("out.html").read_text()


def test_logs_stand_in_for_figures_that_were_not_recorded(tmp_path):
    line = "Overall log-likelihood per frame is {} over {} frames"
    experiment = write_jobs(
        tmp_path,
        {
            "acc.2.1.log": line.format(-10, 100),
            "acc.2.2.log": "Overall avg like per frame (Gaussian only) = -20 over 300 frames.",
            "acc.10.1.log": line.format(-99, 100),
            "acc.10.1.jsonl": '{"figure": "likelihood", "per_frame": -5.5, "frames": 100}',
            "update.2.log": "Average number of components per state is 12.50",
            "update.2.jsonl": '{"figure": "mmi", "per_frame": -0.25}',
            "update.10.jsonl": '{"figure": "components", "per_state": 11}',
        },
    )
    assert experiment.history.likelihoods == [-17.5, -5.5]
    assert (experiment.history.components, experiment.history.criteria) == ([12.5, 11], [-0.25])
    assert "MMI criterion by iteration" in sections.experiment_section(experiment)


@pytest.mark.parametrize("line", ['{"figure": "mm', "[]", '{"figure": "mmi", "per_frame": "x"}'])
def test_a_damaged_line_is_left_out(tmp_path, line):
    with pytest.warns(CovtoolsWarning, match="train.jsonl, line 2"):
        found = write_jobs(tmp_path, {"train.jsonl": '{"figure": "mmi", "per_frame": 1}\n' + line})
    assert found.history.criteria == [1]


def test_a_kind_without_figures_gets_its_facts(toy, monkeypatch):
    monkeypatch.setattr(sections, "describe", lambda _: {"kind": "new-model", "num_classes": 1})
    page = sections.experiment_section(gather([str(toy.model)], {})[0])
    assert "new-model, 1 class<" in page and "<img" not in page
