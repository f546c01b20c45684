"""The check of a corpus, and the refusals that come before any work."""

import numpy as np
import pytest

from covtools._src.cli.main import run
from covtools._src.errors import CovtoolsError
from covtools._src.trainer.corpus import CorpusFiles, check_corpus
from covtools._src.trainer.work_folder import WorkFolder
from tests.speech import RATE, record, write_wav
from tests.training_runs import need_what_training_needs

need_what_training_needs()
WORDS = ["kama", "sito", "meke"]


def everything(checked):
    return sorted(checked.everything, key=lambda each: each.segment.name)


def test_each_fault_is_named_and_the_rest_is_kept(tmp_path, rng):
    typed = {"good": "Kama, SITO [coughs] meke!", "digits": "kama 12", "empty": " … "}
    typed |= {"short": "kamasito " * 30, "odd": "kаma sito", "tones": "ka3ma1", "lone": "kama"}
    typed |= {"amount": "kama £1.10"}
    for name in ["silent", "broken", "latin", "untranscribed", *typed]:
        record(tmp_path / "ann" / f"{name}.wav", rng, WORDS, typed=typed.get(name))
    write_wav(tmp_path / "ann/silent.wav", np.zeros(RATE))
    (tmp_path / "ann/broken.wav").write_text("not audio")
    (tmp_path / "ann/latin.txt").write_bytes("kámá".encode("latin-1"))
    (tmp_path / "ann/untranscribed.txt").unlink()
    (tmp_path / "ann/lone.wav").unlink()
    checked = check_corpus(CorpusFiles(tmp_path))
    assert [each.segment.name for each in everything(checked)] == ["good", "odd", "tones"]
    assert everything(checked)[0].words == ("kama", "sito", "<UNK>", "meke")
    lines = checked.findings.every_line()
    for name, cause in {
        "digits.txt": "a number in digits",
        "amount.txt": "a number in digits",
        "empty.txt": "without words",
        "short.txt": "far too short",
        "silent.txt": "silent audio",
        "broken.wav": "cannot be read",
        "latin.txt": "not UTF-8",
        "untranscribed.wav": "no transcript",
        "lone.txt": "no recording",
        "odd.txt": "cyrillic small letter a",
    }.items():
        assert sum(cause in line and name in line for line in lines) == 1, name
    with pytest.raises(CovtoolsError, match="at the very least; skipped most often: a number"):
        checked.refuse_if_unfit()


def test_a_lexicon_without_spaces_between_phones_is_noticed(tmp_path, rng):
    record(tmp_path / "corpus/ann/1.wav", rng, WORDS * 4, typed="kama " * 10 + "sito")
    (tmp_path / "lexicon.txt").write_text("kama k a m a\nsito sito\n")
    checked = check_corpus(CorpusFiles(tmp_path / "corpus", lexicon=tmp_path / "lexicon.txt"))
    (line,) = checked.findings.noted["rare phones, which may be slips in the lexicon"]
    assert line.startswith("sito 1 time, as in the word sito")


def test_the_words_of_a_data_directory_stand_as_they_are(tmp_path, rng):
    record(tmp_path / "a.wav", rng, WORDS)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/wav.scp").write_text(f"one {tmp_path}/a.wav\n")
    (tmp_path / "data/text").write_text("one KAMA si:to. [noise]\n")
    (found,) = check_corpus(CorpusFiles(tmp_path / "data")).everything
    assert found.words == ("KAMA", "si:to.", "<UNK>")


def test_held_out_text_stays_out_of_the_ngram_however_it_is_cut(tmp_path, rng):
    record(tmp_path / "train/ann/1.wav", rng, WORDS)
    held = "Kama sito meke toso. Mi ka, se to ma ke si!"
    record(tmp_path / "dev/bo/1.wav", rng, WORDS * 2, typed=held)
    leaks = [held, "kama sito meke toso", "Ko kama sito meke toso ko.", "ko mi ka se to ma ke"]
    (tmp_path / "more.txt").write_text("\n".join(["Meke meke! Sito", *leaks, "mi ka ko"]))
    files = CorpusFiles(tmp_path / "train", tmp_path / "dev", texts=[tmp_path / "more.txt"])
    checked = check_corpus(files)
    assert checked.text_for_measuring == [("meke", "meke"), ("sito",), ("mi", "ka", "ko")]


def test_a_copy_of_held_out_audio_is_never_learnt_from(tmp_path, rng):
    for name in ("1", "2"):
        record(tmp_path / f"train/ann/{name}.wav", rng, [*WORDS, "ka" * int(name)])
    record(tmp_path / "dev/bo/x.wav", rng, WORDS)
    (tmp_path / "dev/bo/x.wav").write_bytes((tmp_path / "train/ann/1.wav").read_bytes())
    checked = check_corpus(CorpusFiles(tmp_path / "train", tmp_path / "dev"))
    assert [each.segment.name for each in checked.to_learn] == ["2"]


@pytest.fixture
def corpus(tmp_path, rng):
    record(tmp_path / "corpus/ann/1.wav", rng, WORDS)
    return tmp_path / "corpus"


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--units=syllables", "--units takes some of"),
        ("--tier=speech", "--tier: no TextGrid"),
        ("--lexicon=nothing.txt", "nothing.txt"),
        ("--cmd=no-such-scheduler", "is not on PATH"),
    ],
)
def test_a_refusal_comes_before_any_work(corpus, tmp_path, capsys, option, cause):
    assert run("covtools", ["train", option, str(corpus), str(tmp_path / "work")]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "work").exists()


def test_a_folder_of_the_users_is_left_alone(corpus, capsys):
    assert run("covtools", ["train", str(corpus), str(corpus)]) == 1
    assert "is not from covtools train" in capsys.readouterr().err


def test_a_second_run_is_kept_out(tmp_path):
    second = pytest.raises(CovtoolsError, match="another covtools train")
    with WorkFolder(tmp_path).claimed(), second, WorkFolder(tmp_path).claimed():
        pass
