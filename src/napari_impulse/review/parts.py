"""Cuts a result into parts. One in memory is a single part; a lazy one has a part for each chunk."""

import itertools
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..images.lazy import as_dask, is_lazy, read
from ..images.tiles import Box
from ..results import Result
from .known import KnownDefects
from .part import Part, WholeImage

Index = tuple[int, ...]


class Parts:
    """The parts of a result. Each is computed on demand, from any thread, and kept while recent or in use."""

    def __init__(self, original: Any, result: Result, channel_axis: int | None, rgb: bool) -> None:
        self.shape = tuple(original.shape)
        self.channel_axis = channel_axis
        self.lazy = is_lazy(result.image)
        self._arrays = [as_dask(original) if self.lazy else original, result.image, result.mask]
        if result._probability is not None and not self.lazy:
            self._arrays.append(result._probability)
        parameters = result.report.parameters
        defects = KnownDefects(parameters, self.shape, channel_axis)
        spacing = 2 if parameters.get("bayer") else 1
        self.whole = WholeImage(self.shape, channel_axis, defects, spacing=spacing, rgb=rgb)
        self.chunks = as_dask(result.image).chunks if self.lazy else tuple((side,) for side in self.shape)
        self._edges = [np.cumsum([0, *sizes]) for sizes in self.chunks]
        self._in_use = weakref.WeakValueDictionary[Index, Part]()
        self._latest = deque[Part](maxlen=2)

    def box(self, index: Index) -> Box:
        return tuple(
            slice(int(edges[k]), int(edges[k + 1])) for k, edges in zip(index, self._edges, strict=True)
        )

    def within(self, box: Box | None = None) -> Iterator[Index]:
        """Return the indices of the parts that overlap `box`, or of all parts."""
        sides = box or [slice(0, size) for size in self.shape]
        ranges = []
        for edges, side in zip(self._edges, sides, strict=True):
            first = int(np.searchsorted(edges, side.start, "right")) - 1
            ranges.append(range(first, int(np.searchsorted(edges, side.stop))))
        return itertools.product(*ranges)

    def holding(self, indices: np.ndarray) -> list[Index]:
        """Return the parts that hold these flat indices of the image."""
        positions = np.unravel_index(indices, self.shape)
        numbers = [
            np.searchsorted(edges, at, "right") - 1 for edges, at in zip(self._edges, positions, strict=True)
        ]
        return [tuple(index) for index in np.unique(np.stack(numbers, axis=-1), axis=0).tolist()]

    def __getitem__(self, index: Index) -> Part:
        if (part := self._in_use.get(index)) is None:
            box = self.box(index)
            part = Part(box, self.whole, read([array[box] for array in self._arrays]))
            part = self._in_use.setdefault(index, part)
            self._latest.append(part)
        return part
