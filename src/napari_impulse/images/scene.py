"""An image together with the meaning of its axes and values, cut into blocks for the solvers."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .block import Block, Memo
from .layout import Layout
from .lazy import is_lazy, read, split_masked
from .memory import require_memory
from .ranges import infer_range
from .sampling import patch_boxes
from .tiles import Box, frame_groups
from .units import Units
from .values import Scale, as_image, residual_dtype

Index = tuple[Any, ...]


def _without_masked(array: np.ndarray, masked: Any) -> np.ndarray:
    """Return the array with a typical value in place of each masked pixel."""
    if masked is None or not masked.any() or masked.all():
        return array
    visible = array[~masked][:: 1 + array.size // 50_000]
    return np.where(masked, np.sort(visible)[len(visible) // 2], array)


def _without_transparent(array: np.ndarray, transparent: np.ndarray | None) -> np.ndarray:
    """Return the array with nothing left of the colour under its transparent pixels."""
    if transparent is not None and transparent.all():
        return np.zeros_like(array)
    return _without_masked(array, transparent)


def _measured(array: np.ndarray, masked: np.ndarray | None, layout: Layout) -> np.ndarray:
    """Return the arranged view, with a typical value wherever there is no measurement."""
    if not layout.alpha:
        return np.asarray(layout.arrange(_without_masked(array, masked)))
    transparent = layout.opacity(array) == 0
    return _without_transparent(
        layout.arrange(array), transparent if masked is None else transparent | layout.arrange(masked)
    )


def group_size(count: int, most: int) -> int:
    """Return the size of the groups of at most `most`, as even as may be, in which `count` channels are solved."""
    return math.ceil(count / math.ceil(count / most))


@dataclass(frozen=True, eq=False)
class Scene:
    """An image with its layout and value range, and the `masks` and `pictures` that are aligned with it."""

    array: Any
    layout: Layout
    scale: Scale
    masks: Mapping[str, Any] = field(default_factory=dict)
    pictures: Mapping[str, Any] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo)
    keeps_blocks: bool = False
    """Whether findings about single blocks are remembered too, which suits a small scene that is solved again."""
    origin: tuple[int, ...] | None = None
    """Where a tile or a crop starts in the whole image."""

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
        """Return the scene for a user's image, after checking it and inferring any range that is not given."""
        array = as_image(image, lazy=True)
        masked = None
        if not is_lazy(array):
            # The restored image, the mask and the residual.
            needed = array.size * (array.itemsize + 1 + residual_dtype(array.dtype).itemsize)
            way_out = (
                "Pass a dask or zarr array, which gives lazy results, or use the napari-impulse command."
            )
            require_memory(needed, f"The result for an image of shape {array.shape}", way_out)
        layout = Layout.of(array.shape, channel_axis, spatial_ndim, alpha)
        if isinstance(array, np.ma.MaskedArray):
            masked = np.ma.getmaskarray(array)
            array = np.asarray(array)
            masks = {**masks, "masked": masked}
        elif (parts := split_masked(array)) is not None:
            array = parts[0]
            masks = {**masks, "masked": parts[1]}
        cache = Memo() if memo is None else memo
        unscaled = cls(array, layout, Scale(0, 1), memo=cache.recall((layout, "patches"), Memo))
        value_range = value_range or cache.recall(
            layout,
            lambda: infer_range(
                np.stack(unscaled.patches()) if is_lazy(array) else _measured(array, masked, layout)
            ),
        )
        return cls(
            array=array,
            layout=layout,
            scale=Scale(*value_range),
            masks={name: layout.align(mask, name, is_lazy(array)) for name, mask in masks.items()},
            pictures={
                name: layout.align(picture, name, is_lazy(array)) for name, picture in pictures.items()
            },
            memo=cache.recall((layout, value_range), lambda: Memo(unscaled.memo)),
        )

    @property
    def has_mask(self) -> bool:
        return "mask" in self.masks

    def crop(self, region: Box, memo: Memo | None = None) -> "Scene":
        """Return a part of the scene, in memory, that keeps the whole's value range."""
        array = np.asarray(self.array[region])
        origin = self.origin or (0,) * len(region)
        return Scene(
            array=array,
            layout=replace(self.layout, shape=array.shape),
            scale=self.scale,
            masks={name: np.asarray(mask[region]) for name, mask in self.masks.items()},
            pictures={name: np.asarray(picture[region]) for name, picture in self.pictures.items()},
            memo=Memo() if memo is None else memo,
            keeps_blocks=memo is not None,
            origin=tuple(start + side.start for start, side in zip(origin, region, strict=True)),
        )

    def patches(self) -> list[np.ndarray]:
        """Return a bounded sample of patches, in the image's own units, for choices about the whole image."""

        def sample() -> list[np.ndarray]:
            boxes = self._visible_patch_boxes()
            masked = self.masks.get("masked")
            parts = zip(boxes, read([self.array[box] for box, _ in boxes]), strict=True)
            patches = []
            for (box, transparent), part in parts:
                patch = _without_transparent(part, transparent)
                patch = _without_masked(patch, None if masked is None else masked[box])
                patches.append(patch.reshape([patch.shape[axis] for axis in self.layout.grid_axes[-2:]]))
            return patches

        return self.memo.recall("patches", sample)

    def _visible_patch_boxes(self) -> list[tuple[Box, np.ndarray | None]]:
        """Return the box of each patch and its transparent pixels. Patches that show nothing are a last resort."""
        boxes = patch_boxes(self.layout)
        if not self.layout.alpha:
            return [(box, None) for box in boxes]

        def visible() -> list[tuple[Box, np.ndarray | None]]:
            opacities = read([self.array[self.layout.alpha_box(box)] for box in boxes])
            pairs = [(box, opacity == 0) for box, opacity in zip(boxes, opacities, strict=True)]
            return [(box, transparent) for box, transparent in pairs if not transparent.all()] or [pairs[0]]

        return self.memo.recall("patch boxes", visible)

    def samples(self) -> list[np.ndarray]:
        """Return the `patches` on 0..1. Pixels without a value are NaN."""
        samples = []
        for raw, (_, transparent) in zip(self.patches(), self._visible_patch_boxes(), strict=True):
            known = np.isfinite(raw)
            if transparent is not None and not transparent.all():
                known &= ~transparent.reshape(raw.shape)
            samples.append(np.where(known, self.scale.to_unit(raw), np.float32("nan")))
        return samples

    def transparent_share(self) -> float:
        """Return the share of the pixels whose alpha is 0. That of a lazy image is judged by a sample."""
        if not self.layout.alpha:
            return 0.0
        if is_lazy(self.array):
            return float(
                np.mean(
                    [
                        np.mean(transparent)
                        for _, transparent in self._visible_patch_boxes()
                        if transparent is not None
                    ]
                )
            )
        return float(np.mean(self.layout.opacity(self.array)[..., 0, :, :, :] == 0))

    def indices(self, channels: int, depth: bool, series: bool = False) -> list[Index]:
        """Return where the blocks lie in the arranged view. They hold up to so many `channels`; 0 leaves that axis out.

        A block holds all of Z with `depth`, a group of frames with `series`, and otherwise one plane.
        """
        *leading, n_channels, n_planes, _, _ = self.layout.arrange(self.array).shape
        planes = [slice(0, n_planes)] if depth else [slice(z, z + 1) for z in range(n_planes)]
        if series and not depth:
            planes = [slice(group.start, group.stop) for group in frame_groups(n_planes)]
        groups: list[Any] = list(range(n_channels))
        if channels:
            size = group_size(n_channels, channels)
            groups = [slice(start, start + size) for start in range(0, n_channels, size)]
        return list(itertools.product(*map(range, leading), groups, planes))

    def part(self, array: Any, index: Index) -> np.ndarray:
        """Return the view of `array`, which has the image's shape, that lies under a block."""
        return self.layout.arrange(array)[index]

    def plane_box(self, index: Index, channel: int, z: int) -> Box:
        """Return where one plane of a block with a channel axis lies in this scene."""
        *leading, channels, planes = index
        axes = self.layout.grid_axes[:-2]
        positions = [*leading, planes.start + z]
        steps = dict(zip(axes, positions, strict=False)) | {
            self.layout.channel_axis: channels.start + channel
        }
        return tuple(
            slice(steps[a], steps[a] + 1) if a in steps else slice(0, n)
            for a, n in enumerate(self.array.shape)
        )

    def block(self, index: Index, per_channel_units: bool = False) -> Block:
        """Return the pixels at one of the `indices`, scaled for a solver.

        With `per_channel_units`, each channel is scaled by its own pixels, whatever else the image holds.
        """
        raw = self.part(self.array, index)
        masks = self.masks.items()
        overlays = {name: np.not_equal(self.part(mask, index), 0, order="C") for name, mask in masks}
        invalid = overlays.pop("masked", None)
        transparent = self.transparent_in(index)
        if transparent is not None:
            raw = _without_transparent(raw, transparent)
            invalid = transparent.copy() if invalid is None else invalid | transparent
        if raw.dtype.kind == "f":
            missing = np.logical_not(np.isfinite(raw), order="C")
            invalid = missing if invalid is None else invalid | missing
        invalid = invalid if invalid is not None and invalid.any() else None
        units = Units.of(raw, invalid, self.scale) if per_channel_units else None
        scale = units or self.scale.for_block(raw)
        overlays |= {
            name: scale.to_unit(self.part(picture, index)) for name, picture in self.pictures.items()
        }
        pixels = scale.to_unit(raw)
        memo = self.memo.recall(repr(index), Memo) if self.keeps_blocks else Memo()
        if invalid is not None:
            # A typical value, so that detectors neither see an impulse there nor judge the neighbours by one.
            for plane, holes in (
                zip(pixels, invalid, strict=True) if per_channel_units else [(pixels, invalid)]
            ):
                plane[holes] = 0.5 if holes.all() else np.median(plane[~holes][:: 1 + plane.size // 50_000])
        return Block(
            pixels=pixels, invalid=invalid, overlays=overlays, memo=memo, scale=scale, transparent=transparent
        )

    def visible_part(self, array: np.ndarray, index: Index) -> np.ndarray:
        """Return `part`, with a typical value in place of each transparent pixel."""
        return _without_transparent(self.part(array, index), self.transparent_in(index))

    def transparent_in(self, index: Index) -> np.ndarray | None:
        """Return the pixels under a block whose alpha is 0, or None if there are none."""
        if not self.layout.alpha:
            return None
        transparent = np.equal(self.layout.opacity(self.array)[index], 0, order="C")
        return transparent if transparent.any() else None
