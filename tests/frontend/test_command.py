"""``compute-encoder-feats``: its tables, options and errors, on a toy encoder file."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from covtools._src.frontend.encoder_file import read_encoder
from tests.encoders import RATE, babble, need, wav_bytes
from tests.helpers import read_feats

TOOL = "compute-encoder-feats"
TABLES = "scp:wav.scp", "ark:feats.ark"


@pytest.fixture
def audio(tmp_path):
    """Three recordings and their wav.scp."""
    recordings = {key: np.rint(32767 * babble(2, n)) / 32767 for n, key in enumerate("abc")}
    for key, samples in recordings.items():
        (tmp_path / f"{key}.wav").write_bytes(wav_bytes(samples))
    (tmp_path / "wav.scp").write_text("a a.wav\nb echo >>reads; cat b.wav |\nc c.wav\n")
    return {key: samples * 32767 / 32768 for key, samples in recordings.items()}


def check_frames(expected_samples):
    found, encoder = read_feats(TABLES[1]), read_encoder("toy.onnx")
    assert list(found) == list(expected_samples)
    for key, samples in expected_samples.items():
        np.testing.assert_allclose(found[key], encoder.frames(samples), atol=1e-4)


def test_segments_read_each_recording_once(run, toy_encoder, audio):
    lines = ["b1 b 1 -1", "a1 a .5 2.3", "b2 b 0 1.5", "far a 1 3", "back a 1 .5", "lost z 0 1"]
    Path("segments").write_text("\n".join([*lines, "tiny a 1 1.001"]))
    result = run(TOOL, toy_encoder, "--segments=segments", *TABLES)
    check_frames({"b1": audio["b"][RATE:], "b2": audio["b"][:24000], "a1": audio["a"][8000:]})
    assert Path("reads").read_text() == "\n"
    assert "Done 3 utterances, 4 failed" in result.log
    assert all(f"skipping {key}: " in result.warnings for key in ("far", "back", "lost", "tiny"))


@pytest.mark.parametrize("line", ["u a 0", "u a 0 x", "u a 0 nan", "u a 0 1 x"])
def test_a_bad_line_of_segments(run, toy_encoder, audio, line):
    Path("segments").write_text(line)
    assert "segments, key u: " in run.fails(TOOL, toy_encoder, "--segments=segments", *TABLES)


def test_bad_recordings_are_named_and_counted(run, toy_encoder, audio):
    files = {"empty": b"", "cut": wav_bytes(audio["a"])[:9000], "text": b"no audio " * 99}
    for name, data in (files | {"bare": wav_bytes(np.zeros(0))}).items():
        Path(name).write_bytes(data)
    causes = {"empty": "is empty", "cut": "cut short", "text": "not audio", "bare": "no samples"}
    causes |= {"missing": "cannot open", "cat a.wav; false |": "exit status 1"}
    bad = "".join(f"u{number} {name}\n" for number, name in enumerate(causes))
    Path("wav.scp").write_text(bad)
    assert "no usable utterance: all 6" in run.fails(TOOL, toy_encoder, *TABLES)
    assert not Path("feats.ark").exists()
    Path("wav.scp").write_text(bad + "a a.wav\n")
    result = run(TOOL, toy_encoder, *TABLES)
    for warning, (name, cause) in zip(result.lines("WARNING"), causes.items(), strict=True):
        assert name in warning and cause in warning
    assert "Done 1 utterance, 6 failed; 100 frames" in result.log
    check_frames({"a": audio["a"]})


def test_kaldis_archives_and_statistics(run, kaldi, toy_encoder, audio):
    Path("utt2spk").write_text("a one\nb two\nc one\n")
    kaldi("wav-copy scp:wav.scp ark,scp:wav.ark,offsets.scp")
    options = "--write-cmvn-stats=ark:ours", "--utt2spk=utt2spk", "--write-num-frames=ark:lengths"
    for table in ("ark:wav.ark", "scp:offsets.scp"):
        run(TOOL, toy_encoder, *options, table, TABLES[1])
        check_frames(audio)
    Path("spk2utt").write_text("one a c\ntwo b\n")
    kaldi("compute-cmvn-stats --spk2utt=ark:spk2utt ark:feats.ark ark:theirs")
    ours, theirs = read_feats("ark:ours"), read_feats("ark:theirs")
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(list(ours.values()), list(theirs.values()), rtol=1e-5)
    assert Path("lengths").read_bytes() == kaldi("feat-to-len ark:feats.ark ark:-").stdout


def test_lengths_and_statistics_by_utterance(run, toy_encoder, audio):
    run(TOOL, toy_encoder, "--write-cmvn-stats=ark:stats", "--write-num-frames=ark,t:n", *TABLES)
    assert Path("n").read_text() == "a 100\nb 100\nc 100\n"
    frames, stats = read_feats(TABLES[1])["c"].astype(float), read_feats("ark:stats")["c"]
    np.testing.assert_allclose(stats, [[*frames.sum(0), 100], [*(frames**2).sum(0), 0]])


def test_a_longer_recording_takes_no_more_memory(run, toy_encoder):
    Path("wav.scp").write_text("a a.wav\n")
    peaks = []
    for minutes in (2, 12):
        Path("a.wav").write_bytes(wav_bytes(np.tile(babble(2), 30 * minutes)))
        tracemalloc.start()
        run(TOOL, toy_encoder, *TABLES)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_an_encoder_file_needs_no_pytorch(run, toy_encoder, audio, monkeypatch):
    for module in ("torch", "transformers", "onnx"):
        monkeypatch.setitem(sys.modules, module, None)
    run(TOOL, toy_encoder, *TABLES)
    check_frames(audio)


@pytest.mark.parametrize(
    ("arguments", "package"), [(["--write-encoder=e.onnx"], "torch"), (TABLES, "av")]
)
def test_without_the_extra(run, audio, monkeypatch, arguments, package):
    for module in ("torch", "av"):
        monkeypatch.setitem(sys.modules, module, None)
    assert f"'{package}>=" in run.fails(TOOL, *arguments).split("-m pip install")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["scp:wav.scp"], "Give <wav> and <feats-out>"),
        (["--layers=3"], "Give <wav> and <feats-out>"),
        (["--write-encoder=e.bin"], "must end in .onnx"),
        (["--write-encoder=e.onnx", "--segments=s"], "--segments needs <wav>"),
        (["--utt2spk=u", *TABLES], "--utt2spk needs --write-cmvn-stats"),
        (["--encoder=a.onnx", "--precision=int8", "--write-front-end=-"], "--precision needs a"),
        (["--encoder=a.onnx", "--write-encoder=b.onnx"], "needs a hub name or a folder"),
    ],
)
def test_options_that_cannot_work_are_refused(run, arguments, cause):
    assert cause in run.fails(TOOL, *arguments)


def test_what_an_encoder_file_cannot_do(run, toy_encoder, audio):
    assert "--layers=1," in run.fails(TOOL, toy_encoder, "--layers=2", *TABLES)
    assert "needs a hub name" in run.fails(TOOL, toy_encoder, "--device=cuda", *TABLES)
    assert "text table" in run.fails(TOOL, toy_encoder, "--compress", TABLES[0], "ark,t:x")


def test_a_foreign_or_damaged_encoder_file(run, toy_encoder, audio):
    model = need("onnx").load("toy.onnx")
    del model.metadata_props[:]
    for data, cause in (model.SerializeToString(), "is not from"), (b"\x08text", "damaged"):
        Path("toy.onnx").write_bytes(data)
        error = run.fails(TOOL, toy_encoder, *TABLES)
        assert "toy.onnx: " in error and cause in error
