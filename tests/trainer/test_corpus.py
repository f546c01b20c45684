"""Reading and checking a corpus, and holding a part of it out."""

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import open_audio
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.trainer.corpus import check_corpus
from covtools._src.trainer.selection import for_flat_start, hold_out, seconds_of
from covtools._src.trainer.sources import Transcribed
from tests.speech import RATE, record, soundfile, write_textgrid

WORDS = ["kama", "sito", "meke"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def everything(checked):
    return sorted([*checked.train.values(), *checked.held_out.values()], key=lambda e: e.name)


def test_each_fault_is_named_and_the_rest_is_kept(tmp_path, rng):
    typed = {"good": "Kama, SITO [coughs] meke!", "digits": "kama 12", "empty": " … "}
    typed |= {"short": "kamasito " * 30, "odd": "kаma sito", "tones": "ka3ma1", "lone": "kama"}
    for name in ["silent", "broken", "latin", "untranscribed", *typed]:
        record(tmp_path / "ann" / f"{name}.wav", rng, WORDS, typed=typed.get(name))
    soundfile.write(tmp_path / "ann/silent.wav", np.zeros(RATE), RATE)
    (tmp_path / "ann/broken.wav").write_text("not audio")
    (tmp_path / "ann/latin.txt").write_bytes("kámá".encode("latin-1"))
    (tmp_path / "ann/untranscribed.txt").unlink()
    (tmp_path / "ann/lone.wav").unlink()
    checked = check_corpus(tmp_path)
    assert [each.name for each in everything(checked)] == ["good", "odd", "tones"]
    assert everything(checked)[0].words == ("kama", "sito", "<UNK>", "meke")
    lines = checked.findings.every_line()
    for cause, name in {
        "a number in digits": "digits.txt",
        "without words": "empty.txt",
        "far too short": "short.txt",
        "silent audio": "silent.txt",
        "cannot be read": "broken.wav",
        "not UTF-8": "latin.txt",
        "no transcript": "untranscribed.wav",
        "no recording": "lone.txt",
        "cyrillic small letter a": "odd.txt",
    }.items():
        assert sum(cause in line and name in line for line in lines) == 1, cause
    with pytest.raises(CovtoolsError, match="at the very least"):
        checked.refuse_if_unfit(tmp_path)


@pytest.fixture
def long_recording(tmp_path, rng):
    record(tmp_path / "story.flac", rng, WORDS * 4)
    (tmp_path / "story.txt").unlink()
    return tmp_path / "story.flac"


def test_a_textgrid_with_a_translation(tmp_path, long_recording):
    speech = [(0.5, 2.0, "Kama sító."), (2.5, 4.0, "meke"), (50.0, 52.0, "kama")]
    write_textgrid(tmp_path / "story.TextGrid", {"speech": speech, "French": [(0.5, 2, "bonjour")]})
    with pytest.raises(CovtoolsError, match="'speech', 'French'; name those of speech"):
        check_corpus(tmp_path)
    checked = check_corpus(tmp_path, tiers=["speech"])
    assert [each.words for each in everything(checked)] == [("kama", "sító"), ("meke",)]
    assert len(checked.findings.skipped["times outside the recording"]) == 1
    checked.write(tmp_path / "work")
    segments = read_keyed_lines(str(tmp_path / "work/data/train/segments"))
    assert [list(map(float, row[1:])) for row in segments.values()] == [[0.5, 2], [2.5, 4]]


def test_an_elan_file_with_two_speakers_and_an_offset(tmp_path, long_recording):
    document = pytest.importorskip("pympi").Eaf()
    document.add_linked_file("file:///x/story.flac", mimetype="audio/flac", time_origin="250")
    document.add_linguistic_type("text", "Symbolic_Association", timealignable=False)
    for who, start in (("Ann", 0), ("Bo", 2000)):
        document.add_tier(f"ref@{who}")
        document.add_annotation(f"ref@{who}", start, start + 1500, "001")
        document.add_tier(f"tx@{who}", "text", f"ref@{who}", part=who)
        document.add_ref_annotation(f"tx@{who}", f"ref@{who}", start + 1, f"kama {who}")
    document.to_file(str(tmp_path / "story.eaf"))
    found = everything(check_corpus(tmp_path, tiers=["tx@*"]))
    assert [(each.speaker, each.span, each.words) for each in found] == [
        ("Ann", (0.25, 1.75), ("kama", "ann")),
        ("Bo", (2.25, 3.75), ("kama", "bo")),
    ]


def test_an_elan_annotation_without_an_end_is_named(tmp_path, long_recording):
    document = pytest.importorskip("pympi").Eaf()
    document.add_annotation("default", 0, 1500, "kama")
    document.add_annotation("default", 2000, 3500, "sito")
    document.timeslots = {k: None if v == 3500 else v for k, v in document.timeslots.items()}
    document.to_file(str(tmp_path / "story.eaf"))
    checked = check_corpus(tmp_path)
    assert [each.words for each in everything(checked)] == [("kama",)]
    (line,) = checked.findings.skipped["an annotation without a start or an end"]
    assert line.endswith("story.eaf (sito)")


def test_a_lexicon_without_spaces_between_phones_is_noticed(tmp_path, rng):
    record(tmp_path / "corpus/ann/1.wav", rng, WORDS * 4, typed="kama " * 10 + "sito")
    (lexicon := tmp_path / "lexicon.txt").write_text("kama k a m a\nsito sito\n")
    noted = check_corpus(tmp_path / "corpus", lexicon=lexicon).findings.noted
    assert noted["rare phones, which may be slips in the lexicon"] == [
        "sito 1 times, as in the word sito"
    ]


@pytest.mark.parametrize("suffix", [".eaf", ".TextGrid", ".Textgrid"])
def test_a_damaged_file_of_tiers_is_skipped(tmp_path, long_recording, suffix):
    if suffix == ".eaf":
        pytest.importorskip("pympi")
    long_recording.with_suffix(suffix).write_text("<nothing")
    (line,) = check_corpus(tmp_path).findings.skipped["a transcript that cannot be used"]
    assert f"story{suffix}: it cannot be read" in line


def test_the_audio_of_a_data_directory_is_found_from_the_work_folder(tmp_path, rng, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "a.wav", rng, WORDS)
    (data := tmp_path / "data").mkdir()
    (data / "wav.scp").write_text("one a.wav\ntwo cat a.wav |\nthree a.wav\n")
    (data / "text").write_text("one KAMA [noise]\ntwo SITO\nfour MEKE\n")
    (data / "utt2spk").write_text("one x\ntwo x\nthree x\nfour x\n")
    checked = check_corpus(data)
    assert [each.words for each in everything(checked)] == [("KAMA", "<UNK>"), ("SITO",)]
    assert checked.findings.skipped.keys() == {"no transcript", "no recording"}
    monkeypatch.chdir(data)
    for each in everything(checked):
        with open_audio(each.audio, RATE) as samples:
            assert len(samples) == soundfile.info(tmp_path / "a.wav").frames


def test_any_names_give_distinct_keys_that_sort_by_speaker(tmp_path, rng):
    names = ["a b/x y", "a_b/x_y", "a/$(touch z) |", "a-b/0", "a/x;y", "a/x&y"]
    for name in names:
        record(tmp_path / "corpus" / f"{name}.wav", rng, WORDS)
    checked = check_corpus(tmp_path / "corpus")
    checked.write(tmp_path)
    speakers = read_pairs(str(tmp_path / "data/train/utt2spk"))
    assert list(speakers.values()) == sorted(speakers.values())
    assert len({*speakers.values()}) == len({each.speaker for each in checked.train.values()})
    audio = dict(read_script(str(tmp_path / "data/train/wav.scp")))
    assert audio == {key: each.audio for key, each in checked.train.items()}
    assert len(everything(checked)) == len(names)


def test_held_out_sentences_stay_out_of_the_language_model(tmp_path, rng):
    record(tmp_path / "train/ann/1.wav", rng, WORDS)
    record(tmp_path / "dev/bo/1.wav", rng, WORDS[:2])
    (text := tmp_path / "more.txt").write_text("Meke meke! Kama sito.\nSito\n")
    checked = check_corpus(tmp_path / "train", held_out=tmp_path / "dev", texts=[text])
    assert checked.more_text == [("meke", "meke"), ("sito",)]
    with pytest.raises(CovtoolsError, match="both in training and held out"):
        check_corpus(tmp_path / "train", held_out=tmp_path / "train")


def readings(num_speakers, num_sentences, seconds=4.0):
    """Each sentence is read by two speakers."""
    return [
        Transcribed(f"{n}.{at}", "", f"s{(n + at) % num_speakers}", "", (f"w{n}",), None, seconds)
        for n in range(num_sentences)
        for at in range(2 if n % 3 else 1)
    ]


@pytest.mark.parametrize(("num_speakers", "by_speaker"), [(2, False), (5, False), (20, True)])
def test_speakers_are_held_out_if_there_are_enough(num_speakers, by_speaker):
    train, held = hold_out(utterances := readings(num_speakers, 300))
    assert len(train) + len(held) == len(utterances)
    assert 0.05 <= seconds_of(held) / seconds_of(utterances) <= 0.2
    assert {e.speaker for e in train}.isdisjoint(e.speaker for e in held) == by_speaker
    assert by_speaker or {e.words for e in train}.isdisjoint(e.words for e in held)


def test_the_flat_start_sees_a_letter_that_only_a_long_utterance_has():
    rare = Transcribed("rare", "", "s0", "", ("wж",), None, 30.0)
    chosen = for_flat_start([*readings(2, 600), rare], None)
    assert rare in chosen
    assert 900 <= seconds_of(chosen) < 1500
