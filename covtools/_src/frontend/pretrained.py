"""Loading a pretrained model by its hub name or from a folder. No code from either is run."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, about, import_extra, warn
from covtools._src.frontend import conformer
from covtools._src.frontend.description import EncoderDescription
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import foreign_errors
from covtools._src.frontend.families import (
    MODEL_TYPES,
    LayerStack,
    conformer_stack,
    wav2vec_stack,
    whisper_stack,
)
from covtools._src.frontend.hub import checked_layers, loading, name_and_revision, read_config
from covtools._src.frontend.network_input import WHISPER_RATE
from covtools._src.numerics import parallel


@dataclass(frozen=True)
class Pretrained:
    """`module` is a PyTorch module that does the work of `Encoder.network`."""

    description: EncoderDescription
    module: Any

    def on_device(self, device: str) -> Encoder:
        """Move the module to one of PyTorch's devices, and run it there."""
        torch = import_extra("torch", "encoder")
        failure = f"PyTorch cannot run {self.description.name} on the device '{device}'"
        with foreign_errors(failure):
            self.module.to(device)

        def network(window: NDArray[np.float32]) -> NDArray[np.float32]:
            with foreign_errors(failure), torch.no_grad():
                return self.module(torch.from_numpy(window).to(device)).cpu().numpy()

        return Encoder(self.description, network)


def _waveform_settings(transformers: Any, name: str) -> tuple[int, bool]:
    """Find the sample rate of a wav2vec 2.0 model, and whether its input is normalised."""
    files = ("preprocessor_config.json", "processor_config.json")
    if os.path.isdir(name) and not any(os.path.isfile(os.path.join(name, f)) for f in files):
        warn(f"{name} has no {files[0]}; assuming 16 kHz, and a normalised waveform")
        return 16000, True
    with loading(name):
        place, revision = name_and_revision(name)
        extractor = transformers.Wav2Vec2FeatureExtractor.from_pretrained(place, revision=revision)
        return int(extractor.sampling_rate), bool(extractor.do_normalize)


def _as_module(torch: Any, stack: LayerStack, layers: tuple[int, ...]) -> Any:
    def forward(window: Any) -> Any:
        outputs = list(stack.outputs(window))
        return torch.cat([outputs[layer - 1] for layer in layers], 2).squeeze(0)

    module = torch.nn.ModuleList(stack.modules)
    module.forward = forward
    return module.eval().requires_grad_(False)


def _hash_of_weights(module: Any) -> str:
    """Hash the float32 values alone, since names and order vary with transformers' version."""
    digests = [hashlib.sha256(each.contiguous().numpy()).digest() for each in module.parameters()]
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _check_complete(model: Any, module: Any, missing: Sequence[str]) -> None:
    """Raise where transformers would go on with random values."""
    used = set(map(id, module.parameters()))
    for key, value in model.named_parameters():
        if key in missing and id(value) in used:
            raise CovtoolsError(f"the model's weights lack {key}")


def load_pretrained(name: str, layers: Sequence[int] = (), count: int = 1) -> Pretrained:
    """Load a model up to the last of `layers`; by default `count`, two thirds of the way up."""
    torch, transformers = (import_extra(each, "encoder") for each in ("torch", "transformers"))
    torch.set_num_threads(parallel.num_threads())
    if not os.isatty(2):
        transformers.utils.logging.disable_progress_bar()
    with about(name):
        kind, (place, revision) = read_config(name)["model_type"], name_and_revision(name)
        if kind not in MODEL_TYPES:
            raise CovtoolsError(f"its type is '{kind}', not one of {', '.join(MODEL_TYPES)}")
        with loading(name):
            config = transformers.AutoConfig.from_pretrained(
                place, revision=revision, trust_remote_code=False
            )
            layers = checked_layers(layers, count, config.num_hidden_layers)
            if kind == "whisper":
                config.encoder_layers, config.decoder_layers = max(layers), 0
            else:
                config.num_hidden_layers = max(layers)
            model, report = transformers.AutoModel.from_pretrained(
                place,
                revision=revision,
                config=config,
                dtype=torch.float32,
                attn_implementation="eager" if kind in ("wavlm", conformer.MODEL_TYPE) else "sdpa",
                trust_remote_code=False,
                weights_only=True,
                output_loading_info=True,
            )
        stacks = {"whisper": whisper_stack, conformer.MODEL_TYPE: conformer_stack}
        stack = stacks.get(kind, wav2vec_stack)(model)
        module = _as_module(torch, stack, layers)
        _check_complete(model, module, report["missing_keys"])
        rate, normalise = WHISPER_RATE, kind == conformer.MODEL_TYPE
        if not stack.num_mels:
            rate, normalise = _waveform_settings(transformers, name)
    description = EncoderDescription(
        name=name,
        weights=_hash_of_weights(module),
        layers=layers,
        layer_dim=config.hidden_size,
        sample_rate=rate,
        hop=stack.hop,
        shortest=stack.shortest,
        window_frames=stack.window_frames,
        num_mels=stack.num_mels,
        normalise=normalise,
    )
    return Pretrained(description, module)
