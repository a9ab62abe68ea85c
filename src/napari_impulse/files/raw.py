"""Uncompressed pixels in a file, as NPY and plain TIFF hold them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .picture import Stored, guess_axes


@dataclass(frozen=True)
class RawArray:
    """Mapped anew for each access, so that pages do not pile up in memory and it can be sent to a worker."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran: bool = False

    @property
    def chunks(self) -> tuple[int, ...]:
        colour = self.shape[-1] <= 4 and len(self.shape) > 2
        return tuple(
            min(side, 1024) if axis >= len(self.shape) - 2 - colour else 1
            for axis, side in enumerate(self.shape)
        )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _mapped(self, mode: Any) -> np.ndarray:
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape, "F" if self.fortran else "C")

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(self._mapped("r")[index], order="C")

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        self._mapped("r+")[index] = values

    def checked(self) -> "RawArray":
        claimed, size = self.offset + math.prod(self.shape) * self.dtype.itemsize, self.path.stat().st_size
        if claimed > size:
            raise ValueError(
                f"its header claims {self.shape} pixels, {claimed:,} bytes; the limit is the file's size, {size:,}."
            )
        return self


def read_npy(path: Path) -> list[Stored]:
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        header = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = header(file)
        if dtype.kind not in "biuf":
            raise ValueError(f"it holds {dtype}, and not real numbers.")
        pixels = RawArray(path, file.tell(), shape, dtype, fortran).checked()
    axes = guess_axes(shape)
    return [Stored(pixels, axes, alpha=axes.endswith("S") and shape[-1] == 4)]


def create_npy(path: Path, like: Stored, dtype: np.dtype) -> RawArray:
    mapped = np.lib.format.open_memmap(path, "w+", dtype, like.pixels.shape)
    return RawArray(path, mapped.offset, like.pixels.shape, dtype)
