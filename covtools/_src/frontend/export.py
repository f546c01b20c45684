"""Turning a pretrained model into an encoder file: ONNX, with the description as metadata."""

import hashlib
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, about, import_extra
from covtools._src.frontend import conformer, hub
from covtools._src.frontend.description import EncoderDescription
from covtools._src.frontend.encoder_file import (
    INPUT_NAME,
    METADATA_KEY,
    OPSET,
    OUTPUT_NAME,
    encoder_from_onnx,
    foreign_errors,
)
from covtools._src.frontend.network_input import (
    SHORTEST_FOR_FILTER_BANKS,
    WHISPER_HOP,
    WHISPER_RATE,
)
from covtools._src.frontend.pretrained import Pretrained, load_pretrained
from covtools._src.frontend.quantisation import quantise
from covtools._src.kaldi.outputs import open_output

_EXPORT_VERSION = 1
"""This is part of a kept file's name. Raise it when an export would give other frames."""
_LARGEST_FILE = 2**31 - 2**24
_TRACED_FRAMES, _CHECKED_FRAMES = 20, 33


def _check_export(pretrained: Pretrained, data: bytes) -> None:
    """Compare with PyTorch at another length, since tracing can mistake a size for a constant."""
    own = pretrained.description
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, _CHECKED_FRAMES * own.hop)
    expected = pretrained.on_device("cpu").frames(noise)
    found = encoder_from_onnx(data, "the exported file").frames(noise)
    if np.linalg.norm(found - expected) > 1e-3 * np.linalg.norm(expected):
        raise CovtoolsError("the exported network disagrees with PyTorch's")


def _serialised(model: Any, own: EncoderDescription, int8: bool) -> bytes:
    """With `int8` the weights, and so their hash, differ from the pretrained ones."""
    if int8:
        own = replace(own, weights=hashlib.sha256(f"{own.weights} int8".encode()).hexdigest())
    import_extra("onnx", "train").helper.set_model_props(model, {METADATA_KEY: own.to_json()})
    return bytes(model.SerializeToString())


def export_onnx(pretrained: Pretrained, *, int8: bool = False) -> bytes:
    """Trace a PyTorch module, and give the bytes of its encoder file."""
    torch, onnx = (import_extra(each, "encoder") for each in ("torch", "onnx"))
    own, module = pretrained.description, pretrained.module
    shape = (own.num_mels, 2 * _TRACED_FRAMES) if own.num_mels else (_TRACED_FRAMES * own.hop,)
    with about(own.name):
        if (size := 4 * sum(each.numel() for each in module.parameters())) > _LARGEST_FILE:
            raise CovtoolsError(
                f"its layers up to {max(own.layers)} take {size / 2**30:.1f} GB, and an ONNX file "
                "holds 2; choose lower layers, or run it in PyTorch with --device=cpu:0"
            )
        with hub.quietly(), foreign_errors("cannot export the model to ONNX"), io.BytesIO() as file:
            torch.onnx.export(
                module,
                (torch.zeros(1, *shape),),
                file,
                dynamo=False,
                opset_version=OPSET,
                input_names=[INPUT_NAME],
                output_names=[OUTPUT_NAME],
                dynamic_axes={INPUT_NAME: {len(shape): "length"}, OUTPUT_NAME: {0: "num_frames"}},
            )
            model = onnx.load_from_string(file.getvalue())
        for node in model.graph.node:
            node.doc_string = ""  # a stack trace, with the paths of the machine that exported it
        data = _serialised(model, own, int8=False)
        _check_export(pretrained, data)
    if not int8:
        return data
    quantise(model)
    return _serialised(model, own, int8=True)


def _conformer_file(
    name: str, config: dict[str, Any], layers: Sequence[int], count: int, int8: bool
) -> bytes:
    safetensors = import_extra("safetensors", "train")
    with hub.loading(name):
        layers = hub.checked_layers(layers, count, config["num_hidden_layers"])
        path = hub.model_file(name, "model.safetensors")

        def read(key: str) -> Any:
            # Opened anew for each, since all that has been read would otherwise stay in memory.
            with safetensors.safe_open(path, "numpy") as file:
                return file.get_tensor(key if key in {*file.keys()} else f"wav2vec2_bert.{key}")

        model, weights = conformer.conformer_model(config, read, layers, int8)
        own = EncoderDescription(
            name=name,
            weights=weights,
            layers=layers,
            layer_dim=config["hidden_size"],
            sample_rate=WHISPER_RATE,
            hop=2 * WHISPER_HOP,
            shortest=SHORTEST_FOR_FILTER_BANKS,
            window_frames=conformer.WINDOW_FRAMES,
            num_mels=config["feature_projection_input_dim"] // 2,
            normalise=True,
        )
    with foreign_errors("an ONNX file holds 2 GB; choose lower layers, or --precision=int8"):
        return _serialised(model, own, int8)


def exported(name: str, layers: Sequence[int] = (), count: int = 1, *, int8: bool) -> bytes:
    """Give the encoder file of a model. Only w2v-BERT's is made without PyTorch."""
    with about(name):
        config = hub.read_config(name)
        if config["model_type"] == conformer.MODEL_TYPE:
            return _conformer_file(name, config, layers, count, int8)
    return export_onnx(load_pretrained(name, layers, count), int8=int8)


def kept_encoder_file(name: str) -> Path:
    """Give the eight-bit encoder file of a hub name or a folder, made once for this machine."""
    identity: list[object] = [_EXPORT_VERSION, hub.name_and_revision(name)]
    if os.path.isdir(name):
        files = sorted(each for each in Path(name).resolve().iterdir() if each.is_file())
        identity += [(str(each), each.stat().st_size, each.stat().st_mtime_ns) for each in files]
    folder = hub.hub_library().cached_assets_path("covtools", "encoders", "int8")
    path = Path(folder, hashlib.sha256(ascii(identity).encode()).hexdigest()[:16] + ".onnx")
    if not path.is_file():
        log.info(f"Fetching and converting {name}, once for this machine, into {folder}")
        with open_output(str(path)) as output:
            output.write(exported(name, int8=True))
    return path
