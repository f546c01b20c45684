"""The forward pass of each family of transformers' models, as far as the last layer used."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from covtools._src.frontend import conformer
from covtools._src.frontend.network_input import SHORTEST_FOR_FILTER_BANKS, WHISPER_HOP

MODEL_TYPES = ("whisper", "wav2vec2", "hubert", "wavlm", conformer.MODEL_TYPE)
_WAVEFORM_WINDOW_FRAMES = 1000
"""These models were pretrained on pieces of 15 to 20 seconds."""


@dataclass(frozen=True)
class LayerStack:
    """`outputs` gives each layer's (1, frames, dim) tensor in turn, and uses only `modules`.

    The other fields are those of `EncoderDescription`.
    """

    modules: list[Any]
    outputs: Callable[[Any], Iterator[Any]]
    hop: int
    shortest: int
    window_frames: int
    num_mels: int = 0


def _first(result: Any) -> Any:
    return result[0] if isinstance(result, tuple) else result


def whisper_stack(model: Any) -> LayerStack:
    """Cut the table of positions to the input, where Whisper pads the input to 30 seconds."""
    from torch.nn.functional import gelu

    encoder, config = model.encoder, model.config

    def outputs(spectra: Any) -> Iterator[Any]:
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(spectra)))).transpose(1, 2)
        hidden = hidden + encoder.embed_positions.weight[: hidden.shape[1]]
        for layer in encoder.layers:
            yield (hidden := _first(layer(hidden, None)))

    return LayerStack(
        [encoder.conv1, encoder.conv2, encoder.embed_positions, encoder.layers],
        outputs,
        hop=2 * WHISPER_HOP,
        shortest=WHISPER_HOP,
        window_frames=config.max_source_positions,
        num_mels=config.num_mel_bins,
    )


def conformer_stack(model: Any) -> LayerStack:
    """Run w2v-BERT on one of PyTorch's devices. On the CPU, `conformer` has its graph."""

    def outputs(spectra: Any) -> Iterator[Any]:
        hidden = _first(model.feature_projection(spectra))
        for layer in model.encoder.layers:
            hidden = _first(layer(hidden))
            yield hidden

    return LayerStack(
        [model.feature_projection, model.encoder.layers],
        outputs,
        hop=2 * WHISPER_HOP,
        shortest=SHORTEST_FOR_FILTER_BANKS,
        window_frames=conformer.WINDOW_FRAMES,
        num_mels=model.config.feature_projection_input_dim // 2,
    )


def wav2vec_stack(model: Any) -> LayerStack:
    """Run wav2vec 2.0, HuBERT or WavLM, whose layers hand on a bias for relative positions."""
    encoder, config = model.encoder, model.config
    first_norms = [] if config.do_stable_layer_norm else [encoder.layer_norm]

    def outputs(waveform: Any) -> Iterator[Any]:
        hidden = _first(model.feature_projection(model.feature_extractor(waveform).transpose(1, 2)))
        hidden = hidden + encoder.pos_conv_embed(hidden)
        for norm in first_norms:
            hidden = norm(hidden)
        bias = None
        for layer in encoder.layers:
            if config.model_type == "wavlm":
                hidden, bias = layer(hidden, position_bias=bias)[:2]
            else:
                hidden = _first(layer(hidden))
            yield hidden

    strides = config.conv_stride
    reach = sum((size - 1) * math.prod(strides[:at]) for at, size in enumerate(config.conv_kernel))
    modules = [model.feature_extractor, model.feature_projection, encoder.pos_conv_embed]
    return LayerStack(
        [*modules, *first_norms, encoder.layers],
        outputs,
        hop=math.prod(strides),
        shortest=1 + reach,
        window_frames=_WAVEFORM_WINDOW_FRAMES,
    )
