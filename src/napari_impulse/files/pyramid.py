"""The coarse levels of a pyramid, rebuilt as the means of blocks."""

import math
from typing import Any

import numpy as np

from .stores import Box, Store, shape_of

_MAX_PIXELS_READ = 1 << 22


def _block_edges(fine: int, coarse: int) -> np.ndarray:
    """Return the edges of the blocks that reduce an axis from `fine` pixels to `coarse`.

    Writers differ on whether a last, partial block counts.
    """
    nearest = round(fine / coarse)
    steps = (step for step in (2 ** round(math.log2(fine / coarse)), nearest) if step >= 1)
    fitting = (step for step in steps if coarse in (fine // step, math.ceil(fine / step)))
    return np.minimum(np.arange(coarse + 1) * next(fitting, fine / coarse), fine).round().astype(int)


def factors(fine: tuple[int, ...], coarse: tuple[int, ...]) -> list[float]:
    """Return, for each axis, how many fine pixels lie between the centres of two coarse ones."""
    steps = [
        np.diff(_block_edges(fine_size, coarse_size))
        for fine_size, coarse_size in zip(fine, coarse, strict=True)
    ]
    return [
        float(step[0]) if (step[:-1] == step[0]).all() else fine_size / coarse_size
        for step, fine_size, coarse_size in zip(steps, fine, coarse, strict=True)
    ]


class Reduced(Store):
    """An array downsampled to `shape` by block means, which are computed as it is read."""

    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        self._array = array
        self.shape = tuple(shape)
        self.dtype = np.dtype(array.dtype)
        self._block_edges = [
            _block_edges(fine, coarse) for fine, coarse in zip(array.shape, shape, strict=True)
        ]

    def read(self, box: Box) -> np.ndarray:
        edges = [
            axis_edges[part.start : part.stop + 1]
            for axis_edges, part in zip(self._block_edges, box, strict=True)
        ]
        fine = tuple(slice(int(axis_edges[0]), int(axis_edges[-1])) for axis_edges in edges)
        shape = shape_of(box)
        if math.prod(shape_of(fine)) > _MAX_PIXELS_READ and max(shape) > 1:
            axis = int(np.argmax(shape))
            middle = box[axis].start + shape[axis] // 2
            halves = slice(box[axis].start, middle), slice(middle, box[axis].stop)
            return np.concatenate([self.read((*box[:axis], half, *box[axis + 1 :])) for half in halves], axis)
        means = np.asarray(self._array[fine], np.float64)
        for axis, axis_edges in enumerate(edges):
            if means.shape[axis] > shape[axis]:
                counts = np.diff(axis_edges).reshape((-1,) + (1,) * (self.ndim - axis - 1))
                means = np.add.reduceat(means, axis_edges[:-1] - axis_edges[0], axis) / counts
        return (means if self.dtype.kind == "f" else means.round()).astype(self.dtype)
