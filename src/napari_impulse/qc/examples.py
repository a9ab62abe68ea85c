"""The largest and the least certain repairs of an experiment, cut out before and after."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..batch.balance import EXAMPLES, plane_axes
from .summaries import ImageSummary

CROP_RADIUS = 10
"""A crop shows so many pixels on each side of the repair."""
_MARGIN = 0.25
"""The grey scale runs beyond the restored crop's range by this share of it, so that what was removed stands out."""
# Only so many are tried, since files may have gone.
_MAX_ATTEMPTS = 4 * EXAMPLES


@dataclass(frozen=True, eq=False)
class RepairExample:
    image: ImageSummary
    index: tuple[int, ...]
    values: tuple[float, float]
    """The values of that pixel, before and after."""
    crops: tuple[np.ndarray, np.ndarray]
    """Before and after, on one grey scale, and transparent where there is no value. The pixel is in the middle."""
    probability: float | None

    @property
    def position_text(self) -> str:
        image = self.image
        axes = plane_axes(len(image.shape), image.channel_axis)
        frames = [
            str(position)
            for axis, position in enumerate(self.index)
            if axis not in (*axes, image.channel_axis) and image.shape[axis] > 1
        ]
        frame = f"frame {'/'.join(frames)}, " if frames else ""
        return f"{frame}y {self.index[axes[0]]}, x {self.index[axes[1]]}"


def _crop(array: np.ndarray, index: Sequence[int], axes: Sequence[int]) -> np.ndarray:
    """Return the square around a pixel, with NaN beyond the image's edge."""
    box = [slice(position, position + 1) for position in index]
    padding = []
    for axis in axes:
        start = index[axis] - CROP_RADIUS
        stop = index[axis] + CROP_RADIUS + 1
        box[axis] = slice(max(start, 0), min(stop, array.shape[axis]))
        padding.append((box[axis].start - start, stop - box[axis].stop))
    part = np.asarray(array[tuple(box)], np.float64)
    return np.pad(part.reshape([part.shape[axis] for axis in axes]), padding, constant_values=np.nan)


def _to_grey_alpha(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return both crops as 8-bit grey with alpha, on a scale set by `after`. NaN becomes transparent."""
    finite = after[np.isfinite(after)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    span = high - low or 1.0
    scaled = (np.stack([before, after]) - low + _MARGIN * span) / ((1 + 2 * _MARGIN) * span)
    with_alpha = np.stack([np.nan_to_num(scaled.clip(0, 1)), ~np.isnan(scaled)], axis=-1)
    grey = np.rint(255 * with_alpha).astype(np.uint8)
    return grey[0], grey[1]


def _examples(
    images: Sequence[ImageSummary], kind: str, rank: Callable[[float], float]
) -> list[RepairExample]:
    """Return crops of the first `EXAMPLES` repairs of a `kind` in the images' balances, sorted by `rank`."""
    candidates = [(image, flat_index, value) for image in images for flat_index, value in image.balance[kind]]
    candidates.sort(key=lambda example: rank(example[2]))
    pixels_of = cache(lambda image: image.pixels())
    examples: list[RepairExample] = []
    seen = set[tuple[int, ...]]()
    tried = 0
    for image, flat_index, value in candidates:
        index = tuple(map(int, np.unravel_index(flat_index, image.shape)))
        axes = plane_axes(len(index), image.channel_axis)
        # One hot pixel of the sensor would otherwise fill the gallery, once for each file.
        if (point := tuple(index[axis] for axis in axes)) in seen:
            continue
        tried += 1
        if (pixels := pixels_of(image)) is not None:
            seen.add(point)
            before, after = (_crop(array, index, axes) for array in pixels)
            values = before[CROP_RADIUS, CROP_RADIUS], after[CROP_RADIUS, CROP_RADIUS]
            probability = value if kind == "least_certain" else None
            examples.append(RepairExample(image, index, values, _to_grey_alpha(before, after), probability))
        if len(examples) == EXAMPLES or tried == _MAX_ATTEMPTS:
            break
    return examples


def largest(images: Sequence[ImageSummary]) -> list[RepairExample]:
    return _examples(images, "largest", lambda change: -abs(change))


def least_certain(images: Sequence[ImageSummary]) -> list[RepairExample]:
    return _examples(images, "least_certain", lambda probability: probability)
