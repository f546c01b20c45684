"""What ``covtools train`` of release 0.5 has written. These files are never made again."""

import numpy as np
import pytest

import covtools
from covtools._src.trainer.work_folder import WorkFolder
from tests.helpers import ROOT
from tests.speech import RATE, speak


def test_a_model_of_format_2_still_recognises_and_aligns():
    pytest.importorskip("kaldi_native_fbank", reason="needs the extra 'recognizer'")
    words = ["tosa", "mikú", "ŋesetú", "kame"]
    samples, spans = speak(np.random.default_rng(0), words)
    recognizer = covtools.Recognizer(ROOT / "tests" / "data" / "packed" / "format-2.zip")
    assert recognizer.transcribe(samples, RATE).text.split() == words
    found = recognizer.align(samples, "Tosa, mikú ŋesetú kame.", RATE).words
    np.testing.assert_allclose([(each.start, each.end) for each in found], spans, atol=0.03)


def test_a_work_folder_still_names_its_held_out_speech():
    records = WorkFolder(ROOT / "tests" / "data" / "work").held_out()
    assert len(records) == 7 and records[0] == (
        "42",
        "568f8558e0d736759bb38d75",
        "ko sosú ma takeki",
    )
