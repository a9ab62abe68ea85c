"""Uncompressed pixels at some offset in a file, as NPY, MRC and most TIFF files hold them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from .stores import Box, Store, shape_of, slabs

_COPY_BYTES = 1 << 24


@dataclass(frozen=True, eq=False)
class RawArray(Store):
    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    byte_order: Any = "|"
    """That of the file, if it is not that of `dtype`."""

    def read(self, box: Box) -> np.ndarray:
        """Return a copy of a box. The file is mapped anew each time, so that its pages do not stay in memory."""
        mapped = np.memmap(self.path, self.dtype.newbyteorder(self.byte_order), "r", self.offset, self.shape)
        return np.array(mapped[box], self.dtype, order="C")

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        """Write a box with plain file writes. Through a memory map, a full disk would kill the process."""
        shape = shape_of(box)
        last_partial_axis = max(
            (axis for axis, size in enumerate(shape) if size < self.shape[axis]), default=0
        )
        # A run of consecutive bytes begins at each index of the axes before that one.
        run_grid = shape[:last_partial_axis] + (1,) * (self.ndim - last_partial_axis)
        run_indices = np.indices(run_grid).reshape(self.ndim, -1)
        starts = np.ravel_multi_index(tuple(run_indices + [[part.start] for part in box]), self.shape)
        stored = np.ascontiguousarray(values, self.dtype.newbyteorder(self.byte_order))
        with self.path.open("r+b") as file:
            for start, run in zip(starts.tolist(), stored.reshape(len(starts), -1), strict=True):
                file.seek(self.offset + start * self.dtype.itemsize)
                file.write(run.view(np.uint8).data)

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def checked(self) -> "RawArray":
        """Return this array, or raise ValueError if the file ends before it does."""
        if self.end > (size := self.path.stat().st_size):
            raise ValueError(
                f"its header claims {self.shape} pixels, {self.end:,} bytes; the limit is the file's size, "
                f"{size:,}. It may have been only partly copied."
            )
        return self

    def surplus_warnings(self) -> list[str]:
        """Warn if the file goes on for a plane or more, as when frames were added and the header was not updated."""
        surplus = self.path.stat().st_size - self.end
        if surplus < max(math.prod(self.shape[-2:]) * self.dtype.itemsize, 1):
            return []
        return [f"{surplus:,} bytes follow the pixels that its header counts. They are not restored."]


def write_pixels(file: IO[bytes], pixels: Any, dtype: np.dtype) -> None:
    for _, slab in slabs(pixels):
        file.write(slab.astype(dtype, copy=False).tobytes())


def copy_bytes(source: IO[bytes], target: IO[bytes], start: int, stop: float = math.inf) -> None:
    """Copy the bytes from `start` to `stop` of `source` to the current position of `target`."""
    source.seek(start)
    while piece := source.read(int(min(_COPY_BYTES, stop - source.tell()))):
        target.write(piece)
