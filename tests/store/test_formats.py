"""Every format version stays readable. The files in data/v* are never regenerated."""

import io
import sys

import numpy as np
import pytest

from covtools._src.acoustic.dense import DenseScorer
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.writer import Writer
from covtools._src.store.checkpoints import read_checkpoint
from covtools._src.store.describe import parse_any, read_any
from covtools._src.store.models import ModelFile, write_model
from covtools._src.store.statistics import write_stats
from tests.helpers import ROOT, SAMPLES, read_feats, reader_of

V1 = ROOT / "tests" / "data" / "v1"
MODELS = ["semi-tied.mdl", "shared-correlation.mdl", "full.mdl", "background.mdl", "mfa.mdl"]
V2 = V1.with_name("v2")
V2_MODELS = [V2 / "semi-tied.mdl", V2 / "mfa.mdl"]
STATS = {"gaussian.acc": SAMPLES / "gmm.mdl", "mfa.acc": V1 / "mfa.mdl"}


def written(content, binary):
    writer = Writer(sink := io.BytesIO(), binary)
    if isinstance(content, ModelFile):
        write_model(writer, content.transitions, content.model)
    else:
        write_stats(writer, content)
    return sink.getvalue()


def short_name(path):
    return f"{path.parent.name}-{path.name}"


@pytest.mark.parametrize(
    "path", [*(V1 / name for name in [*MODELS, *STATS]), *V2_MODELS, V2 / "mmi.acc"], ids=short_name
)
def test_binary_and_text_hold_the_same_and_lose_nothing(path):
    text = path.with_name(f"{path.name}.txt")
    assert written(read_any(path), False) == text.read_bytes()
    assert written(read_any(text), True) == path.read_bytes()


@pytest.mark.filterwarnings("ignore:the states of this MFA model are not trained")
@pytest.mark.parametrize("path", [*(V1 / name for name in MODELS), *V2_MODELS], ids=short_name)
def test_stored_models_score_as_they_did(path):
    scores = DenseScorer(read_any(path).model)(read_feats(f"ark:{SAMPLES}/feats-FM.ark")["b"])
    expected = read_feats(f"ark:{path.parent}/loglikes.txt")[path.name]
    np.testing.assert_allclose(scores, expected, rtol=1e-5)


def test_stored_offsets_and_mmi_statistics_still_fit_their_models(run):
    inputs = V2 / "semi-tied.mdl", f"ark:{SAMPLES}/feats-FM.ark", f"ark:{SAMPLES}/ali.ark"
    run("acc-stc", *inputs, "plain.acc")
    run("acc-stc", f"--offsets=ark:{V2}/offsets.txt", *inputs, "adapted.acc")
    assert read_any("adapted.acc").log_likelihood > read_any("plain.acc").log_likelihood + 1
    assert "over 112 frames" in run("est-mmi", V2 / "mfa.mdl", "new.mdl", V2 / "mmi.acc").log


@pytest.mark.parametrize(("name", "model"), STATS.items())
def test_stored_statistics_still_recognise_their_model(name, model):
    stats, source = read_any(V1 / name), read_any(model).model
    assert stats.signature.matches(source.signature)
    assert stats.count == pytest.approx(112)


def test_a_stored_checkpoint():
    checkpoint = read_checkpoint(V1 / "mfa.checkpoint")
    assert checkpoint.rounds_done == 2
    assert checkpoint.model.signature.matches(read_any(V1 / "mfa.mdl").model.signature)


@pytest.mark.parametrize("name", ["semi-tied.mdl", "mfa.mdl", *STATS])
def test_a_newer_version_says_so(name):
    text = (V1 / f"{name}.txt").read_bytes().replace(b"<Version> 1", b"<Version> 3")
    with pytest.raises(CovtoolsError, match="format version 3 is newer"):
        parse_any(reader_of(text))


def test_reading_a_file_never_runs_a_command(tmp_path):
    events = []
    watched = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "pickle.find_class")
    sys.addaudithook(lambda event, _: event in watched and events.append(event))
    for name in [*MODELS, *STATS]:
        read_any(V1 / name)
    (tmp_path / "trap").write_text(f"touch {tmp_path}/ran |\n")
    with pytest.raises(CovtoolsError, match="expected a model"):
        read_any(tmp_path / "trap")
    assert not events
