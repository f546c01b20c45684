"""The graph of w2v-BERT that is built without PyTorch, against transformers' forward pass."""

import subprocess
import sys

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.frontend import export
from covtools._src.frontend.encoder_file import encoder_from_onnx
from covtools._src.frontend.hub import name_and_revision
from covtools._src.frontend.pretrained import load_pretrained
from tests.encoders import RATE, babble, need, relative_error
from tests.helpers import ROOT


def save_tiny(transformers, folder, **settings):
    need("torch").manual_seed(0)
    sizes = {"hidden_size": 32, "intermediate_size": 48, "num_attention_heads": 2}
    config = transformers.Wav2Vec2BertConfig(num_hidden_layers=3, **sizes, **settings)
    model = transformers.Wav2Vec2BertModel(config).eval()
    for each in model.parameters():
        each.data.normal_(0, 0.2)
    model.save_pretrained(folder)
    return model


@pytest.mark.parametrize("count", [560, 3 * RATE + 80, 7 * RATE + 500])
def test_frames_agree_with_transformers(transformers, tmp_path, count):
    model, samples = save_tiny(transformers, tmp_path), babble(8)[:count]
    extractor = transformers.SeamlessM4TFeatureExtractor()
    spectra = extractor(samples, sampling_rate=RATE, pad_to_multiple_of=None, return_tensors="pt")
    states = model(spectra.input_features, output_hidden_states=True).hidden_states
    expected = np.hstack([states[layer][0].detach().numpy() for layer in (3, 1)])
    exact, rounded = (
        encoder_from_onnx(export.exported(str(tmp_path), (3, 1), int8=int8), "tiny")
        for int8 in (False, True)
    )
    in_torch = load_pretrained(str(tmp_path), (3, 1)).on_device("cpu")
    assert relative_error(exact.frames(samples), expected) < 2e-3
    assert relative_error(in_torch.frames(samples), expected) < 2e-3
    assert 1e-5 < relative_error(rounded.frames(samples), expected) < 0.05
    assert exact.description == in_torch.description != rounded.description


def test_the_export_loads_no_pytorch(transformers, tmp_path):
    save_tiny(transformers, tmp_path)
    code = (
        "import sys; from covtools._src.frontend.export import exported; "
        "exported(sys.argv[1], int8=True); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], cwd=ROOT, check=True)


def test_other_positions_are_refused(transformers, tmp_path):
    save_tiny(transformers, tmp_path, position_embeddings_type="rotary")
    with pytest.raises(CovtoolsError, match="position_embeddings_type is 'rotary'"):
        export.exported(str(tmp_path), int8=True)


def test_a_folder_is_exported_once_until_it_changes(transformers, tmp_path, monkeypatch):
    monkeypatch.setattr(need("huggingface_hub"), "cached_assets_path", lambda *_: tmp_path)
    save_tiny(transformers, tmp_path / "model")
    first = export.kept_encoder_file(str(tmp_path / "model"))
    made = first.stat().st_mtime_ns
    assert export.kept_encoder_file(str(tmp_path / "model")).stat().st_mtime_ns == made
    save_tiny(transformers, tmp_path / "model", layer_norm_eps=1e-3)
    assert export.kept_encoder_file(str(tmp_path / "model")) != first


def test_revisions():
    assert name_and_revision("a/b@v2") == ("a/b", "v2")
    assert name_and_revision("a/b") == ("a/b", None)
    assert len(name_and_revision("facebook/w2v-bert-2.0")[1]) == 40
