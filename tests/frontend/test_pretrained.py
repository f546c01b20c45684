"""Our frames against transformers' own forward pass."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.frontend.encoder_file import encoder_from_onnx, read_encoder
from covtools._src.frontend.export import export_onnx
from covtools._src.frontend.network_input import log_mel_input
from covtools._src.frontend.pretrained import load_pretrained
from covtools._src.frontend.windows import overlap_of, window_spans
from tests.encoders import RATE, WHISPER, babble, need, relative_error, wav_bytes
from tests.helpers import read_feats

TOOL = "compute-encoder-feats"
LARGE = {"do_stable_layer_norm": True, "feat_extract_norm": "layer", "conv_bias": True}
"""How XLS-R and the other large models differ."""


def save_tiny(transformers, folder, kind="wav2vec2", normalise=True, seed=0, **settings):
    need("torch").manual_seed(seed)
    sizes = {"hidden_size": 32, "intermediate_size": 48, "conv_dim": (16,) * 7}
    sizes |= {"num_hidden_layers": 4, "num_attention_heads": 2, "initializer_range": 0.2}
    config = transformers.AutoConfig.for_model(kind, **sizes, **settings)
    model = transformers.AutoModel.from_config(config).eval()
    extractor = transformers.Wav2Vec2FeatureExtractor(do_normalize=normalise)
    model.save_pretrained(folder)
    extractor.save_pretrained(folder)
    return model, extractor


def side_by_side(output, layers):
    return np.hstack([output.hidden_states[layer][0].detach().numpy() for layer in layers])


@pytest.fixture(scope="module")
def exported(whisper):
    return encoder_from_onnx(export_onnx(load_pretrained(WHISPER, (3, 1))), "tiny")


@pytest.mark.parametrize("count", [30 * RATE, 40123, 40283])
def test_whisper(transformers, whisper, exported, count):
    samples = babble(30)[:count]
    extractor = transformers.WhisperFeatureExtractor.from_pretrained(WHISPER)
    spectra = extractor(samples, sampling_rate=RATE, padding=False, return_tensors="pt")
    # transformers takes only an input that fills its table of positions, two spectra to each.
    encoder, length = copy.deepcopy(whisper.encoder), spectra.input_features.shape[2]
    positions = encoder.embed_positions.weight[: (length + 1) // 2]
    encoder.embed_positions = need("torch").nn.Embedding.from_pretrained(positions)
    encoder.config = copy.copy(encoder.config)
    encoder.config.__dict__["max_source_positions"] = length / 2
    expected = side_by_side(encoder(spectra.input_features, output_hidden_states=True), (3, 1))
    assert relative_error(exported.frames(samples), expected) < 1e-4


def test_the_filter_bank_of_whispers_large_models(transformers):
    extractor, samples = transformers.WhisperFeatureExtractor(feature_size=128), babble(2)
    expected = extractor(samples, sampling_rate=RATE, padding=False, return_tensors="np")
    found = log_mel_input(samples, 128)(slice(0, 100))
    np.testing.assert_allclose(found, expected.input_features, atol=1e-3)


def test_joins_are_no_worse_than_the_rest(exported):
    samples = babble(30)
    whole = exported.frames(samples)
    short = replace(exported, description=replace(exported.description, window_frames=700))
    difference = short.frames(samples) - whole
    spans, near = window_spans(len(whole), 700), np.zeros(len(whole), bool)
    for span in spans[1:]:
        near[span.start : span.start + overlap_of(1000)] = True
    errors = np.linalg.norm(difference, axis=1)
    jumps = np.linalg.norm(np.diff(difference, axis=0, prepend=difference[:1]), axis=1)
    # The first window is no yardstick: its frames have the same positions as in the whole.
    away = ~near & (np.arange(len(whole)) > spans[1].start)
    for values in errors, jumps:
        # Nor is the maximum: Whisper gives huge values to a few frames in pauses, anywhere.
        assert (
            np.percentile(values[near], [50, 90]) <= np.percentile(values[away], [50, 90])
        ).all()


def test_eight_bits_give_similar_frames_under_another_hash(exported):
    data = export_onnx(load_pretrained(WHISPER, (3, 1)), int8=True)
    rough = encoder_from_onnx(data, "rough")
    assert 1e-3 < relative_error(rough.frames(babble(3)), exported.frames(babble(3))) < 0.1
    assert rough.description.weights != exported.description.weights


@pytest.mark.parametrize("kind", ["wav2vec2", "hubert", "wavlm"])
@pytest.mark.parametrize("settings", [{"normalise": False}, LARGE], ids=["base", "large"])
def test_the_wav2vec_family(transformers, tmp_path, kind, settings):
    model, extractor = save_tiny(transformers, tmp_path, kind, **settings)
    pretrained = load_pretrained(str(tmp_path), (3, 2))
    encoders = pretrained.on_device("cpu"), encoder_from_onnx(export_onnx(pretrained), kind)
    for samples in babble(3.017) + 0.01, babble(0.025):
        waveform = extractor(samples, sampling_rate=RATE, return_tensors="pt").input_values
        expected = side_by_side(model(waveform, output_hidden_states=True), (3, 2))
        for encoder in encoders:
            assert relative_error(encoder.frames(samples), expected) < 1e-4
    assert len(encoders[1].frames(babble(45))) == 2249


def test_a_hub_name_a_folder_a_file_and_pytorch_agree(run, whisper):
    Path("a.wav").write_bytes(wav_bytes(babble(2)))
    Path("wav.scp").write_text("a a.wav\n")
    whisper.save_pretrained("folder")
    result = run(TOOL, f"--encoder={WHISPER}", "--write-encoder=tiny.onnx", "--write-front-end=-")
    assert len(result.log.splitlines()) == 2
    front_end = json.loads(result.stdout)
    assert front_end == {
        **{"kind": "encoder", "name": WHISPER, "weights": front_end["weights"], "layers": [3]},
        **{"layer_dim": 384, "frame_shift": 0.02, "sample_rate": RATE},
    }
    expected = read_encoder("tiny.onnx").frames(np.rint(32767 * babble(2)) / 32768)
    for name, options in (
        (WHISPER, ["--encoder=tiny.onnx"]),
        ("folder", ["--encoder=folder"]),
        ("folder", ["--encoder=folder", "--device=cpu:0"]),
    ):
        result = run(TOOL, *options, "--write-front-end=-", "scp:wav.scp", "ark:feats")
        assert json.loads(result.stdout) == front_end | {"name": name}
        assert relative_error(read_feats("ark:feats")["a"], expected) < 1e-4


def test_only_the_layers_used_are_kept_and_hashed(transformers, tmp_path):
    model, _ = save_tiny(transformers, tmp_path)
    before = [load_pretrained(str(tmp_path), (layer,)) for layer in (2, 3)]
    model.encoder.layers[2].final_layer_norm.bias.data += 1
    model.save_pretrained(tmp_path)
    after = [load_pretrained(str(tmp_path), (layer,)).description for layer in (2, 3)]
    assert after[0] == before[0].description and after[1].weights != before[1].description.weights
    assert len(before[0].module[-1]) == 2


def test_models_that_cannot_be_used(run, transformers):
    def error(*options):
        return run.fails(TOOL, *options, "--write-encoder=x.onnx")

    model, _ = save_tiny(transformers, "m")
    assert "m: there is no layer 5: the model has" in error("--encoder=m", "--layers=5")
    assert "twice" in error("--encoder=m", "--layers=2,2")
    assert "no such folder" in error("--encoder=./none")
    Path("wav.scp").write_text("a a.wav\n")
    assert "device 'abacus'" in error("--encoder=m", "--device=abacus", "scp:wav.scp", "ark:x")
    weights = {key: each for key, each in model.state_dict().items() if "1.final" not in key}
    model.save_pretrained("m", state_dict=weights)
    assert "weights lack encoder.layers.1.final" in error("--encoder=m")
    Path("m/model.safetensors").write_bytes(b"cut")
    assert "m: cannot load the model: the folder needs" in error("--encoder=m")
    assert not Path("x.onnx").exists()


def test_a_model_that_is_not_to_be_had(shell, transformers):
    result = shell(
        f"HF_HUB_OFFLINE=1 HF_HOME=empty {TOOL} --print-args=false --write-encoder=x.onnx"
    )
    (line,) = result.log.splitlines()
    assert result.status == 1 and "openai/whisper-base: cannot load the model: check the" in line


def test_a_models_own_code_is_not_run(run, transformers):
    save_tiny(transformers, "m")
    Path("m/own.py").write_text("open('ran', 'w')\n")
    config = json.loads(Path("m/config.json").read_text())
    config["auto_map"] = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    Path("m/config.json").write_text(json.dumps(config))
    run(TOOL, "--encoder=m", "--write-encoder=x.onnx")
    Path("m/config.json").write_text(json.dumps(config | {"model_type": "own"}))
    assert "its type is 'own'" in run.fails(TOOL, "--encoder=m", "--write-encoder=x.onnx")
    assert not Path("ran").exists()
