"""Writes a network as an ONNX file."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper


def export(network, path):
    """Write a network that takes images of one channel."""
    examples = [torch.zeros(1, 1, 32, 32) for _ in network.inputs]
    write_onnx(network, examples, {2: "height", 3: "width"}, path)


def write_onnx(network, examples, free_axes, path):
    """`examples` are inputs to trace the network with, and `free_axes` names the axes that may have any length."""
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            tuple(examples),
            stored := io.BytesIO(),
            input_names=list(network.inputs),
            output_names=list(network.outputs),
            dynamic_axes=dict.fromkeys(network.inputs + network.outputs, free_axes),
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(stored.getvalue())
    _halve_weights(model.graph)
    onnx.save(model, path)


def _halve_weights(graph):
    """Store them as float16. The runtime widens them once, as it loads the file."""
    for tensor in graph.initializer:
        values = numpy_helper.to_array(tensor)
        if values.dtype == np.float32 and values.size > 256:
            name = tensor.name
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
