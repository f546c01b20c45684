"""``transcribe`` and ``align``."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import RECORDING, SPOKEN


def place(name, text=None, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(RECORDING, name)
    if text is not None:
        Path(name).with_suffix(".lab").write_bytes(text.encode(encoding))


def test_files_and_folders_of_any_format(run, model, soundfile, samples):
    place("more/ann/a b.flac")
    Path("more/bo").mkdir()
    wide = pytest.importorskip("soxr").resample(samples, 8000, 44100)
    for name in ("talk.wav", "more/b.ogg", "more/bo/c.mp3"):
        soundfile.write(name, np.column_stack([wide, wide]), 44100)
    lines = run("transcribe", model, "talk.wav", "more").stdout.decode().splitlines()
    assert lines == [f"{name} {SPOKEN}" for name in ("talk", "a_b", "b", "c")]
    assert "needs --output-dir" in run.fails("transcribe", "--format=srt", model, "more")
    run("transcribe", "--format=srt", "--output-dir=out", model, "more")
    assert SPOKEN in Path("out/bo/c.srt").read_text()


def test_a_data_directory_with_segments(run, model, soundfile, samples):
    soundfile.write("two.wav", np.tile(samples, 2), 8000)
    Path("data").mkdir()
    Path("data/wav.scp").write_text("two cat two.wav |\n")
    Path("data/segments").write_text("../a two 0 2.1\nb two 2.1 -1\nc two 9 10\nd none 0 1\n")
    Path("data/text").write_text(f"../a {SPOKEN}\nc ONE\nd ONE\n")
    result = run("transcribe", model, "data")
    assert result.stdout.decode() == f"../a {SPOKEN}\nb {SPOKEN}\n"
    assert "passes the end" in result.warnings and "wav.scp has no none" in result.warnings
    assert "b: there is no transcript for data/text" in run("align", model, "data", "out").warnings
    assert [str(path) for path in Path().rglob("*.TextGrid")] == ["out/_a.TextGrid"]


def test_bad_files_are_named_and_counted(run, model, soundfile, samples):
    place("all/ann/good.flac")
    soundfile.write("all/ann/silent.wav", np.zeros(8000), 8000)
    soundfile.write("all/cut.wav", samples, 8000)
    Path("all/cut.wav").write_bytes(Path("all/cut.wav").read_bytes()[:9000])
    Path("all/empty.wav").touch()
    Path("all/page.mp3").write_text("<html>" * 99)
    result = run("transcribe", model, "all")
    assert result.stdout.decode() == f"good {SPOKEN}\n" and result.log.endswith("4 failed\n")
    causes = {"silent": "is silent", "cut": "cut short", "empty": "is empty", "page": "not audio"}
    for line, (name, cause) in zip(result.lines("WARNING"), causes.items(), strict=True):
        assert f"skipping {name}:" in line and cause in line
    assert "no usable recording" in run.fails("transcribe", model, "all/empty.wav")


@pytest.mark.parametrize("num_speakers", [1, 8])
def test_threads_change_nothing(run, model, handed_out, num_speakers):
    for number in range(8):
        place(f"all/{number % num_speakers}/{number}.flac")
    alone = run("transcribe", "--format=ctm", model, "all").stdout
    assert not handed_out and len(alone.splitlines()) == 48
    assert run("transcribe", "--format=ctm", "--num-threads=2", model, "all").stdout == alone
    assert len(handed_out) >= 8


def test_align_lists_what_is_doubtful_missing_or_failed(run, model):
    place("all/ann/typed.flac", "“Seven, one…\r\none—two; four, ONE!”\r\n", "utf-16")
    place("all/ann/wrong.flac", "seven one one six four one", "utf-8-sig")
    place("all/new.flac", "Seven won won two four one")
    place("all/bare.flac")
    result = run("align", "--format=json", "--num-doubtful=3", model, "all", "out")
    assert (
        json.loads(Path("out/ann/typed.json").read_text())["text"] == "Seven one one two four ONE"
    )
    doubtful = [line.split() for line in Path("out/doubtful_words.txt").read_text().splitlines()]
    name, start, end, word, _ = next(row for row in doubtful if row[0] != "new")
    assert (len(doubtful), name, word) == (3, "wrong", "six")
    assert 1 < float(start) < float(end) < 1.5
    assert Path("out/missing_words.txt").read_text() == "won 2\n"
    assert "1 word as noise, for want of a pronunciation: won" in result.warnings
    assert Path("out/failed_recordings.txt").read_text().startswith("bare: there is no transcript")

    phones = [each["text"] for each in json.loads(Path("out/new.json").read_text())["phones"]]
    Path("more.txt").write_text(f"WON {' '.join(phones[-3:])}\n")
    assert not run("align", "--pronunciations=more.txt", model, "all/new.flac", "out").warnings
    assert Path("out/missing_words.txt").read_text() == ""
    assert "not a writable folder" in run.fails("align", model, "all", "more.txt/out")
