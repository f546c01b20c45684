"""The experiments' figures as data, and the tables that are made from them."""

import json
import os
import re
import subprocess
import sys

import pytest

from covtools._src.report.comparison import compare_systems
from tests.helpers import ROOT

LOCAL = ROOT / "egs/librispeech/local"
SPEAKERS = {"dev": "ab", "test": "cdefg", "more": "hij"}


def printed(script, *arguments, cwd=ROOT):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, script, *arguments]
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True)


def write(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


@pytest.fixture
def work(tmp_path, rng):
    """What run.sh leaves of SAT, SGMM2 and the best system, with made-up words and times."""
    for part, speakers in SPEAKERS.items():
        texts = {f"{s}{n}": ["A"] * rng.integers(5, 30) for s in speakers for n in range(4)}
        write(tmp_path / f"data/{part}/text", (" ".join([k, *v]) for k, v in texts.items()))
        write(tmp_path / f"data/{part}/utt2spk", (f"{key} {key[0]}" for key in texts))
        for system, share in ("sat", 0.3), ("sgmm2", 0.25), ("best", 0.2):
            decode = tmp_path / f"exp/{system}/decode_{part}"
            said = {k: ["AB"[int(rng.random() < share)] for _ in v] for k, v in texts.items()}
            write(decode / "hyp.txt", (" ".join([k, *v]) for k, v in said.items()))
            write(decode / "lmwt", ["13"])
    for name, times in ("best", "90.5 9.5"), ("ubm", "100 0"), ("sgmm2", "299 1"), ("sat", ""):
        write(tmp_path / f"exp/{name}/.done", [times])
    write(tmp_path / "figures.json", [printed(LOCAL / "measurements.py", cwd=tmp_path)])
    return tmp_path


def by_compare(work, *parts):
    """What covtools compare, which counts by utterance, says of the best system against SAT."""
    names = (
        "data/{}/text",
        "data/{}/utt2spk",
        "exp/sat/decode_{}/hyp.txt",
        "exp/best/decode_{}/hyp.txt",
    )
    for number, name in enumerate(names):
        (work / str(number)).write_text("".join((work / name.format(p)).read_text() for p in parts))
    text, utt2spk, *hypotheses = (str(work / str(number)) for number in range(4))
    row = compare_systems(text, hypotheses, utt2spk, warns=False)[1]
    low, high = row["difference_interval"]
    return f"{row['wer']:.2f}  {row['difference']:+.2f} [{low:+.2f}, {high:+.2f}] SAT"


def test_counts_by_speaker_give_the_figures_of_compare(work):
    on_test, on_all = printed(LOCAL / "results.py", work / "figures.json").split("== 3 more")
    assert by_compare(work, "test") in on_test
    assert by_compare(work, "test", "more") in on_all


def test_a_ratio_of_costs_is_the_quotient_of_its_columns(work):
    assert "sat" not in json.loads((work / "figures.json").read_text())["seconds"]
    (row,) = printed(LOCAL / "cost_tables.py", work / "figures.json").strip().splitlines()[2:]
    assert re.findall(r"\| ([0-9.]+) ", row) == ["100", "400", "0.25"]


def test_recorded_tables_are_those_of_their_figures():
    recorded = sorted(LOCAL.parent.glob("RESULTS*.json"))
    assert recorded
    for path in recorded:
        assert printed(LOCAL / "results.py", path) == path.with_suffix("").read_text()


def test_the_trainers_table_is_that_of_its_counts():
    assert printed(ROOT / "egs/train/results.py") == (ROOT / "egs/train/RESULTS").read_text()


def test_the_performance_page_has_the_recorded_costs():
    tables = printed(LOCAL / "cost_tables.py", LOCAL.parent / "RESULTS.json").strip().split("\n\n")
    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    assert tables[0] and all(f"\n\n{table}\n\n" in page for table in tables)


def test_the_digits_have_the_table_of_their_counts_and_the_intervals_of_compare(tmp_path, rng):
    local = ROOT / "egs/digits/local"
    recorded = printed(local / "results.py", local.parent / "RESULTS.json")
    assert recorded == (local.parent / "RESULTS").read_text()

    conditions = json.loads((local.parent / "RESULTS.json").read_text())["words"]["test"]
    keys = [f"{who}_1A-test1-{each}" for who in "abcde" for each in conditions["conditions"]]
    write(tmp_path / "utt2spk", (f"{key} {key[0]}" for key in keys))
    for part in ("dev", "test", "alike"):
        write(tmp_path / f"data/{part}/text", (f"{key} A A" for key in keys))
        for system in ("lda", "unit"):
            decode = tmp_path / f"exp/{system}/decode_{part}"
            write(decode / "hyp.txt", (f"{key} A {rng.choice(['A', 'B'])}" for key in keys))
            for path in (decode / "lmwt", decode / ".done", decode.parent / ".done"):
                write(path, ["12"])
    write(tmp_path / "counts.json", [printed(local / "count_errors.py", cwd=tmp_path)])
    hypotheses = [f"{tmp_path}/exp/{system}/decode_test/hyp.txt" for system in ("lda", "unit")]
    row = compare_systems(f"{tmp_path}/data/test/text", hypotheses, f"{tmp_path}/utt2spk")[1]
    low, high = row["difference_interval"]
    expected = f"{row['wer']:.2f}  {row['difference']:+.2f} [{low:+.2f}, {high:+.2f}]"
    assert expected in printed(local / "results.py", tmp_path / "counts.json")
