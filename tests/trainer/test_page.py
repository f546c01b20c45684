"""The training report, as text and in a browser."""

import base64
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from covtools._src.language.orthography import PLAIN
from covtools._src.recognizer.aligning_job import DoubtfulWord
from covtools._src.recognizer.evaluation import score_transcripts
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.results import Word
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Recording
from covtools._src.recordings.samples import array_segment
from covtools._src.trainer.choosing import Trial
from covtools._src.trainer.page import TrainingReport, training_page

av = pytest.importorskip("av")
pytest.importorskip("kaldialign")
RATE = 16000
HOSTILE = '"><script>alert(1)</script>'
PAIRS = [
    ("wó twεrε", "wo twεrε"),
    ("שלום עולם גדול", "שלום עולם גדל"),
    ("അവൻ വന്നു", "അവൻ വന്ന"),
    (" ".join(["well-known-long-word"] * 7), "well"),
]
PROBE = """<script>
(async () => {
  const seconds = [];
  for (const player of document.querySelectorAll("audio")) {
    while (player.readyState < 1 && !player.error) await new Promise(go => setTimeout(go, 20));
    const bytes = Uint8Array.from(atob(player.src.split(",")[1]), each => each.charCodeAt(0));
    const sound = await new OfflineAudioContext(1, 1, 16000).decodeAudioData(bytes.buffer);
    seconds.push(player.error ? -1 : sound.duration);
  }
  const tops = word => new Set([...word.getClientRects()].map(box => Math.round(box.top)));
  console.log("FOUND" + JSON.stringify({
    seconds,
    directions: [...document.querySelectorAll(".words")].map(e => getComputedStyle(e).direction),
    broken: [...document.querySelectorAll(".words span")].filter(e => tops(e).size > 1).length,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  }));
  window.close();
})();
</script>"""


def spoken(name, text, seconds=2.0):
    """The tone rises by 100 Hz a second, so that a clip shows where it was cut."""
    times = np.arange(round(seconds * RATE)) / RATE
    audio = 0.1 * np.sin(2 * np.pi * (200 * times + 50 * times**2))
    return replace(array_segment(audio, RATE, name), text=text, speaker="ann")


def report_of(pairs=PAIRS, **more):
    heard = {spoken(f"u{at}", said): guess for at, (said, guess) in enumerate(pairs)}
    found = score_transcripts(heard, heard, PLAIN)
    return TrainingReport(found, **{"training_minutes": 42, "new_word_share": 0.3} | more)


def clips_of(page):
    for text in re.findall('data:audio/mpeg;base64,([^"]*)', page):
        with av.open(io.BytesIO(base64.b64decode(text))) as file:
            yield np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])


def test_the_page_opens_with_the_meaning_and_says_that_it_holds_speech():
    report = report_of(shared=["One speaker is also in training."])
    page = training_page(report)
    opening = page[: page.index("<audio")]
    assert f"about {report.evaluation.letter_errors.rate:.0f} corrections" in opening
    for text in "holds recorded speech", "also in training", "30% of the held-out", "42 minutes":
        assert text in opening


def test_advice_rests_on_the_facts():
    plain = training_page(report_of([("ab cd", "ab ce")], new_word_share=0.01))
    assert not re.search("--text|accents and tones|skipped|do not fit", plain)
    (findings := Findings()).skip("no transcript", "a.wav")
    page = training_page(report_of(PAIRS[:1], findings=findings, has_more_text=True))
    for text in "still more text", "100% of the letter errors", "cause: no transcript":
        assert text in page


def test_the_page_says_that_the_speech_chose_the_weights_of_a_single_ngram():
    page = training_page(report_of(PAIRS[:1], trials=[Trial("words", Manifest(None, 1), 2, 3)]))
    assert "also chose the weights" in page and "words (chosen)" in page


