"""The round of docs/training.md on made-up speech. .ci/check_windows.sh also runs it in Wine."""

import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from covtools._src.recordings.textgrid import read_textgrid
from covtools._src.search.wer import count_errors
from tests.annotations import textgrid
from tests.speech import RATE, made_up_words, record, speak, write_wav
from tests.training_runs import finish, need_what_training_needs, start

PAGE = Path(__file__).parents[2] / "docs" / "training.md"
PITCHES = {"Ann Lee": 0.96, "bo": 1.0, "Çem": 1.04}
QUICK = ("--encoder=none", "--nj=2")


def documented(name):
    """The arguments of the page's first line that runs this subcommand."""
    line = re.search(rf"^    covtools ({name} .*)$", PAGE.read_text("utf-8"), re.MULTILINE)
    return line[1].split()


def letter_errors(said, heard):
    return count_errors({"": list(" ".join(said))}, {"": list(" ".join(heard))}).wer


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Most words are rare, one letter occurs once, and one transcript is of other speech."""
    need_what_training_needs()
    folder, rng = tmp_path_factory.mktemp("my recordings"), np.random.default_rng(0)
    vocabulary = made_up_words(rng, 400)
    for speaker, pitch in PITCHES.items():
        for number in range(22):
            words = list(rng.choice(vocabulary, 4))
            record(folder / "corpus" / speaker / f"{number}.wav", rng, words, pitch)
    samples, spans = speak(rng, ["kaжa", "mi", "toso"])
    write_wav(folder / "corpus/bo/rare.wav", np.append(np.zeros(2 * RATE), samples))
    end = 2 + len(samples) / RATE
    textgrid(folder / "corpus/bo/rare.TextGrid", end, {"said": [(2, end, "Kaжa, mi TOSO.")]})
    np.save(folder / "rare.npy", np.add(spans, 2))
    record(folder / "corpus/bo/wrong.wav", rng, ["kama", "sisitú", "ŋeko"], typed="tose ŋimú keta")
    record(folder / "corpus/bo/count.wav", rng, ["mi"], typed="1 2 3")
    return folder


@pytest.fixture(scope="module")
def trained(folder):
    """What the run says that goes on after one which was killed while it trained."""
    arguments = *documented("train"), *QUICK, "--verbose=1"
    with start(folder, *arguments) as process:
        said = ""
        while "Epoch 4:" not in said and (line := process.stdout.readline()):
            said += line
        process.kill()
    assert "Epoch 4:" in said and not (folder / "work/model.zip").exists(), said
    return finish(folder, *arguments)


def test_it_goes_on_where_it_was_killed(trained):
    assert "the frames of 0 utterances" in trained
    assert int(re.search(r"Epoch (\d+)", trained)[1]) > 3


def test_the_model_recognises_new_words_of_a_new_voice(folder, trained):
    known = " ".join(each.read_text("utf-8").lower() for each in folder.glob("corpus/*/*.txt"))
    rng = np.random.default_rng(1)
    words = [word for word in made_up_words(rng, 60) if word not in known][:12]
    record(folder / "talk.wav", rng, words, pitch=1.02)
    said = finish(folder, "transcribe", "work/model.zip", "talk.wav")
    assert letter_errors(words, re.search("^talk (.*)", said, re.MULTILINE)[1].split()) < 15


def test_noise_gives_no_words(folder, trained):
    rumble = lfilter([0.01], [1, -0.99], np.random.default_rng(1).standard_normal(4 * RATE))
    write_wav(folder / "rumble.wav", rumble)
    assert "\nrumble\n" in finish(folder, "transcribe", "work/model.zip", "rumble.wav")


def test_it_aligns_where_the_words_are(folder, trained):
    words = ["tosa", "mikú", "ŋesetú", "kaka"]
    spans = record(folder / "more/dee/new.wav", np.random.default_rng(2), words)
    finish(folder, *documented("align"), "--format=json")
    found = json.loads((folder / "textgrids/dee/new.json").read_bytes())["words"]
    np.testing.assert_allclose([(each["start"], each["end"]) for each in found], spans, atol=0.03)


def test_the_textgrids_keep_the_users_tier_and_the_recordings_time(folder, trained):
    tiers = read_textgrid(folder / "work/textgrids/bo/rare.TextGrid").tiers()
    found = {tier.name: [each for each in tier.intervals if each.text] for tier in tiers}
    assert list(found) == ["said", "words", "phones"] and found["said"][0].text == "Kaжa, mi TOSO."
    assert [each.text for each in found["words"]] == ["Kaжa", "mi", "TOSO"]
    times = [each[:2] for each in found["words"]]
    np.testing.assert_allclose(times, np.load(folder / "rare.npy"), atol=0.03)


def test_transcripts_that_do_not_align_are_listed_and_summed_up(folder, trained):
    assert "wrong: the" in (folder / "work/textgrids/misfits.txt").read_text(encoding="utf-8")
    (warning,) = re.findall("WARNING.*wrong: .*", trained)
    assert "misfits.txt" in warning


def test_the_report_and_the_findings(folder, trained):
    page = (folder / "work/report.html").read_text(encoding="utf-8")
    letters, words = re.search(r"letter errors (.*), word errors (.*)", trained).groups()
    assert letters in page and words in page
    assert "count.txt (1)" in page and "cyrillic small letter zhe" in page
    findings = (folder / "work/corpus_check.txt").read_text(encoding="utf-8")
    assert re.findall(r"does not fit its audio: .*\W(\w+\.txt)", findings) == ["wrong.txt"]


def test_a_check_keeps_the_lists_of_the_finished_run(folder, trained, tmp_path):
    for name in ("corpus", "work"):
        shutil.copytree(folder / name, tmp_path / name)
    record(tmp_path / "other/eve/1.wav", np.random.default_rng(5), ["kama", "sito", "meke"])
    finish(tmp_path, *documented("train"), *QUICK, "--only-check", "--held-out=other")
    findings, held_out = (tmp_path / "work" / name for name in ("corpus_check.txt", "held_out.txt"))
    assert "in 1 utterance by 1 speaker" in findings.read_text("utf-8")
    assert re.search(r"does not fit its audio: .*wrong\.txt", findings.read_text("utf-8"))
    assert held_out.read_bytes() == (folder / "work/held_out.txt").read_bytes()


def test_training_again_without_an_option_is_refused(folder, trained):
    said = finish(folder, *documented("train"), status=1)
    assert "also had --encoder=none; add that" in said
    finish(folder, *documented("train"), "--drop-options", "--only-check")
    finish(folder, *documented("train"), "--only-check", status=1)


@pytest.fixture(scope="module")
def retrained(folder, trained, tmp_path_factory):
    """Drafts are made of two sessions, and one utterance of them is corrected."""
    copy, rng = tmp_path_factory.mktemp("second round"), np.random.default_rng(3)
    for name in ("corpus", "work"):
        shutil.copytree(folder / name, copy / name)
    for name in ("first", "second"):
        turns = [speak(rng, made_up_words(rng, 4))[0] for _ in range(3)]
        pause = rng.normal(0, 0.01, RATE)
        write_wav(
            copy / f"sessions/{name}.wav", np.concatenate([np.append(t, pause) for t in turns])
        )
    finish(copy, *documented("transcribe"))
    draft = copy / "drafts/first.eaf"
    draft.write_bytes(
        draft.read_bytes().replace(b"</ANNOTATION_VALUE>", b".</ANNOTATION_VALUE>", 1)
    )
    for path in [*copy.glob("drafts/*.eaf"), *copy.glob("sessions/*")]:
        path.rename(copy / "corpus/bo" / path.name)
    grid = copy / "work/textgrids/bo/3.TextGrid"
    grid.write_bytes(grid.read_bytes().replace(b'"phones"', b'"by hand"'))
    (copy / "corpus/bo/wrong.wav").unlink()
    return SimpleNamespace(folder=copy, said=finish(copy, *documented("train"), *QUICK))


def test_retraining_encodes_and_learns_only_the_corrected_utterance(retrained):
    assert "the frames of 1 utterance\n" in retrained.said
    assert "that nobody has corrected (5)" in retrained.said


def test_retraining_forgets_what_the_earlier_run_left_out(retrained):
    findings = (retrained.folder / "work/corpus_check.txt").read_text("utf-8")
    assert not re.search(r"does not fit its audio: .*wrong\.txt", findings)


def test_retraining_keeps_the_earlier_model_and_compares_the_two(folder, trained, retrained):
    kept = retrained.folder / "work/earlier/model-1.zip"
    assert kept.read_bytes() == (folder / "work/model.zip").read_bytes()
    before = re.search(r"letter errors .*", trained)[0]
    assert f"the earlier model: {before}" in retrained.said and "this model: " in retrained.said


def test_retraining_keeps_a_corrected_textgrid_and_drops_a_stale_one(retrained):
    grids = retrained.folder / "work/textgrids/bo"
    assert b"by hand" in (grids / "3.TextGrid").read_bytes()
    assert (grids / "first.TextGrid").exists() and not (grids / "wrong.TextGrid").exists()


def test_evaluating_on_a_new_voice(retrained):
    rng = np.random.default_rng(4)
    for number in range(6):
        record(retrained.folder / f"test/eve/{number}.wav", rng, made_up_words(rng, 4), 0.98)
    said = finish(retrained.folder, *documented("evaluate"))
    assert float(re.search(r"letter errors ([\d.]+)", said)[1]) < 15
