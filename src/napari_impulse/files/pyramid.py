"""The coarse levels of a pyramid, rebuilt as the means of blocks."""

import math
from typing import Any

import numpy as np

from .stores import Box, Store, shape_of

_MAX_PIXELS_READ = 1 << 22


def _edges(fine: int, coarse: int) -> np.ndarray:
    """Where the blocks begin and end. Writers differ on whether a last, partial block counts."""
    nearest = round(fine / coarse)
    steps = (step for step in (2 ** round(math.log2(fine / coarse)), nearest) if step >= 1)
    whole = (step for step in steps if coarse in (fine // step, math.ceil(fine / step)))
    return np.minimum(np.arange(coarse + 1) * next(whole, fine / coarse), fine).round().astype(int)


def factors(fine: tuple[int, ...], coarse: tuple[int, ...]) -> list[float]:
    """How many fine pixels lie between the centres of two coarse ones."""
    steps = [np.diff(_edges(a, b)) for a, b in zip(fine, coarse, strict=True)]
    return [
        float(step[0]) if (step[:-1] == step[0]).all() else a / b
        for step, a, b in zip(steps, fine, coarse, strict=True)
    ]


class Reduced(Store):
    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        self._array = array
        self.shape = tuple(shape)
        self.dtype = np.dtype(array.dtype)
        self._edges = [_edges(fine, coarse) for fine, coarse in zip(array.shape, shape, strict=True)]

    def read(self, box: Box) -> np.ndarray:
        edges = [own[part.start : part.stop + 1] for own, part in zip(self._edges, box, strict=True)]
        fine = tuple(slice(int(own[0]), int(own[-1])) for own in edges)
        shape = shape_of(box)
        if math.prod(shape_of(fine)) > _MAX_PIXELS_READ and max(shape) > 1:
            axis = int(np.argmax(shape))
            middle = box[axis].start + shape[axis] // 2
            halves = slice(box[axis].start, middle), slice(middle, box[axis].stop)
            return np.concatenate([self.read((*box[:axis], half, *box[axis + 1 :])) for half in halves], axis)
        means = np.asarray(self._array[fine], np.float64)
        for axis, own in enumerate(edges):
            if means.shape[axis] > shape[axis]:
                counts = np.diff(own).reshape((-1,) + (1,) * (self.ndim - axis - 1))
                means = np.add.reduceat(means, own[:-1] - own[0], axis) / counts
        return (means if self.dtype.kind == "f" else means.round()).astype(self.dtype)
