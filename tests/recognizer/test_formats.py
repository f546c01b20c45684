"""The output formats, with words that look like markup."""

import html
import json
import shutil
import subprocess

import pytest

import covtools
from covtools._src.recognizer.results import TimedPhone, Transcript, Word
from covtools._src.recordings.textgrid import read_textgrid

TEXTS = ['say"so"', "<i>", "-->", "{\\an8}", "1", "ώ&amp;"]
WORDS = tuple(Word(text, 3599 + at / 2, 3599.25 + at / 2, 0.5) for at, text in enumerate(TEXTS))
TALK = Transcript("my talk", 3700.0, WORDS, (TimedPhone("s", 3599, 3599.25),))


@pytest.fixture
def written(tmp_path):
    def write(suffix, transcript=TALK):
        covtools.write_transcript(tmp_path / f"a.{suffix}", transcript)
        return (tmp_path / f"a.{suffix}").read_text("utf-8")

    return write


def test_text_ctm_and_json(written):
    assert written("txt").split() == TEXTS
    assert written("ctm").splitlines()[1] == "my_talk 1 3599.50 0.25 <i> 0.500"
    assert [Word(**each) for each in json.loads(written("json"))["words"]] == [*WORDS]


def test_subtitles_end_at_a_pause(written):
    talk = Transcript("", 3700, (*WORDS, Word("late", 3690, 3691, 1)), ())
    first, second, _ = (each.split("\n") for each in written("srt", talk).split("\n\n"))
    assert first[:2] == ["1", "00:59:59,000 --> 01:00:01,750"]
    assert second == ["2", "01:01:30,000 --> 01:01:31,000", "late"]
    header, first, _, _ = (each.split("\n") for each in written("vtt", talk).split("\n\n"))
    assert (header, first[0]) == (["WEBVTT"], "00:59:59.000 --> 01:00:01.750")
    assert not {*"<>"} & {*first[1]} and html.unescape(first[1]).split() == TEXTS


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_ffmpeg_shows_each_word_as_it_is(written, tmp_path, suffix):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg on PATH")
    texts = ["[R&D]", "<i>", "<unk>", "a<b", "-->", "1"]
    words = tuple(Word(text, at / 2, at / 2 + 0.4, 1) for at, text in enumerate(texts))
    written(suffix, Transcript("", 9, words, ()))
    command = ["ffmpeg", "-v", "error", "-i", tmp_path / f"a.{suffix}", "-f", "ass", "-"]
    shown = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    assert shown.rpartition(",,")[2].replace("\u2060", "").split() == texts


def test_words_that_overlap_get_tiers_of_their_own(written, tmp_path):
    words = (Word("one", 0, 2, 1), Word("two", 0.5, 1, 1), Word("three", 2, 3.0004, 1))
    written("TextGrid", Transcript("", 3, words, ()))
    tiers = read_textgrid(tmp_path / "a.TextGrid").tiers()
    found = [[each for each in tier.intervals if each.text] for tier in tiers[::2]]
    assert found == [[(0, 2, "one"), (2, 3, "three")], [(0.5, 1, "two")]]


@pytest.mark.parametrize("words", [WORDS, ()])
def test_praat_reads_a_textgrid(tmp_path, soundfile, words):
    if not shutil.which("praat"):
        pytest.skip("needs praat on PATH")
    talk = Transcript("", 3700.0, words, TALK.phones)
    covtools.write_transcript(tmp_path / "a.TextGrid", talk)
    (tmp_path / "list.praat").write_text("""
        Read from file: "a.TextGrid"
        for tier to 2
            count = Get number of intervals: tier
            for at to count
                text$ = Get label of interval: tier, at
                text$ = backslashTrigraphsToUnicode$ (text$)
                start = Get start time of interval: tier, at
                if text$ <> ""
                    appendInfoLine: text$, " ", start
                endif
            endfor
        endfor
    """)
    command = ["praat", "--no-pref-files", "--utf8", "--run", tmp_path / "list.praat"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.decode().splitlines()
    assert lines == [f"{each.text} {each.start:g}" for each in (*words, *talk.phones)]
