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
from .part import Part

Index = tuple[int, ...]


class Parts:
    """Computes a part when it is asked for, and keeps the latest and those that are in use. Any thread may ask."""

    def __init__(self, original: Any, result: Result, channel_axis: int | None) -> None:
        self.shape, self.channel_axis, self.lazy = tuple(original.shape), channel_axis, is_lazy(result.image)
        self._arrays = as_dask(original) if self.lazy else original, result.image, result.mask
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

    def __getitem__(self, index: Index) -> Part:
        if (part := self._in_use.get(index)) is None:
            box = self.box(index)
            part = Part(box, self.shape, read([array[box] for array in self._arrays]), self.channel_axis)
            part = self._in_use.setdefault(index, part)
            self._latest.append(part)
        return part
