"""Turning a pretrained model into an encoder file: ONNX, with the description as metadata."""

import hashlib
import io
from dataclasses import replace

import numpy as np

from covtools._src.errors import CovtoolsError, about, import_extra
from covtools._src.frontend.encoder_file import (
    INPUT_NAME,
    METADATA_KEY,
    encoder_from_onnx,
    foreign_errors,
)
from covtools._src.frontend.pretrained import Pretrained, quietly
from covtools._src.frontend.quantisation import quantise

_OPSET = 17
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


def export_onnx(pretrained: Pretrained, *, int8: bool = False) -> bytes:
    """Give the bytes of the encoder file. With `int8` its weights, and so their hash, differ."""
    torch, onnx = (import_extra(each, "encoder") for each in ("torch", "onnx"))
    own, module = pretrained.description, pretrained.module
    shape = (own.num_mels, 2 * _TRACED_FRAMES) if own.num_mels else (_TRACED_FRAMES * own.hop,)
    with about(own.name):
        if (size := 4 * sum(each.numel() for each in module.parameters())) > _LARGEST_FILE:
            raise CovtoolsError(
                f"its layers up to {max(own.layers)} take {size / 2**30:.1f} GB, and an ONNX file "
                "holds 2; choose lower layers, or run it in PyTorch with --device=cpu:0"
            )
        with quietly(), foreign_errors("cannot export the model to ONNX"), io.BytesIO() as file:
            torch.onnx.export(
                module,
                (torch.zeros(1, *shape),),
                file,
                dynamo=False,
                opset_version=_OPSET,
                input_names=[INPUT_NAME],
                output_names=["frames"],
                dynamic_axes={INPUT_NAME: {len(shape): "length"}, "frames": {0: "num_frames"}},
            )
            model = onnx.load_from_string(file.getvalue())
        for node in model.graph.node:
            node.doc_string = ""  # a stack trace, with the paths of the machine that exported it
        onnx.helper.set_model_props(model, {METADATA_KEY: own.to_json()})
        data = model.SerializeToString()
        _check_export(pretrained, data)
    if not int8:
        return data
    quantise(model)
    own = replace(own, weights=hashlib.sha256(f"{own.weights} int8".encode()).hexdigest())
    onnx.helper.set_model_props(model, {METADATA_KEY: own.to_json()})
    return model.SerializeToString()
