"""An image in a file, and what must survive when it is written again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

# Deflate packs at most 1032 bytes into one, and no real image comes near that with any codec.
_MAX_EXPANSION = 2000
_ALWAYS_PLAUSIBLE = 1 << 30
MAX_PIECE = 1 << 31
"""The most bytes that must be decoded in one piece: a PNG, a JPEG, or a TIFF's strip or a zarr chunk."""


@dataclass(frozen=True, eq=False)
class Stored:
    pixels: Any
    """An array, or a store that reads the part that is asked for."""
    axes: str
    """A letter for each axis, as tifffile names them: S for the samples of a colour pixel, C for channels."""
    alpha: bool = False
    spacing: Mapping[str, tuple[float, str | None]] = field(default_factory=dict)
    """The pixel size and its unit, by axis letter."""
    origin: dict[str, float] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    orientation: int = 1
    """The EXIF code for how the pixels are to be shown. They stay as they are stored."""
    native: dict[str, Any] = field(default_factory=dict)
    """Further metadata by format, for a writer of the same format."""
    warnings: list[str] = field(default_factory=list)

    @property
    def channel_axis(self) -> int | None:
        return next((self.axes.index(letter) for letter in "SC" if letter in self.axes), None)


@dataclass(frozen=True, eq=False)
class Reordered:
    """Takes boxes in the image's order of axes, and stores them in the order that a format demands."""

    array: Any
    order: list[int]

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        self.array[tuple(box[axis] for axis in self.order)] = values.transpose(self.order)


def guess_axes(shape: tuple[int, ...]) -> str:
    """For formats that name none. Three or four values on the last axis are taken for a colour."""
    colour = len(shape) > 2 and shape[-1] in (3, 4)
    return ("Q" * len(shape) + ("YXS" if colour else "YX"))[-len(shape) :]


def check_claim(path: Path, shape: tuple[int, ...], dtype: Any, piece: tuple[int, ...] | None = None) -> None:
    """Refuse a header that claims more than the file can hold, or more in one piece than can be decoded."""
    claimed, in_one = (math.prod(sides) * np.dtype(dtype).itemsize for sides in (shape, piece or shape))
    size = path.stat().st_size
    if path.is_file() and claimed > max(_ALWAYS_PLAUSIBLE, _MAX_EXPANSION * size):
        raise ValueError(
            f"its header claims {shape} pixels, {claimed / 2**30:,.1f} GiB, in a file of {size:,} bytes. "
            f"The limit is 1 GiB or {_MAX_EXPANSION} times the file's size, whichever is more."
        )
    if in_one > MAX_PIECE:
        raise ValueError(
            f"it holds {in_one / 2**30:,.1f} GiB that can only be decoded at once, and the limit is 2 GiB. "
            "Convert it to tiled TIFF or to OME-Zarr with smaller chunks."
        )
