"""``covtools train`` on made-up speech, by the commands of docs/training.md."""

import re
import signal

import numpy as np
import pytest

from covtools._src.cli.main import run
from covtools._src.search.wer import count_errors
from tests.helpers import ROOT
from tests.speech import made_up_words, record
from tests.training_runs import finish, need_what_training_needs, start

PITCHES = {"Ann Lee": 0.96, "bo": 1.0, "Çem": 1.04}
WRONG = "bo/17.txt"
QUICK = "--encoder=none --nj=1 --best-opts='--mmi false'"


def documented(name):
    """The first line of the page that runs this subcommand."""
    page = (ROOT / "docs" / "training.md").read_text(encoding="utf-8")
    return re.search(rf"^    (covtools {name} .*?)(?: +#.*)?$", page, re.MULTILINE)[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Most words are rare, one letter occurs once, and one transcript has a wrong word."""
    folder, rng = tmp_path_factory.mktemp("my recordings"), np.random.default_rng(0)
    vocabulary = made_up_words(rng, 400)
    for speaker, pitch in PITCHES.items():
        for number in range(22):
            words = list(rng.choice(vocabulary, 4))
            record(folder / "corpus" / speaker / f"{number}.wav", rng, words, pitch)
    record(folder / "corpus/bo/rare.flac", rng, ["kaжa", "mi", "toso"])
    wrong = (folder / "corpus" / WRONG).with_suffix(".wav")
    record(wrong, rng, ["kama", "sisitú", "ŋeko"], typed="kama ŋomake ŋeko")
    record(folder / "corpus/bo/count.wav", rng, ["mi"], typed="1 2 3")
    return folder


@pytest.fixture(scope="module")
def trained(folder):
    """What the run says that goes on after one which was stopped in the flat start."""
    need_what_training_needs()
    with start(folder, f"{documented('train')} {QUICK} --verbose=1") as process:
        said = ""
        while "iteration 4 of" not in said and (line := process.stdout.readline()):
            said += line
        process.terminate()
        said += process.communicate()[0]
    assert process.returncode == 128 + signal.SIGTERM, said
    assert not (folder / "work/model.zip").exists()
    return finish(folder, f"{documented('train')} {QUICK}")


def test_it_goes_on_where_it_was_stopped(trained):
    assert "data/train_mfcc has this result already" in trained
    assert "train_flat.sh: going on from step" in trained


def test_the_model_recognises_new_words_of_a_new_voice(folder, trained):
    rng, known = np.random.default_rng(1), (folder / "work/data/train/text").read_text("utf-8")
    words = [word for word in made_up_words(rng, 60) if word not in known][:12]
    record(folder / "talk.wav", rng, words, pitch=1.02)
    said = finish(folder, documented("transcribe"))
    heard = re.search("^talk (.*)", said, re.MULTILINE)[1].split()
    assert "has the n-gram of pieces" in trained
    assert count_errors({"talk": list(" ".join(words))}, {"talk": list(" ".join(heard))}).wer < 15


def test_it_aligns_where_the_words_are(folder, trained):
    from praatio import textgrid

    words = ["tosa", "mikú", "ŋesetú", "kaka"]
    spans = record(folder / "more/dee/new.wav", np.random.default_rng(2), words)
    finish(folder, documented("align"))
    grid = textgrid.openTextgrid(str(folder / "textgrids/dee/new.TextGrid"), False)
    np.testing.assert_allclose([each[:2] for each in grid.tiers[0].entries], spans, atol=0.04)


def test_the_report(folder, trained):
    page = (folder / "work/report.html").read_text(encoding="utf-8")
    letters, words = re.search(r"pieces: letter errors (.*), word errors (.*)", trained).groups()
    assert f"<td>pieces (packed)</td><td>{letters}</td><td>{words}</td>" in page
    assert "count.txt (1)" in page and "cyrillic small letter zhe" in page
    doubts = re.findall(r"<tr><td>corpus/([^<]*)</td><td>([^<]*)", page)
    assert (WRONG, "ŋomake") in doubts[:5]


def test_the_work_folder_is_an_experiment_to_go_on_with(folder, trained):
    line = "bash -c '. ./path.sh; align.sh --nj 1 data/dev_mfcc data/lang exp/flat exp/dev_ali'"
    assert "wrote exp/dev_ali" in finish(folder / "work", line)


def test_the_check_needs_no_kaldi(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    arguments = [str(folder / "corpus"), str(tmp_path / "work")]
    assert run("covtools", ["train", "--only-check", *arguments]) == 0
    assert "Skipped, a number in digits" in capsys.readouterr().err
    assert "count.txt" in (tmp_path / "work/corpus_check.txt").read_text(encoding="utf-8")
    assert not (tmp_path / "work/data").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--units=syllables"], "--units takes some of"),
        (["--units=pieces", "--lexicon=x"], "only words have pronunciations"),
        (["--best-opts=--mmj false"], "did you mean --mmi"),
        (["--only-check", "--tier=speech"], "has such a tier"),
        (["--only-check", "--lexicon=nothing.txt"], "nothing.txt"),
        ([], "conda-forge"),
    ],
)
def test_a_refusal_comes_before_any_work(folder, tmp_path, monkeypatch, capsys, options, cause):
    pytest.importorskip("sentencepiece")
    monkeypatch.setenv("PATH", "")
    assert run("covtools", ["train", *options, str(folder / "corpus"), str(tmp_path / "work")]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "work").exists()


def test_a_folder_of_the_users_is_left_alone(folder, capsys):
    assert run("covtools", ["train", str(folder / "corpus"), str(folder / "corpus")]) == 1
    assert "is not from covtools train" in capsys.readouterr().err
