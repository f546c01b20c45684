"""The output formats, with words that look like markup."""

import html
import json
import shutil
import subprocess

import pytest

from covtools._src.recognizer.formats import FORMATS
from covtools._src.recognizer.results import TimedPhone, Transcript, Word

TEXTS = ['say"so"', "<i>", "-->", "{\\an8}", "1", "ώ&amp;"]
WORDS = tuple(Word(text, 3599 + at / 2, 3599.25 + at / 2, 0.5) for at, text in enumerate(TEXTS))
TALK = Transcript("my talk", 3700.0, WORDS, (TimedPhone("s", 3599, 3599.25),))


def test_text_ctm_and_json():
    assert FORMATS["text"].render(TALK).split() == ["my_talk", *TEXTS]
    assert FORMATS["ctm"].render(TALK).splitlines()[1] == "my_talk 1 3599.50 0.25 <i> 0.500"
    assert [Word(**each) for each in json.loads(FORMATS["json"].render(TALK))["words"]] == [*WORDS]


def test_subtitles_hold_no_markup_and_end_at_a_pause():
    talk = Transcript("", 3700, (*WORDS, Word("late", 3690, 3691, 1)), ())
    first, second, _ = (each.split("\n") for each in FORMATS["srt"].render(talk).split("\n\n"))
    assert first[:2] == ["1", "00:59:59,000 --> 01:00:01,750"]
    assert not {*"<>{"} & {*first[2]} and html.unescape(first[2]).split() == TEXTS
    assert second == ["2", "01:01:30,000 --> 01:01:31,000", "late"]


@pytest.mark.parametrize("words", [WORDS, ()])
def test_praat_reads_a_textgrid(tmp_path, soundfile, words):
    if not shutil.which("praat"):
        pytest.skip("needs praat on PATH")
    talk = Transcript("", 3700.0, words, TALK.phones)
    (tmp_path / "a.TextGrid").write_bytes(FORMATS["textgrid"].encode(talk))
    (tmp_path / "list.praat").write_text("""
        Read from file: "a.TextGrid"
        for tier to 2
            count = Get number of intervals: tier
            for at to count
                text$ = Get label of interval: tier, at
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
