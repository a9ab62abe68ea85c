"""What a solver works on at one time."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from .units import Units
from .values import Scale

T = TypeVar("T")


class Memo(dict[Hashable, Any]):
    """Results that depend on the pixels alone. A caller that runs on the same pixels again may keep one."""

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value stored under `key`, computing and storing it the first time."""
        if key not in self:
            self[key] = compute()
        return cast(T, self[key])


@dataclass(frozen=True, eq=False)
class Block:
    """The pixels that a solver works on: (Z, Y, X), or (C, Z, Y, X) for methods that join channels."""

    pixels: np.ndarray
    """float32, finite, C-ordered, and the solver's to overwrite. They are on 0..1, unless `scale` is `Units`."""
    invalid: np.ndarray | None = None
    """Pixels that had no value (NaN, inf, masked, transparent), if there were any."""
    overlays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The same part of each aligned argument: masks as bool, pictures scaled like `pixels`."""
    memo: Memo = field(default_factory=Memo)
    """Findings about these pixels that outlive one run, where the caller keeps them."""
    scale: Scale | Units = field(default_factory=lambda: Scale(0, 1))
    """How `pixels` came from the image's values."""
    inner: tuple[slice, ...] | None = None
    """The rows and columns that are not a tile's margin, if there is one."""
    transparent: np.ndarray | None = None
    """Those of the `invalid` pixels whose alpha is 0. What a solver makes of them is neither stored nor marked."""

    @property
    def mask(self) -> np.ndarray | None:
        """The user's own bad pixels."""
        return self.overlays.get("mask")

    @property
    def units(self) -> Units:
        assert isinstance(self.scale, Units), "only a plan that works by regions has units for each channel"
        return self.scale

    @property
    def inner_box(self) -> tuple[slice, ...]:
        return self.inner or tuple(slice(0, side) for side in self.pixels.shape[-2:])

    def invalid_in(self, channel: int, z: int) -> np.ndarray | None:
        """Return the pixels without a value in one plane, or None if it has none."""
        if self.invalid is None or not self.invalid[channel, z].any():
            return None
        return self.invalid[channel, z]

    def part(self, index: Any) -> "Block":
        """Return a copy of some planes or pixels, with all the channels."""
        has_invalid = self.invalid is not None and self.invalid[index].any()
        invalid = self.invalid[index].copy() if self.invalid is not None and has_invalid else None
        overlays = {name: np.ascontiguousarray(array[index]) for name, array in self.overlays.items()}
        transparent = None if invalid is None or self.transparent is None else self.transparent[index]
        return Block(
            pixels=self.pixels[index].copy(),
            invalid=invalid,
            overlays=overlays,
            scale=self.scale,
            transparent=transparent,
        )

    def with_invalid(self, mask: np.ndarray) -> np.ndarray:
        """Return `mask` with the pixels that had no value added."""
        return mask if self.invalid is None else mask | self.invalid

    def without_transparent(self, mask: np.ndarray) -> np.ndarray:
        """Return `mask` with the transparent pixels cleared."""
        return mask if self.transparent is None else mask & ~self.transparent
