"""``covtools evaluate`` and `covtools.evaluate`, on the recording of six digits."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import covtools
from tests.helpers import RECORDING, SPOKEN

pytest.importorskip("kaldialign")
TYPED = SPOKEN.capitalize().replace(" ", ", ", 1) + "!"


def place(name, text=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(RECORDING, f"{name}.flac")
    if text is not None:
        Path(f"{name}.txt").write_text(text, "utf-8")


def altered(model, name, **changes):
    with zipfile.ZipFile(model) as old, zipfile.ZipFile(name, "w") as new:
        for entry in old.namelist():
            data = old.read(entry)
            if entry == "manifest.json":
                values = json.loads(data) | changes
                data = json.dumps({k: v for k, v in values.items() if v is not ...})
            new.writestr(entry, data)
    return name


def test_errors_over_all_and_by_speaker(run, model):
    place("test/ann/a", f"[cough] {TYPED}")
    place("test/bo/b", f"{TYPED} Nine, six.")
    place("test/bo/untranscribed")
    result = run("evaluate", model, "test")
    lines = result.stdout.decode().splitlines()
    assert lines[0].endswith(f"letter errors {700 / 49:.2f}%, word errors {200 / 14:.2f}%")
    assert [line.split() for line in lines[2:4]] == [
        ["0.00%", "0.00%", "1", "ann"],
        ["25.00%", "25.00%", "1", "bo"],
    ]
    assert "no transcript (1)" in result.warnings


def test_a_recording_that_fails_counts_as_wrong(run, model):
    place("test/a", TYPED)
    place("test/b", TYPED)
    Path("test/b.flac").write_bytes(b"no audio")
    assert "1 utterance failed" in run("evaluate", model, "test").stdout.decode()
    with pytest.warns(covtools.CovtoolsWarning, match="all words as errors for b"):
        found = covtools.evaluate(model, "test")
    assert found.word_errors.rate == found.letter_errors.rate == 50


def test_two_models_are_compared(run, model):
    for number in range(6):
        place(f"test/{number}", TYPED)
    mfcc = json.loads(zipfile.Path(model, "manifest.json").read_bytes())["mfcc"]
    deaf = altered(model, "deaf.zip", mfcc=mfcc | {"low-freq": 2500})
    printed = run("evaluate", deaf, model, "test").stdout.decode()
    assert f"The difference is real: {model} makes fewer letter and word errors." in printed
    first, second = json.loads(run("evaluate", "--json", deaf, model, "test").stdout)
    assert second["difference"]["word_errors"]["rate"] == -first["word_errors"]["rate"] < 0
    assert second["utterances"][0]["hypothesis"] == SPOKEN.lower()


def test_text_is_read_by_the_rule_that_the_model_stores(run, model):
    place("test/a", TYPED.replace("v", "w"))
    assert covtools.evaluate(model, "test").word_errors.rate > 0
    old = altered(model, "old.zip", covtools_model=1, spelling=...)
    assert covtools.evaluate(old, "test").word_errors.rate > 0
    own = altered(model, "own.zip", spelling={"respellings": {"w": "v", "W": "V"}})
    assert covtools.evaluate(own, "test").word_errors.rate == 0
    aligned = covtools.Recognizer(own).align("test/a.flac")
    assert (aligned.words[0].text, aligned.missing) == ("Sewen", ())
    assert "spelling is damaged" in run.fails(
        "evaluate", altered(model, "x", spelling={"a": 1}), "."
    )


def test_nothing_to_compare_with_is_an_error(run, model):
    place("test/a")
    assert "test has no transcript to compare with" in run.fails("evaluate", model, "test")
    assert "expected transcribed speech" in run.fails("evaluate", model, model)
