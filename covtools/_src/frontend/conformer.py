"""The layers of a w2v-BERT model as an ONNX graph, built from its weights without PyTorch.

Each matrix is read, perhaps rounded to eight bits, and let go before the next. The pointwise
convolutions are written as matrix products, and a layer's queries, keys and values as one product.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, import_extra
from covtools._src.frontend.encoder_file import INPUT_NAME, OPSET, OUTPUT_NAME
from covtools._src.frontend.quantisation import DOMAIN, integer_product

MODEL_TYPE = "wav2vec2-bert"
WINDOW_FRAMES = 400
"""Attention costs more for each frame of a longer window, and positions reach only 64 frames."""
_REQUIRED = {"position_embeddings_type": "relative_key", "hidden_act": "swish"}


class _Graph:
    """Collects nodes and constants. Each method takes and gives the names of (frames, n) values."""

    def __init__(
        self, config: Mapping[str, Any], read: Callable[[str], NDArray], int8: bool
    ) -> None:
        self._onnx = import_extra("onnx", "train")
        self._config, self._read, self._int8 = config, read, int8
        self.model = self._onnx.ModelProto(ir_version=8)
        self.digests: list[bytes] = []

    def weights(self, name: str) -> NDArray[np.float32]:
        values = np.ascontiguousarray(self._read(name), np.float32)
        self.digests.append(hashlib.sha256(values.data).digest())
        return values

    def constant(self, values: Any) -> str:
        name = f"constant{len(self.model.graph.initializer)}"
        array = np.asarray(values)
        array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        self.model.graph.initializer.append(self._onnx.numpy_helper.from_array(array, name))
        return name

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        """Add an operation. An input that is no name becomes a constant."""
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        output = f"value{len(self.model.graph.node)}"
        self.model.graph.node.append(
            self._onnx.helper.make_node(kind, names, [output], **attributes)
        )
        return output

    def columns(self, x: str, start: int, stop: int) -> str:
        return self.node("Slice", x, [start], [stop], [-1])

    def product(self, x: str, matrix: NDArray) -> str:
        """Multiply by the transpose of an (outputs, inputs) matrix."""
        if not self._int8:
            return self.node("MatMul", x, matrix.T)
        output = f"value{len(self.model.graph.node)}"
        nodes, constants = integer_product(x, matrix.T, output)
        self.model.graph.node.extend(nodes)
        self.model.graph.initializer.extend(constants)
        return output

    def linear(self, x: str, *names: str, scale: float = 1) -> str:
        """Apply several of PyTorch's linear layers side by side."""
        matrix, bias = (
            np.float32(scale) * np.concatenate([self.weights(f"{name}.{part}") for name in names])
            for part in ("weight", "bias")
        )
        return self.node("Add", self.product(x, matrix), bias)

    def normalised(self, x: str, name: str) -> str:
        gain, bias = self.weights(f"{name}.weight"), self.weights(f"{name}.bias")
        epsilon = float(self._config["layer_norm_eps"])
        return self.node("LayerNormalization", x, gain, bias, epsilon=epsilon)

    def swish(self, x: str) -> str:
        return self.node("Mul", x, self.node("Sigmoid", x))

    def half_feed_forward(self, x: str, name: str) -> str:
        inner = self.linear(self.normalised(x, f"{name}_layer_norm"), f"{name}.intermediate_dense")
        return self.linear(self.swish(inner), f"{name}.output_dense", scale=0.5)

    def position_places(self, x: str) -> str:
        """For each head, query and key, the column of their clipped distance: (heads, T, T)."""
        left, right = (self._config[f"{s}_max_position_embeddings"] for s in ("left", "right"))
        length = self.node("Shape", x, end=1)
        times = self.node("Range", 0, self.node("Squeeze", length), 1)
        distances = self.node("Sub", times, self.node("Unsqueeze", times, [1]))
        places = self.node("Add", self.node("Clip", distances, -left, right), left)
        shape = self.node("Concat", [self._config["num_attention_heads"]], length, length, axis=0)
        return self.node("Expand", self.node("Cast", places, to=6), shape)  # 6 is ONNX's int32

    def attention(self, x: str, name: str, places: str) -> str:
        dim, heads = self._config["hidden_size"], self._config["num_attention_heads"]
        x = self.normalised(x, f"{name}_layer_norm")
        joined = self.linear(x, *(f"{name}.linear_{part}" for part in "qkv"))
        parts = (self.columns(joined, at * dim, (at + 1) * dim) for at in range(3))
        queries, keys, values = (
            self.node("Transpose", self.node("Reshape", part, [0, heads, -1]), perm=order)
            for part, order in zip(parts, ([1, 0, 2], [1, 2, 0], [1, 0, 2]), strict=True)
        )
        queries = self.node("Mul", queries, (dim // heads) ** -0.5)
        by_distance = self.weights(f"{name}.distance_embedding.weight").T
        bias = self.node(
            "GatherElements", self.node("MatMul", queries, by_distance), places, axis=2
        )
        scores = self.node("Add", self.node("MatMul", queries, keys), bias)
        mixed = self.node("MatMul", self.node("Softmax", scores), values)
        mixed = self.node("Reshape", self.node("Transpose", mixed, perm=[1, 0, 2]), [0, -1])
        return self.linear(mixed, f"{name}.linear_out")

    def convolution(self, x: str, name: str) -> str:
        dim = self._config["hidden_size"]
        x = self.normalised(x, f"{name}.layer_norm")
        x = self.product(x, self.weights(f"{name}.pointwise_conv1.weight")[:, :, 0])
        x = self.node(
            "Mul", self.columns(x, 0, dim), self.node("Sigmoid", self.columns(x, dim, 2 * dim))
        )
        # As an image of one row, since onnxruntime's fast kernel takes only two dimensions.
        taps = self.weights(f"{name}.depthwise_conv.weight")[:, :, None]
        x = self.node("Reshape", self.node("Transpose", x), [1, dim, 1, -1])
        x = self.node("Conv", x, taps, group=dim, pads=[0, taps.shape[-1] - 1, 0, 0])
        x = self.node("Transpose", self.node("Reshape", x, [dim, -1]))
        x = self.swish(self.normalised(x, f"{name}.depthwise_layer_norm"))
        return self.product(x, self.weights(f"{name}.pointwise_conv2.weight")[:, :, 0])

    def layer(self, x: str, name: str, places: str) -> str:
        x = self.node("Add", x, self.half_feed_forward(x, f"{name}.ffn1"))
        x = self.node("Add", x, self.attention(x, f"{name}.self_attn", places))
        x = self.node("Add", x, self.convolution(x, f"{name}.conv_module"))
        x = self.node("Add", x, self.half_feed_forward(x, f"{name}.ffn2"))
        return self.normalised(x, f"{name}.final_layer_norm")


def conformer_model(
    config: Mapping[str, Any], read: Callable[[str], NDArray], layers: Sequence[int], int8: bool
) -> tuple[Any, str]:
    """Give the ONNX model of some layers, and the hash of the weights that `read` gave by name."""
    for key, value in _REQUIRED.items():
        if config[key] != value:
            raise CovtoolsError(f"its {key} is '{config[key]}', and only '{value}' is supported")
    helper, graph = import_extra("onnx", "train").helper, _Graph(config, read, int8)
    x = graph.normalised(graph.node("Squeeze", INPUT_NAME, [0]), "feature_projection.layer_norm")
    matrix, bias = (graph.weights(f"feature_projection.projection.{p}") for p in ("weight", "bias"))
    outputs = [graph.node("Add", graph.node("MatMul", x, matrix.T), bias)]
    places = graph.position_places(x)
    for number in range(max(layers)):
        outputs.append(graph.layer(outputs[-1], f"encoder.layers.{number}", places))
    own = graph.model.graph
    own.name = MODEL_TYPE
    own.node.append(helper.make_node("Concat", [outputs[n] for n in layers], [OUTPUT_NAME], axis=1))
    own.input.append(helper.make_tensor_value_info(INPUT_NAME, 1, [1, "length", matrix.shape[1]]))
    own.output.append(helper.make_tensor_value_info(OUTPUT_NAME, 1, ["length", "dim"]))
    graph.model.opset_import.extend(
        [helper.make_opsetid("", OPSET), helper.make_opsetid(DOMAIN, 1)]
    )
    return graph.model, hashlib.sha256(b"".join(sorted(graph.digests))).hexdigest()
