"""Confidences that are fitted to transcribed speech."""

import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logit

import covtools
from covtools._src.experiment import packing
from covtools._src.recognizer.calibration import fit_log_odds
from tests.helpers import DEMO, RECORDING


def test_a_planted_curve_is_found(rng):
    chances = rng.uniform(0.02, 0.98, 20000)
    is_right = rng.random(len(chances)) < expit(0.6 * logit(chances) - 1.2)
    assert fit_log_odds(chances, is_right) == pytest.approx((0.6, -1.2), abs=0.06)


def test_words_that_are_all_right_give_a_finite_curve(rng):
    slope, shift = fit_log_odds(rng.uniform(0.5, 0.9, 300), np.ones(300))
    assert 0 < slope < 10 and 0 < shift < 10


def test_a_packed_model_is_as_sure_as_it_was_right(system, recognizer, tmp_path, monkeypatch):
    """The transcripts of the decoded speech agree with half of the recognised words."""
    words = recognizer.transcribe(RECORDING).text.split()
    text = " ".join(words[:3] + ["other"] * 3)
    (data := tmp_path / "dev").mkdir()
    (data / "wav.scp").write_text("".join(f"u{n} {RECORDING}\n" for n in range(20)))
    (data / "text").write_text("".join(f"u{n} {text}\n" for n in range(20)))
    (system / "decode_dev").mkdir()
    (system / "decode_dev/lmwt").write_text("14\n")
    (system / "decode_dev/wip").write_text("0\n")
    record = SimpleNamespace(options={}, inputs={"data": SimpleNamespace(located=lambda _: data)})
    monkeypatch.setattr(packing, "record_of", lambda *_: record)
    output, config = tmp_path / "model.zip", DEMO / "conf/mfcc.conf"
    with pytest.warns(covtools.CovtoolsWarning, match="packed unchecked"):
        covtools.pack(system / "lang", system, system, output, mfcc_config=config)
    assert zipfile.ZipFile(output).testzip() is None
    usual, fitted = (
        np.mean([word.confidence for word in each.transcribe(RECORDING).words])
        for each in (recognizer, covtools.Recognizer(output))
    )
    assert usual > 0.7 and fitted == pytest.approx(0.5, abs=0.05)