def test_the_earlier_model_is_compared():
    report = report_of([(f"word{at} b", f"word{at} b") for at in range(8)])
    segments = [each.segment for each in report.evaluation.utterances]
    earlier = score_transcripts(segments, {each: each.text[:-1] for each in segments}, PLAIN)
    page = training_page(replace(report, earlier=earlier))
    assert "real: this model makes fewer letter and word errors" in page
    assert "-50.00 points" in page


def test_differences_are_marked_without_cutting_through_a_shape():
    page = training_page(report_of())
    for marked in "w<mark>ó</mark>", "w<mark>o</mark>", "גד<mark>ו</mark>ל", "വ<mark>ന്നു</mark>":
        assert marked in page
    assert ">◌ു</text>" in page


@pytest.mark.parametrize(("is_verbatim", "origin"), [(False, 10), (True, 0)])
def test_a_doubtful_word_is_played_and_shown_in_its_place(is_verbatim, origin):
    """The times of an utterance of a Kaldi data directory count from its own start."""
    words = [Word(f"w{at}", origin + at, origin + at + 1, 0.1) for at in range(40)]
    segment = replace(spoken("long", "unused", 50), start=10, is_verbatim=is_verbatim)
    doubt = DoubtfulWord(segment, words[20], words)
    page = training_page(report_of(PAIRS[:1], doubtful_words=[doubt]))
    clip = list(clips_of(page))[1]
    middle = clip[7 * RATE : 8 * RATE]
    assert len(clip) / RATE == pytest.approx(15, abs=0.1)
    assert np.abs(np.fft.rfft(middle)).argmax() == pytest.approx(200 + 100 * 30.5, abs=60)
    assert "<mark>w20</mark>" in page and "at 30.0 s" in page
    assert ">w14<" in page
    assert ">w5<" not in page


def test_users_text_stays_text_and_lost_audio_is_told():
    lost = Recording("lost", Path("no such file.wav"), Path("lost"))
    odd = replace(spoken("odd", HOSTILE), recording=lost, speaker=HOSTILE, place="\udcff" + HOSTILE)
    (findings := Findings()).skip(HOSTILE, HOSTILE)
    word = Word(HOSTILE, 0, 1, 0.1)
    report = report_of(
        shared=[HOSTILE],
        facts=[(HOSTILE, HOSTILE)],
        findings=findings,
        trials=[Trial(HOSTILE, Manifest(None, 1), 2, 3)],
        doubtful_words=[DoubtfulWord(odd, word, [word])],
        misfits=[odd],
    )
    page = training_page(report).encode().decode()
    assert "<script" not in page
    assert unescape(page).count(HOSTILE) >= 12
    assert page.count("its audio could not be read") == 2


def test_the_size_is_bounded():
    long = spoken("long", "", 20)
    many = [replace(long, name=f"u{at}", text="ശബ്ദം" * 5000) for at in range(50)]
    word = Word("ശബ്ദം" * 5000, 1, 2, 0.1)
    doubts = [DoubtfulWord(each, word, [word] * 100) for each in many]
    report = report_of(PAIRS * 10, doubtful_words=doubts, misfits=many, facts=[("a", "b" * 10**7)])
    assert len(training_page(report).encode()) < 3e6


def test_a_browser_plays_every_clip_and_lays_out_the_words(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("chromium is not installed")
    page = training_page(report_of()).replace(
        "default-src", "script-src 'unsafe-inline'; default-src"
    )
    (path := tmp_path / "report.html").write_text(page + PROBE, "utf-8")
    options = [
        *("--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr"),
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *("--window-size=500,800", f"--user-data-dir={tmp_path / 'profile'}"),
    ]
    done = subprocess.run([browser, *options, path.as_uri()], capture_output=True, timeout=120)
    found = json.loads(re.search(rb'FOUND(\{.*\})"', done.stderr)[1])
    assert found["seconds"] == pytest.approx([2] * len(PAIRS), abs=0.15)
    assert sorted(found["directions"]) == ["ltr"] * 6 + ["rtl"] * 2
    assert (found["broken"], found["overflow"]) == (0, 0)
