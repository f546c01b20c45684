"""Tiers through ``align`` and ``transcribe``, and the drafts that people correct."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from covtools._src.recordings.elan import read_elan
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_corpus
from covtools._src.recordings.textgrid import read_textgrid
from tests.annotations import elan, referring_tier, textgrid, write
from tests.helpers import SPOKEN

TURNS = [(0, 2.1), (3, 5.1), (6, 8.1)]


@pytest.fixture(autouse=True)
def talk(run, soundfile, samples):
    """The same six digits three times, in in/ann/talk.wav, with their own hiss between."""
    turn = np.append(samples, np.resize(samples[-800:], 3 * 8000 - len(samples)))
    Path("in/ann").mkdir(parents=True)
    soundfile.write("in/ann/talk.wav", np.tile(turn, 3), 8000)


def tiers_of(path, origin=0):
    path = Path(path)
    tiers = read_elan(path).tiers(origin) if path.suffix == ".eaf" else read_textgrid(path).tiers()
    return {tier.name: [each for each in tier.intervals if each.text] for tier in tiers}


def read_back(*places):
    segments = read_corpus(places, Findings())
    return [(each.speaker, each.text, each.is_draft) for each in segments]


def turns_of(words):
    return [next(n for n, (a, b) in enumerate(TURNS) if a <= w.start < w.end <= b) for w in words]


@pytest.mark.parametrize("source", ["TextGrid", "eaf"])
@pytest.mark.parametrize("target", ["TextGrid", "eaf"])
def test_align_adds_words_and_phones_for_each_speaker(run, model, source, target):
    given = {"Ann": [(*TURNS[1], SPOKEN)], "Bo": [(*each, SPOKEN) for each in TURNS[1:]]}
    given["French"] = [(3, 4, "sept & un")]
    if source == "eaf":
        rows = {
            name: [
                (round(1000 * a) - 500, round(1000 * b) - 500, t.replace("&", "&amp;"))
                for a, b, t in own
            ]
            for name, own in given.items()
        }
        elan("in/ann/talk.eaf", {"talk.wav": 500}, rows)
    else:
        textgrid("in/ann/talk.TextGrid", 9, given)
    run("align", "--tier=Ann", "--tier=Bo", f"--format={target}", model, "in", "out")
    found = tiers_of(f"out/ann/talk.{target}", 0.5 if source == "eaf" else 0)
    assert list(found) == [*given, "Ann - words", "Ann - phones", "Bo - words", "Bo - phones"]
    assert {name: found[name] for name in given} == given
    assert turns_of(found["Ann - words"]) == [1] * 6
    assert turns_of(found["Bo - words"]) == [1] * 6 + [2] * 6
    assert Path("out/doubtful_words.txt").read_text().startswith("talk ")
    if target == "eaf":
        assert read_back("out") == [(each, SPOKEN, False) for each in ("Ann", "Bo", "Bo")]
    else:
        assert read_textgrid(Path("out/ann/talk.TextGrid")).end == 9


def test_a_users_own_tier_of_words_is_kept(run, model):
    given = {"said": [(*TURNS[1], SPOKEN)], "words": [(3, 4, "mine")]}
    textgrid("in/ann/talk.TextGrid", 9, given)
    run("align", model, "in", "out")
    found = tiers_of("out/ann/talk.TextGrid")
    assert found["words"] == given["words"] and turns_of(found["ann - words"]) == [1] * 6
    assert "is an input" in run.fails("align", "--overwrite", model, "in", "in")


def test_a_second_run_replaces_only_what_is_untouched(run, model):
    write("in/ann/talk.txt", f"{SPOKEN} wun {SPOKEN} {SPOKEN}")
    for _ in range(2):
        assert run("align", model, "in", "in").log.endswith(", 0 failed\n")
    write("in/missing_words.txt", "wun W AH N")
    run("align", "--pronunciations=in/missing_words.txt", model, "in", "in")
    assert Path("in/missing_words.txt").read_text() == "wun W AH N"
    grid = Path("in/ann/talk.TextGrid")
    write(grid, grid.read_text().replace("SEVEN", "mine"))
    assert "--overwrite" in run.fails("align", model, "in", "in") and "mine" in grid.read_text()
    run("align", "--overwrite", model, "in", "in")
    assert "mine" not in grid.read_text()


def test_kaldis_utterances_keep_their_keys_files_and_times(run, model):
    write("data/wav.scp", "talk in/ann/talk.wav")
    keys = ["z/1", "z_1", "a" * 300]
    write(
        "data/segments",
        "".join(f"{k} talk {a} {b}\n" for k, (a, b) in zip(keys, TURNS, strict=True)),
    )
    lines = run("transcribe", "--format=ctm", model, "data").stdout.decode().splitlines()
    assert [line.split()[0] for line in lines[::6]] == sorted(keys)
    assert max(float(line.split()[2]) for line in lines) < 2
    run("transcribe", "--output-dir=out", model, "data")
    texts = [path.read_text() for path in Path("out").glob("*.txt")]
    assert sorted(texts) == [f"{key} {SPOKEN}\n" for key in sorted(keys)]


@pytest.mark.parametrize("suffix", ["eaf", "TextGrid"])
def test_only_the_corrected_utterances_of_a_draft_count_as_true(run, model, suffix):
    run("transcribe", f"--format={suffix}", "--output-dir=drafts", model, "in")
    path = Path(f"drafts/ann/talk.{suffix}")
    own = ["utterances", "doubtful", "unchecked"]
    assert list(tiers_of(path)) == (own if suffix == "eaf" else ["words", "phones", *own])
    for found, (start, end) in zip(tiers_of(path)["utterances"], TURNS, strict=True):
        assert found[:2] == pytest.approx((start, end), abs=0.3)
    if suffix == "TextGrid" and shutil.which("praat"):
        write("save.praat", f'Read from file: "{path}"\nSave as text file: "{path}"')
        subprocess.run(["praat", "--no-pref-files", "--run", "save.praat"], check=True)
    places = ["drafts"] if suffix == "eaf" else ["drafts", "in"]
    assert read_back(*places) == [("ann", SPOKEN, True)] * 3
    head, _, tail = re.split(
        r"(unchecked \w{8})(?!.*unchecked \w{8})", path.read_text(), flags=re.S
    )
    write(path, (head + tail).replace(SPOKEN, "Kama.", 1))
    assert read_back(*places) == [
        ("ann", "Kama.", False),
        ("ann", SPOKEN, True),
        ("ann", SPOKEN, False),
    ]


def test_the_link_of_a_draft_is_a_valid_address(run, model):
    Path("in/ann/talk.wav").rename("in/ann/50% [é].wav")
    run("transcribe", "--format=eaf", "--output-dir=drafts", model, "in")
    text = Path("drafts/ann/50% [é].eaf").read_text("utf-8")
    assert 'RELATIVE_MEDIA_URL="../../in/ann/50%25 %5Bé%5D.wav"' in text
    assert read_back("drafts") == [("ann", SPOKEN, True)] * 3


def test_a_draft_of_plain_text_reads_back(run, model):
    run("transcribe", "--output-dir=in", model, "in")
    assert read_back("in") == [("ann", " ".join([SPOKEN] * 3), True)]


def test_empty_elan_segments_are_filled_in_a_copy(run, model):
    references = {"ref": [(0, 2100, "1"), (3000, 5100, "2")], "Bo": [(6000, 8100, "")]}
    more = referring_tier("tx", "ref", {1: "kama"}, "Ann") + referring_tier(
        "fr", "ref", {2: "sept"}
    )
    elan("in/ann/talk.eaf", {"./talk.wav": 0}, references, more)
    before = tiers_of("in/ann/talk.eaf")
    run("transcribe", "--tier=tx", "--tier=Bo", "--output-dir=drafts", model, "in")
    after = tiers_of("drafts/ann/talk.eaf")
    assert tiers_of("in/ann/talk.eaf") == before
    assert (after["ref"], after["fr"]) == (before["ref"], before["fr"])
    assert "<LICENSE>CC BY</LICENSE>" in Path("drafts/ann/talk.eaf").read_text()
    assert read_back("drafts") == [
        ("Bo", SPOKEN, True),
        ("Ann", "kama", False),
        ("Ann", SPOKEN, True),
    ]


def test_marked_intervals_of_a_textgrid_are_filled_in_a_copy(run, model):
    textgrid(
        "in/ann/talk.TextGrid",
        9,
        {"tx": [(*TURNS[0], r"\shi"), (*TURNS[2], "?")], "fr": [(0, 1, "un")]},
    )
    run("transcribe", "--tier=tx", "--output-dir=drafts", model, "in")
    assert r'"\shi"' in Path("drafts/ann/talk.TextGrid").read_text()
    shutil.copytree("drafts", "new"), shutil.copy("in/ann/talk.wav", "new/ann")
    assert read_back("new") == [("ann", "ʃi", False), ("ann", SPOKEN, True)]
    copy = Path("drafts/ann/talk.TextGrid")
    write(copy, copy.read_text().replace(SPOKEN, "kama"))
    assert read_back("in", "drafts") == [("ann", "ʃi", False), ("ann", "kama", False)]


def test_python_aligns_tiers_in_the_recordings_time(recognizer):
    textgrid(
        "in/ann/talk.TextGrid",
        9,
        {"tx": [(*each, SPOKEN) for each in TURNS[1:]], "fr": [(0, 1, "un")]},
    )
    found = recognizer.align("in/ann/talk.wav", tiers="tx")
    assert (found.duration, turns_of(found.words)) == (9, [1] * 6 + [2] * 6)
    assert [each.text for each in recognizer.align_all("in", tiers=["tx"])] == [found.text]


def test_digital_silence_moves_no_word(recognizer, samples):
    plain = recognizer.align(samples, SPOKEN, 8000).words
    padded = recognizer.align(np.pad(samples, 16000), SPOKEN, 8000).words
    assert [each.start - 2 for each in padded] == pytest.approx([w.start for w in plain], abs=0.021)
