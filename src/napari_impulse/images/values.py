"""Conversion between an image's own units and the 0..1 float32 that solvers work on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .lazy import is_lazy, unwrapped

JUST_ABOVE_ZERO = np.float32(1e-30)
JUST_BELOW_ONE = np.nextafter(np.float32(1), np.float32(0))
# Values far outside the range are capped, so that their squares fit in float32.
_UNIT_LIMIT = 1e6


def as_image(image: Any, name: str = "image", min_ndim: int = 2, lazy: bool = False) -> Any:
    """Return `image` as an array of real numbers, without copying it. With `lazy`, dask and zarr arrays stay unread."""
    if isinstance(image, str | bytes) or hasattr(image, "__fspath__") or image is None:
        raise TypeError(f"{name} is {image!r}; pass an array, such as imageio.v3.imread(path) returns.")
    try:
        image = unwrapped(image)
        array = (
            image if isinstance(image, np.ma.MaskedArray) or (lazy and is_lazy(image)) else np.asarray(image)
        )
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error
    if any(side != side for side in array.shape):
        raise ValueError(f"{name} has unknown chunk sizes; call its compute_chunk_sizes() first.")
    kind = array.dtype.kind
    if kind == "c":
        raise TypeError(f"{name} is complex ({array.dtype}); pass its magnitude, or each part in turn.")
    if kind not in "biuf":
        raise TypeError(f"{name} has dtype {array.dtype}; it must hold integers or floats.")
    if len(array.shape) < min_ndim:
        raise ValueError(
            f"{name} has shape {array.shape}; it needs at least {min_ndim} axes. "
            "Pass a single line of pixels with shape (1, N)."
        )
    if 0 in array.shape:
        raise ValueError(f"{name} is empty (shape {array.shape}); check the slicing that produced it.")
    return array


def dtype_limits(dtype: np.dtype) -> tuple[float, float]:
    """Return the least and greatest float64 that convert to `dtype` without overflow."""
    if dtype.kind == "f":
        top = float(min(np.finfo(dtype).max, np.finfo(np.float64).max))
        return -top, top
    if dtype.kind == "b":
        return 0, 1
    info = np.iinfo(dtype)
    return info.min, info.max if dtype.itemsize < 8 else math.nextafter(float(info.max), 0)


def cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return floats as `dtype`: rounded and clipped, never wrapped. `values` is used as scratch space."""
    if dtype.kind != "f":
        np.rint(values, out=values)
    if dtype.kind != "f" or dtype.itemsize < values.itemsize:
        np.clip(values, *dtype_limits(dtype), out=values)
    return values.astype(dtype, copy=False)


def residual_dtype(dtype: np.dtype) -> np.dtype:
    """Return the smallest signed type that holds the difference of any two values of `dtype`."""
    if dtype.kind == "f":
        return np.promote_types(dtype, np.float32).newbyteorder("=")
    return np.dtype(f"i{2 * dtype.itemsize}" if dtype.itemsize < 8 else "f8")


def residual(image: np.ndarray, restored: np.ndarray) -> np.ndarray:
    """Return input minus restored, signed."""
    with np.errstate(over="ignore", invalid="ignore"):
        kind = residual_dtype(image.dtype)
        if is_lazy(image):
            return image.astype(kind) - restored.astype(kind)
        return np.subtract(image, restored, dtype=kind)


def count_changes(before: np.ndarray, after: np.ndarray) -> int:
    """Return the number of pixels that differ, leaving out those that are NaN afterwards."""
    changed = before != after
    return int(np.count_nonzero(changed & ~np.isnan(after) if after.dtype.kind == "f" else changed))


@dataclass(frozen=True)
class Scale:
    """The affine map that sends a sensor's (low, high) to (0, 1)."""

    low: float
    high: float

    @property
    def half_span(self) -> float:
        """Half of high − low, which unlike the whole cannot overflow."""
        return self.high / 2 - self.low / 2

    @property
    def sensor(self) -> "Scale":
        return self

    def for_block(self, values: np.ndarray) -> "Scale":
        """Return the scale for one block."""
        return self

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """Return C-ordered float32. Exactly the pixels at or beyond an end of the range reach 0 or 1."""
        if self._fits_float32(values.dtype):
            unit = np.subtract(values, self.low, dtype=np.float32, order="C")
            unit /= np.float32(self.high - self.low)
            return unit
        wide = np.multiply(values, 0.5, dtype=np.float64, order="C")
        wide -= self.low / 2
        with np.errstate(over="ignore"):
            wide /= self.half_span
        inside = (wide > 0) & (wide < 1)
        unit = np.clip(wide, -_UNIT_LIMIT, _UNIT_LIMIT, out=wide).astype(np.float32)
        return np.clip(unit, JUST_ABOVE_ZERO, JUST_BELOW_ONE, out=unit, where=inside)

    def from_unit(
        self, unit: np.ndarray, dtype: np.dtype, seen: tuple[float, float] | None = None
    ) -> np.ndarray:
        """Return values in `dtype`, clipped to the range, or to the values `seen` where those reach beyond it."""
        low, high = (
            (self.low, self.high) if seen is None else (min(self.low, seen[0]), max(self.high, seen[1]))
        )
        narrow = self._fits_float32(dtype)
        least, most = ((end / 2 - self.low / 2) / self.half_span for end in (low, high))
        values = np.clip(unit, least, most, dtype=np.float32 if narrow else np.float64)
        values *= self.half_span
        values += self.low / 2
        values *= 2
        return cast(np.clip(values, low, high, out=values), dtype)

    def _fits_float32(self, dtype: np.dtype) -> bool:
        """Return whether float32 holds every value of `dtype`, less the range's low end, exactly."""
        whole = self.low == int(self.low) and self.high == int(self.high)
        return dtype.kind in "iu" and dtype.itemsize <= 2 and whole and max(-self.low, self.high) < 2**17
