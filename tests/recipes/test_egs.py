"""The parts of the experiments that need neither Kaldi nor a corpus."""

import json
import runpy
import subprocess
import sys

import numpy as np
import pytest

from tests.helpers import ROOT

LM = runpy.run_path(str(ROOT / "egs/librispeech/local/small_lm.py"))
WORDS = ["</s>", "A", "B", "C", "D"]


def probability(model, first, second):
    unigrams, backoffs, bigrams = model
    return bigrams.get((first, second), backoffs[first] * unigrams[second])


@pytest.fixture
def model(rng):
    unigrams = dict(zip(WORDS, rng.dirichlet([5] * 5), strict=True))
    bigrams, backoffs = {}, {"</s>": 1.0}
    for first in ["<s>", *WORDS[1:]]:
        seen = list(rng.choice(WORDS, 2, replace=False))
        bigrams |= {(first, str(second)): 0.4 for second in seen}
        backoffs[first] = 0.2 / (1 - sum(unigrams[each] for each in seen))
    return unigrams | {"<s>": 1e-99}, backoffs, bigrams


@pytest.mark.parametrize("size", [0, 3, 100])
def test_a_pruned_bigram_sums_to_one_and_keeps_its_odds(model, size):
    kept = ["</s>", "A", "B", "C"]
    pruned = LM["read_arpa"](f"{line}\n" for line in LM["pruned_arpa"](model, {*"ABC"}, size))
    assert len(pruned[2]) == min(size, sum("D" not in pair for pair in model[2]))
    for first in ["<s>", *"ABC"]:
        before, after = (
            np.array([probability(m, first, w) for w in kept]) for m in (model, pruned)
        )
        assert after.sum() == pytest.approx(1, abs=1e-4)
        if size == 100:
            np.testing.assert_allclose(after, before / before.sum(), rtol=1e-4)


def test_a_spoilt_export_is_refused():
    with pytest.raises(ValueError, match="unigrams sum to"):
        LM["read_arpa"](["\\1-grams:\n", "-2.4 a\n", "-2.4 b\n"])
    with pytest.raises(ValueError, match="1 of its 2 bigrams"):
        LM["read_arpa"](["ngram 2=2\n", "\\1-grams:\n", "0 a\n", "\\2-grams:\n", "0 a a\n", "-1 a"])


@pytest.mark.parametrize(
    ("command", "says"),
    [
        (["egs/tables/run.sh"], "<experiment> <work-dir>"),
        (["egs/cpda/run.sh", "nowhere", "words"], "words is missing"),
        ([sys.executable, "egs/cpda/benchmark.py", "--help"], "--num-frames"),
        ([sys.executable, "egs/cpda/table.py", "--help"], "SYSTEM/hyp.txt"),
    ],
)
def test_the_released_entry_points_reach_their_scripts(command, says):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert says in done.stdout + done.stderr


def test_the_meter_adds_up_a_pipeline_and_passes_on_its_failure(tmp_path):
    runner = tmp_path / "runner"  # of job 7 alone
    runner.write_text('#!/usr/bin/env bash\nshift 6\n"${@//JOB/7}"\n')
    runner.chmod(0o755)
    hold = f"{sys.executable} -S -c 'import time; b = b\"x\" * (100 << 20); time.sleep(1)'"
    meter = [sys.executable, ROOT / "egs/librispeech/local/meter.py", tmp_path / "jobs", runner]
    meter += ["--mem", "1G", "--mem", "2G", "JOB=7:7", "log/a.JOB.log"]
    done = subprocess.run([*meter, *f"{hold} | {hold}; exit JOB".split()])
    job = json.loads((tmp_path / "jobs/a.7.json").read_text())
    assert done.returncode == 1 and job["asked"] == 2048 and job["is_local"]
    assert 200 < job["megabytes"] < 260
