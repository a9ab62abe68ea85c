"""Where on the sensor the repairs lie, and which of them recur."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..batch.balance import changed_in, plane_axes
from .summaries import ImageSummary

MIN_FRAMES = 3
"""Fewer cannot tell a defect from a passing hit."""
_MAX_FRAMES = 16
_MAX_PIXELS = 1 << 27
"""The limit for all the frames that are read together, and for one plane."""


@dataclass(frozen=True, eq=False)
class SensorMap:
    repaired: np.ndarray
    """True where any frame that was read has a repair."""
    recurring: np.ndarray
    """True where most frames of one channel have a repair."""
    frames: int
    other_sizes: int
    """How many images were left out for being of another size."""


def _plane_shape(image: ImageSummary) -> tuple[int, ...]:
    return tuple(image.shape[axis] for axis in plane_axes(len(image.shape), image.channel_axis))


def _evenly_spaced(items: Sequence[Any], max_count: int) -> list[Any]:
    return [items[number] for number in np.unique(np.linspace(0, len(items) - 1, max_count).astype(int))]


def _frame_axes(image: ImageSummary) -> list[int]:
    others = (*plane_axes(len(image.shape), image.channel_axis), image.channel_axis)
    return [axis for axis in range(len(image.shape)) if axis not in others]


def _repairs_by_channel(images: Sequence[ImageSummary], max_frames: int) -> dict[str, list[np.ndarray]]:
    """Return the flat indices of the repairs in up to about `max_frames` frames of each channel."""
    by_channel_names = defaultdict(list)
    for image in images:
        by_channel_names[tuple(channel["name"] for channel in image.balance["channels"])].append(image)
    repairs = defaultdict(list)
    for names, group in by_channel_names.items():
        chosen = _evenly_spaced(group, max_frames)
        for image in chosen:
            if (pixels := image.pixels()) is None:
                continue
            axes = _frame_axes(image)
            frames = list(np.ndindex(*(image.shape[axis] for axis in axes)))
            for frame in _evenly_spaced(frames, max_frames // len(chosen)):
                frame_index = dict(zip(axes, frame, strict=True))
                for channel, name in enumerate(names):
                    index = tuple(
                        channel if axis == image.channel_axis else frame_index.get(axis, slice(None))
                        for axis in range(len(image.shape))
                    )
                    repairs[name].append(changed_in(*(np.asarray(array[index]) for array in pixels)))
    return repairs


def sensor_map(images: Sequence[ImageSummary]) -> SensorMap | None:
    """Return the map of the commonest size of plane, from evenly spaced frames, or None if none can be read."""
    masked = [image for image in images if image.is_masked]
    if not masked:
        return None
    # Of sizes that are equally common, the one with the most repairs wins.
    ranked = sorted(
        masked, key=lambda image: -sum(channel["changed"] for channel in image.balance["channels"])
    )
    ((plane, _),) = Counter(map(_plane_shape, ranked)).most_common(1)
    if math.prod(plane) > _MAX_PIXELS:
        return None
    same_size = [image for image in masked if _plane_shape(image) == plane]
    channels = len({channel["name"] for image in same_size for channel in image.balance["channels"]})
    max_frames = min(max(_MAX_PIXELS // (channels * math.prod(plane)), MIN_FRAMES), _MAX_FRAMES)
    repairs = _repairs_by_channel(same_size, max_frames)
    if not repairs:
        return None
    repaired = np.zeros(plane, bool)
    recurring = np.zeros(plane, bool)
    for frames in repairs.values():
        indices, counts = np.unique(np.concatenate(frames), return_counts=True)
        repaired.flat[indices] = True
        if len(frames) >= MIN_FRAMES:
            recurring.flat[indices[2 * counts > len(frames)]] = True
    frame_count = max(map(len, repairs.values()))
    return SensorMap(repaired, recurring, frames=frame_count, other_sizes=len(masked) - len(same_size))
