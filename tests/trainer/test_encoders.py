"""``covtools.train`` on an encoder's frames, computed by array jobs, and with a lexicon."""

import sys

import numpy as np
import pytest

import covtools
from covtools._src.trainer.frames import FrameStore
from tests.frontend.conftest import soundfile, toy_encoder  # noqa: F401
from tests.helpers import ROOT
from tests.speech import made_up_words, record
from tests.training_runs import ENVIRONMENT, need_what_training_needs

need_what_training_needs()


@pytest.mark.skipif(sys.platform != "linux", reason="array jobs need Kaldi's scripts, or ours")
def test_jobs_compute_the_frames_and_a_lexicon_gives_words(
    toy_encoder,  # noqa: F811
    tmp_path,
    monkeypatch,
    capfd,
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    rng = np.random.default_rng(0)
    vocabulary = sorted(set(made_up_words(rng, 40)))
    lines = [f"{word} {' '.join(word.upper())}" for word in vocabulary]
    (tmp_path / "lexicon.txt").write_text("\n".join([*lines, f"{vocabulary[0]} K K"]), "utf-8")
    for number in range(72):
        words = list(rng.choice(vocabulary, 4))
        record(tmp_path / f"corpus/s{number % 3}/{number}.wav", rng, words)
    encoded_here, add = [], FrameStore.add

    def counting(store, front_end, sounds):
        encoded_here.extend(sounds)
        add(store, front_end, sounds)

    monkeypatch.setattr(FrameStore, "add", counting)
    runner = str(ROOT / "recipes" / "lib" / "run_jobs.sh")
    options = {"lexicon": "lexicon.txt", "encoder": "toy.onnx", "cmd": runner, "nj": 2}
    result = covtools.train("corpus", "work", **options)
    assert all("noise" in each for each in encoded_here)
    assert len(list((tmp_path / "work/log").glob("frames.*.log"))) == 2
    assert result.units == "words" and result.held_out.word_errors.rate < 15
    assert capfd.readouterr() == ("", "")
    record(tmp_path / "talk.wav", rng, vocabulary[5:10])
    assert covtools.Recognizer(result.model).transcribe("talk.wav").text.split() == vocabulary[5:10]

    packed = result.model.read_bytes()
    again = covtools.train("corpus", "work", **options)
    assert again.model.read_bytes() == packed and again.earlier_model is None
    with pytest.raises(covtools.CovtoolsError, match=r"also had --lexicon=lexicon\.txt; add"):
        covtools.train("corpus", "work", encoder="toy.onnx")
