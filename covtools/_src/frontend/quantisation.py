"""Rewriting an exported network's matrix products to use eight-bit integers."""

from typing import Any

import numpy as np

from covtools._src.errors import import_extra

DOMAIN = "com.microsoft"
_SMALLEST_SCALE = np.float32(1e-20)


def integer_product(frames: str, weights: Any, name: str) -> tuple[list[Any], list[Any]]:
    """Give the nodes and the constants that give the value `name` as ``frames @ weights``.

    Each column of the weights has its own scale, and so has each frame: a few frames hold values
    hundreds of times the usual size, which would leave the others no digits.
    """
    onnx = import_extra("onnx", "train")
    make = onnx.helper.make_node
    scales = np.maximum(np.abs(weights).max(0) / 127, _SMALLEST_SCALE)
    values = np.rint(weights / scales).astype(np.int8), scales, np.array(_SMALLEST_SCALE)
    codes, steps, least = (f"{name}/{part}" for part in ("codes", "steps", "least"))
    sizes, peaks, safe, unit, raw = (f"{name}/{part}" for part in range(5))
    nodes = [
        make("Abs", [frames], [sizes]),
        make("ReduceMax", [sizes], [peaks], axes=[-1]),
        make("Add", [peaks, least], [safe]),
        make("Div", [frames, safe], [unit]),
        make("DynamicQuantizeMatMul", [unit, codes, steps], [raw], domain=DOMAIN),
        make("Mul", [raw, safe], [name]),
    ]
    return nodes, list(map(onnx.numpy_helper.from_array, values, (codes, steps, least)))


def quantise(model: Any) -> None:
    """Change an ONNX model in place. Convolutions and attention weights stay in float32."""
    onnx, graph = import_extra("onnx", "encoder"), model.graph
    stored = {tensor.name: tensor for tensor in graph.initializer}
    nodes, constants = [], list(stored.values())
    for node in graph.node:
        if node.op_type == "MatMul" and node.input[1] in stored:
            weights = onnx.numpy_helper.to_array(stored[node.input[1]])
            new_nodes, new_constants = integer_product(node.input[0], weights, node.output[0])
            nodes += new_nodes
            constants += new_constants
        else:
            nodes.append(node)
    used = {name for node in nodes for name in node.input}
    kept = [tensor for tensor in constants if tensor.name in used]
    graph.CopyFrom(onnx.helper.make_graph(nodes, graph.name, graph.input, graph.output, kept))
    model.opset_import.append(onnx.helper.make_opsetid(DOMAIN, 1))
