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
from .part import Part, Whole

Index = tuple[int, ...]


class Parts:
    """Computes a part when it is asked for, and keeps the latest and those that are in use. Any thread may ask."""

    def __init__(self, original: Any, result: Result, channel_axis: int | None, rgb: bool) -> None:
        self.shape = tuple(original.shape)
        self.channel_axis = channel_axis
        self.lazy = is_lazy(result.image)
        self._arrays = [as_dask(original) if self.lazy else original, result.image, result.mask]
        if result._probability is not None and not self.lazy:
            self._arrays.append(result._probability)
        parameters = result.report.parameters
        known = KnownDefects(parameters, self.shape, channel_axis)
        spacing = 2 if parameters.get("bayer") else 1
        self.whole = Whole(self.shape, channel_axis, known, spacing=spacing, rgb=rgb)
        self.chunks = as_dask(result.image).chunks if self.lazy else tuple((side,) for side in self.shape)
        self._edges = [np.cumsum([0, *own]) for own in self.chunks]
        self._in_use = weakref.WeakValueDictionary[Index, Part]()
        self._latest = deque[Part](maxlen=2)

    def box(self, index: Index) -> Box:
        return tuple(slice(int(own[k]), int(own[k + 1])) for k, own in zip(index, self._edges, strict=True))

    def within(self, box: Box | None = None) -> Iterator[Index]:
        """Those that hold some of `box`, or all."""
        sides = box or [slice(0, size) for size in self.shape]
        return itertools.product(
            *(
                range(
                    int(np.searchsorted(own, side.start, "right")) - 1, int(np.searchsorted(own, side.stop))
                )
                for own, side in zip(self._edges, sides, strict=True)
            )
        )

    def holding(self, places: np.ndarray) -> list[Index]:
        """Return the parts that hold these flat indices of the image."""
        indices = np.unravel_index(places, self.shape)
        numbers = [
            np.searchsorted(own, at, "right") - 1 for own, at in zip(self._edges, indices, strict=True)
        ]
        return [tuple(index) for index in np.unique(np.stack(numbers, axis=-1), axis=0).tolist()]

    def __getitem__(self, index: Index) -> Part:
        if (part := self._in_use.get(index)) is None:
            box = self.box(index)
            part = Part(box, self.whole, read([array[box] for array in self._arrays]))
            part = self._in_use.setdefault(index, part)
            self._latest.append(part)
        return part
