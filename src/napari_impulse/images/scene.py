"""An image together with the meaning of its axes and values, cut into blocks for the solvers."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from ..parameters import Choice, Flag, Interval, Number, Values
from .layout import Layout
from .ranges import infer_range
from .values import Scale, as_image

CHANNEL_AXIS = Number(
    "channel_axis", None, "The axis that holds colours or channels, if any.", low=-32, high=31, integer=True
)
SPATIAL_NDIM = Choice(
    "spatial_ndim",
    2,
    "2 treats a stack as independent planes; 3 uses a volume's neighbours in z.",
    options=(2, 3),
)
VALUE_RANGE = Interval("value_range", None, "The sensor's lowest and highest value; inferred if not given.")
ALPHA = Flag(
    "alpha", None, "Pass the last channel through unchanged. Assumed when the last axis holds four channels."
)
SCENE_PARAMETERS = (CHANNEL_AXIS, SPATIAL_NDIM, VALUE_RANGE, ALPHA)

Index = tuple[Any, ...]
T = TypeVar("T")

_PATCH, _PATCHES = 256, 16
_TRIAL_PIXELS, _TRIAL_PLANES = 320**2, 16


class Memo(dict[Hashable, Any]):
    """Results that depend on the pixels alone. A caller that runs on the same pixels again may keep one."""

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self:
            self[key] = compute()
        return cast(T, self[key])


@dataclass(frozen=True, eq=False)
class Block:
    """What a solver works on at one time: (Z, Y, X), or (C, Z, Y, X) for methods that join channels."""

    pixels: np.ndarray
    """0..1 float32, finite, C-ordered, and the solver's to overwrite."""
    invalid: np.ndarray | None = None
    """Pixels that had no value (NaN, inf), if there were any."""
    overlays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The same part of each aligned argument: masks as bool, pictures scaled like `pixels`."""

    memo: Memo = field(default_factory=Memo)
    """Findings about these pixels that outlive one run, where the caller keeps them."""

    def with_invalid(self, mask: np.ndarray) -> np.ndarray:
        return mask if self.invalid is None else mask | self.invalid

    def channel(self, index: int | slice) -> "Block":
        invalid = None if self.invalid is None else self.invalid[index]
        overlays = {name: array[index] for name, array in self.overlays.items()}
        return Block(self.pixels[index], invalid, overlays, self.memo.recall(repr(index), Memo))


@dataclass(frozen=True, eq=False)
class Scene:
    array: Any
    layout: Layout
    scale: Scale
    masks: Mapping[str, Any] = field(default_factory=dict)
    pictures: Mapping[str, Any] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo)
    keeps_blocks: bool = False
    """Whether findings about single blocks are remembered too, which suits a small scene that is solved again."""

    @classmethod
    def of(
        cls,
        image: Any,
        values: Values,
        masks: Mapping[str, Any] = {},
        pictures: Mapping[str, Any] = {},
        memo: Memo | None = None,
    ) -> "Scene":
        """Read `image` as the validated `SCENE_PARAMETERS` in `values` describe it."""
        array = as_image(image)
        layout = Layout.of(array.shape, values["channel_axis"], values["spatial_ndim"], values["alpha"])
        if isinstance(array, np.ma.MaskedArray):
            masks = {**masks, "masked": np.ma.getmaskarray(array)}
            array = np.asarray(array)
        known = Memo() if memo is None else memo
        value_range = values["value_range"] or known.recall(
            layout, lambda: infer_range(layout.arrange(array))
        )
        return cls(
            array,
            layout,
            Scale(*value_range),
            {name: layout.align(mask, name) for name, mask in masks.items()},
            {name: layout.align(picture, name) for name, picture in pictures.items()},
            known.recall((layout, value_range), Memo),
        )

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self.memo.recall(key, compute)

    def resolved(self) -> Values:
        """The `SCENE_PARAMETERS`, with nothing left to infer."""
        return {
            "channel_axis": self.layout.channel_axis,
            "spatial_ndim": self.layout.spatial_ndim,
            "value_range": (self.scale.low, self.scale.high),
            "alpha": self.layout.alpha,
        }

    def crop(self, region: tuple[slice, ...], memo: Memo | None = None) -> "Scene":
        """A part of the scene, in memory, that keeps the whole's value range."""
        array = np.asarray(self.array[region])
        return Scene(
            array,
            replace(self.layout, shape=array.shape),
            self.scale,
            {name: np.asarray(mask[region]) for name, mask in self.masks.items()},
            {name: np.asarray(picture[region]) for name, picture in self.pictures.items()},
            Memo() if memo is None else memo,
            memo is not None,
        )

    def indices(self, channels: bool, depth: bool) -> list[Index]:
        """Where the blocks lie in the arranged view, if they span all channels and all of Z or not."""
        *leading, n_channels, n_planes, _, _ = self.layout.arrange(self.array).shape
        planes = [slice(None)] if depth else [slice(z, z + 1) for z in range(n_planes)]
        return list(
            itertools.product(*map(range, leading), [slice(None)] if channels else range(n_channels), planes)
        )

    def samples(self) -> list[np.ndarray]:
        """Up to 16 patches of 0..1 pixels, spread over planes and places, for settling global choices.

        Pixels without a value are NaN. However large the image, this reads at most a million pixels.
        """
        *planes, height, width = self.layout.arrange(self.array).shape
        rows = min(height, max(_PATCH, _PATCH**2 // width))
        columns = min(width, _PATCH**2 // rows)
        grid = (*planes, math.ceil(height / rows), math.ceil(width / columns))
        count = math.prod(grid)
        # Steps of the golden ratio never fall in with the period of channels or rows.
        chosen = (
            range(count)
            if count <= _PATCHES
            else {int(k * 0.6180339887 % 1 * count) for k in range(_PATCHES)}
        )
        patches = []
        for number in sorted(chosen):
            *plane, i, j = (int(place) for place in np.unravel_index(number, grid))
            top, left = min(i * rows, height - rows), min(j * columns, width - columns)
            index = (*plane, slice(top, top + rows), slice(left, left + columns))
            raw = self.part(self.array, index)
            patch = self.scale.to_unit(raw)
            patch[~np.isfinite(raw)] = np.nan
            patches.append(patch)
        return patches

    def sample_boxes(self, depth: bool) -> list[tuple[slice, ...]]:
        """A few crops of the image itself, small enough to be solved many times over."""
        shape, axes = self.layout.shape, self.layout.grid_axes
        planes = min(shape[axes[-3]], _TRIAL_PLANES) if depth and len(axes) > 2 else 1
        pixels = shape[axes[-2]] * shape[axes[-1]]
        whole = pixels * planes <= _TRIAL_PIXELS
        count = 1 if whole else 3
        side = math.isqrt(_TRIAL_PIXELS // (3 * min(planes, 4)))
        sizes = dict.fromkeys(axes, 1) | {axis: shape[axis] if whole else side for axis in axes[-2:]}
        sizes |= {axes[-3]: planes} if len(axes) > 2 else {}
        boxes = []
        for k in range(count):
            lengths = [min(sizes.get(axis, size), size) for axis, size in enumerate(shape)]
            # Along the diagonal, except that the columns go in another order.
            shares = [((k + (axis == axes[-1])) % count + 0.5) / count for axis in range(len(shape))]
            starts = [
                int(share * (size - n + 1)) for share, size, n in zip(shares, shape, lengths, strict=True)
            ]
            boxes.append(tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True)))
        return boxes

    def part(self, array: Any, index: Index) -> np.ndarray:
        """The view of `array`, which has the image's shape, that lies under a block."""
        return self.layout.arrange(array)[index]

    def block(self, index: Index) -> Block:
        raw = self.part(self.array, index)
        pixels = self.scale.to_unit(raw)
        overlays = {name: np.not_equal(self.part(m, index), 0, order="C") for name, m in self.masks.items()}
        overlays |= {name: self.scale.to_unit(self.part(p, index)) for name, p in self.pictures.items()}
        memo = self.recall(repr(index), Memo) if self.keeps_blocks else Memo()
        invalid = overlays.pop("masked", None)
        if raw.dtype.kind == "f":
            missing = np.logical_not(np.isfinite(raw), order="C")
            invalid = missing if invalid is None else invalid | missing
        if invalid is None or not invalid.any():
            return Block(pixels, None, overlays, memo)
        # A typical value, so that detectors neither see an impulse there nor judge the neighbours by one.
        pixels[invalid] = 0.5 if invalid.all() else np.median(pixels[~invalid][:: 1 + pixels.size // 50_000])
        return Block(pixels, invalid, overlays, memo)
