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


def prepare_data(folder, *options):
    """Twelve speakers of three utterances each. Returns the run, and each part's keys."""
    for speaker in range(10, 22):
        (chapter := folder / "audio" / str(speaker) / "1").mkdir(parents=True)
        keys = [f"{speaker}-1-{number}" for number in range(3)]
        (chapter / f"{speaker}-1.trans.txt").write_text("".join(f"{key} A\n" for key in keys))
        for key in keys:
            (chapter / f"{key}.flac").touch()
    (folder / "lexicon").write_text("A AH0\n")
    script = [sys.executable, ROOT / "egs/librispeech/local/prepare_data.py", *options]
    done = subprocess.run(
        [*script, "audio", "lexicon", "data"], cwd=folder, capture_output=True, text=True
    )
    return done, {
        file.parent.name: file.read_text().split()[::2] for file in folder.glob("data/*/utt2spk")
    }


def test_only_held_out_speakers_are_cut_short(tmp_path):
    _, parts = prepare_data(tmp_path, "--most-held-out=2")
    assert parts["dev"] == ["11-1-0", "11-1-1", "21-1-0", "21-1-1"]
    assert (len(parts["train"]), len(parts["test"])) == (7 * 3, 3 * 2)


def test_new_speakers_are_all_dev_and_test(tmp_path):
    (tmp_path / "trained").write_text("0100-1-0 0100\n")
    _, parts = prepare_data(tmp_path, "--trained-on=trained")
    assert {part: len(keys) for part, keys in parts.items()} == {"dev": 2 * 3, "test": 10 * 3}


def test_a_speaker_of_the_training_set_is_not_tested_on(tmp_path):
    (tmp_path / "trained").write_text("0013-1-0 0013\n")
    done, parts = prepare_data(tmp_path, "--trained-on=trained")
    assert done.returncode == 1 and not parts
    assert "speaker 13 is not new: trained lists it" in done.stderr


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
