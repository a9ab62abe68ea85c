"""The trained networks, on onnxruntime. docs/models.md describes them, and training/ makes them."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

NAME = "ImpulseNet 2"
"""The number rises whenever the weights change, because results change with them."""


@dataclass(frozen=True)
class Network:
    """A convolutional network that maps planes to planes. `name` is that of its weights file."""

    name: str
    outputs: int

    def __call__(self, *planes: np.ndarray) -> np.ndarray:
        """Return the outputs, stacked, for (Y, X) inputs whose sides are multiples of 4."""
        session = _session(self.name)
        feed = {
            slot.name: np.ascontiguousarray(plane, np.float32)[None, None]
            for slot, plane in zip(session.get_inputs(), planes, strict=True)
        }
        return np.concatenate([output[0] for output in session.run(None, feed)])


@dataclass(frozen=True)
class OnnxModel:
    """A model that takes and returns batches as they are. `name` is that of its weights file."""

    name: str

    def run(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """Return the outputs for inputs that have a row for each candidate."""
        session = _session(self.name)
        feed = {slot.name: array for slot, array in zip(session.get_inputs(), inputs, strict=True)}
        return list(session.run(None, feed))


ENCODER = OnnxModel("encoder")
"""From the features of candidates for sparse defects, their embeddings and attributes."""
HEAD = OnnxModel("head")
"""From those, and their sums over objects and frames, the log-odds of a defect."""
FILLER = Network("filler", 1)
"""From a first fill and its mask, a better fill."""
COMBINER = Network("combiner", 1)
"""From a first fill, what the patch model made of it, and its mask, a fill that is better than both."""
FINDER = Network("finder", 2)
"""From pixels on 0..1 and a mask of lost ones: what lies under each if it is an impulse, and the log-odds of that."""


def runtime_problem() -> str | None:
    """Return why the networks cannot run here, if they cannot."""
    try:
        import onnxruntime  # noqa: F401
    except (ImportError, OSError) as error:
        return f"onnxruntime cannot be imported ({error})"
    return None


@cache
def _session(name: str) -> Any:
    """Return the inference session for a weights file.

    It has no threads of its own. Callers share it, a tile each, so `workers` holds and changes no sum.
    """
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # A plan for each shape of tile would keep its memory for ever.
    options.enable_mem_pattern = False
    weights = resources.files(__package__).joinpath("weights", f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
