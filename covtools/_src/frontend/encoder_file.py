"""Running an encoder from its ONNX file, with neither PyTorch nor transformers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, about, import_extra
from covtools._src.frontend.description import EncoderDescription
from covtools._src.frontend.encoder import Encoder
from covtools._src.kaldi.inputs import open_input
from covtools._src.numerics import parallel

METADATA_KEY = "covtools.encoder"
INPUT_NAME, OUTPUT_NAME = "input", "frames"
OPSET = 17


@contextmanager
def foreign_errors(what_failed: str) -> Iterator[None]:
    """Report in one line whatever a library raises: these ones have no common exception."""
    try:
        yield
    except (CovtoolsError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
        raise CovtoolsError(f"{what_failed} ({cause})") from None


def _has_exact_integer_products() -> bool:
    """Whether the processor has VNNI. Without it, x86's fastest eight-bit products overflow."""
    from llvmlite.binding import get_host_cpu_features

    try:
        features = get_host_cpu_features()
    except RuntimeError:  # LLVM cannot list them on every platform
        return False
    return bool(features.get("avx512vnni") or features.get("avxvnni"))


def encoder_from_onnx(data: bytes | Path, name: str, num_threads: int | None = None) -> Encoder:
    """Load an encoder file or its bytes, which errors will call `name`."""
    # Only this variable, set before the import, keeps onnxruntime from making a device identifier.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    onnxruntime = import_extra("onnxruntime", "recognizer")
    onnxruntime.disable_telemetry_events()
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = num_threads or parallel.num_threads()
    settings.add_session_config_entry("session.intra_op.allow_spinning", "0")
    if not _has_exact_integer_products():
        settings.add_session_config_entry("session.x64quantprecision", "1")
    settings.enable_mem_pattern = False  # it would keep a plan for every length of utterance
    settings.log_severity_level = 4
    with about(name):
        with foreign_errors("this is not an ONNX file, or it is damaged"):
            session = onnxruntime.InferenceSession(
                data, settings, ["CPUExecutionProvider"], enable_fallback=False
            )
            metadata = session.get_modelmeta().custom_metadata_map
        if METADATA_KEY not in metadata:
            raise CovtoolsError("this ONNX file is not from compute-encoder-feats --write-encoder")
        description = EncoderDescription.from_json(metadata[METADATA_KEY])

    def network(window: NDArray[np.float32]) -> NDArray[np.float32]:
        with foreign_errors(f"{name}: the network failed"):
            return session.run(None, {INPUT_NAME: window})[0]

    return Encoder(description, network)


def read_encoder(rxfilename: str) -> Encoder:
    """Load a file that ``compute-encoder-feats --write-encoder`` wrote."""
    with open_input(rxfilename) as reader:
        data = reader.read_rest()
    return encoder_from_onnx(data, rxfilename)
