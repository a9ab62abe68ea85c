"""An image together with the meaning of its axes and values, cut into blocks for the solvers."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from .layout import Layout
from .lazy import is_lazy, read
from .memory import require_memory
from .ranges import infer_range
from .sampling import patch_boxes
from .values import Scale, as_image, residual_dtype

Index = tuple[Any, ...]
T = TypeVar("T")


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
    step: float = 0.0
    """One unit of an integer type; floats have none."""

    @property
    def mask(self) -> np.ndarray | None:
        """The user's own bad pixels."""
        return self.overlays.get("mask")

    def with_invalid(self, mask: np.ndarray) -> np.ndarray:
        return mask if self.invalid is None else mask | self.invalid

    def channel(self, index: int | slice) -> "Block":
        invalid = None if self.invalid is None else self.invalid[index]
        overlays = {name: array[index] for name, array in self.overlays.items()}
        return Block(self.pixels[index], invalid, overlays, self.memo.recall(repr(index), Memo), self.step)


def _raw_patches(array: Any, layout: Layout) -> list[np.ndarray]:
    boxes = patch_boxes(layout)
    shape = [boxes[0][axis].stop - boxes[0][axis].start for axis in layout.grid_axes[-2:]]
    return [patch.reshape(shape) for patch in read([array[box] for box in boxes])]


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
        *,
        channel_axis: int | None = None,
        spatial_ndim: int = 2,
        value_range: tuple[float, float] | None = None,
        alpha: bool | None = None,
        masks: Mapping[str, Any] = {},
        pictures: Mapping[str, Any] = {},
        memo: Memo | None = None,
    ) -> "Scene":
        array = as_image(image, lazy=True)
        if not is_lazy(array):
            # The restored image, the mask and the residual.
            needed = array.size * (array.itemsize + 1 + residual_dtype(array.dtype).itemsize)
            way_out = (
                "Pass a dask or zarr array, which gives lazy results, or use the napari-impulse command."
            )
            require_memory(needed, f"The result for an image of shape {array.shape}", way_out)
        layout = Layout.of(array.shape, channel_axis, spatial_ndim, alpha)
        if isinstance(array, np.ma.MaskedArray):
            masks = {**masks, "masked": np.ma.getmaskarray(array)}
            array = np.asarray(array)
        known = Memo() if memo is None else memo
        patches = (
            known.recall((layout, "patches"), lambda: _raw_patches(array, layout)) if is_lazy(array) else None
        )
        value_range = value_range or known.recall(
            layout, lambda: infer_range(layout.arrange(array) if patches is None else np.stack(patches))
        )
        findings = known.recall(
            (layout, value_range), lambda: Memo({} if patches is None else {"patches": patches})
        )
        return cls(
            array,
            layout,
            Scale(*value_range),
            {name: layout.align(mask, name, is_lazy(array)) for name, mask in masks.items()},
            {name: layout.align(picture, name, is_lazy(array)) for name, picture in pictures.items()},
            findings,
        )

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self.memo.recall(key, compute)

    @property
    def has_mask(self) -> bool:
        return "mask" in self.masks

    @property
    def step(self) -> float:
        return self.scale.step(self.array.dtype)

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

    def indices(self, channels: int, depth: bool) -> list[Index]:
        """Where the blocks lie in the arranged view. They hold up to so many `channels`; 0 leaves that axis out."""
        *leading, n_channels, n_planes, _, _ = self.layout.arrange(self.array).shape
        planes = [slice(None)] if depth else [slice(z, z + 1) for z in range(n_planes)]
        groups: list[Any] = list(range(n_channels))
        if channels:
            count = math.ceil(n_channels / channels)
            groups = [slice(n_channels * k // count, n_channels * (k + 1) // count) for k in range(count)]
        return list(itertools.product(*map(range, leading), groups, planes))

    def samples(self) -> list[np.ndarray]:
        """Patches of 0..1 pixels for settling global choices. Pixels without a value are NaN."""
        patches = []
        for raw in self.recall("patches", lambda: _raw_patches(self.array, self.layout)):
            patches.append(self.scale.to_unit(raw))
            if raw.dtype.kind == "f":
                patches[-1][~np.isfinite(raw)] = np.nan
        return patches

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
            return Block(pixels, None, overlays, memo, self.step)
        # A typical value, so that detectors neither see an impulse there nor judge the neighbours by one.
        pixels[invalid] = 0.5 if invalid.all() else np.median(pixels[~invalid][:: 1 + pixels.size // 50_000])
        return Block(pixels, invalid, overlays, memo, self.step)
