"""An ensemble on the features of an encoder."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import covtools
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import read_encoder
from covtools._src.system import steps
from tests.encoders import description
from tests.frontend.conftest import toy_encoder  # noqa: F401
from tests.helpers import RECORDING

PACK = ("pack", "--lmwt=12", "--encoder=toy.onnx", "exp/lang", "exp", "exp", "model.zip")


@pytest.fixture
def ensemble(run, system, toy_encoder, rng):  # noqa: F811
    (system / "front_end.json").write_text(json.dumps(description().front_end()))
    covtools.write_matrix(system / "reduction.mat", rng.normal(size=(13, 80)))
    for member in ("a", "b"):
        (system / member).mkdir()
        for name in ("final.mdl", "tree", "final.mat", "reduction.mat", "front_end.json"):
            shutil.copyfile(system / name, system / member / name)
    (system / "ensemble").write_text("a 1\nb 0.5\n")
    return system


def test_the_encoder_and_the_reduction_run_once(run, ensemble, monkeypatch):
    run(*PACK, "--word-ins-penalty=-50")  # the features are nonsense, and might give no word
    Path("toy.onnx").unlink()
    assert zipfile.ZipFile("model.zip").read("system/ensemble") == b". 1\nmember2 0.5\n"
    calls, blocks, apply = [], Encoder.blocks, steps.LinearMap.apply
    monkeypatch.setattr(Encoder, "blocks", lambda *a: calls.append("encoder") or blocks(*a))
    monkeypatch.setattr(steps.LinearMap, "apply", lambda *a: calls.append(a[0].name) or apply(*a))
    recognizer = covtools.Recognizer("model.zip")
    found = recognizer.transcribe(RECORDING)
    assert [calls.count(each) for each in ("encoder", "reduction.mat", "final.mat")] == [1, 1, 3]
    ends = [phone.end for phone in found.phones]
    assert ends[-1] > 1.1 and all(round(1000 * end) % 20 == 0 for end in ends[:-1])


def test_another_encoder_is_refused(run, ensemble):
    other = replace(read_encoder("toy.onnx").description, weights="other")
    (ensemble / "front_end.json").write_text(json.dumps(other.front_end()))
    assert "toy.onnx gives features of" in run.fails(*PACK)
    assert "give --encoder" in run.fails(*PACK[:2], *PACK[3:])
