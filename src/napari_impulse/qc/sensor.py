"""Where on the sensor the repairs lie, and which of them recur."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..batch.balance import changed_in, plane_axes
from .evidence import Evidence

FEWEST_FRAMES = 3
"""Fewer cannot tell a defect from a passing hit."""
_MOST_FRAMES = 16
_MOST_PIXELS = 1 << 27
"""Of all the frames that are read, or of one plane."""


@dataclass(frozen=True, eq=False)
class SensorMap:
    repaired: np.ndarray
    """True where any frame that was read has a repair."""
    recurring: np.ndarray
    """True where most frames of one channel have."""
    frames: int
    other_sizes: int
    """How many images were left out for being of another size."""


def _plane_of(image: Evidence) -> tuple[int, ...]:
    return tuple(image.shape[axis] for axis in plane_axes(len(image.shape), image.channel_axis))


def _spread(items: Sequence[Any], most: int) -> list[Any]:
    return [items[number] for number in np.unique(np.linspace(0, len(items) - 1, most).astype(int))]


def _frame_axes(image: Evidence) -> list[int]:
    others = (*plane_axes(len(image.shape), image.channel_axis), image.channel_axis)
    return [axis for axis in range(len(image.shape)) if axis not in others]


def _repairs_by_channel(images: Sequence[Evidence], most: int) -> dict[str, list[np.ndarray]]:
    """Return the flat indices of the repairs in up to about `most` frames of each channel."""
    alike = defaultdict(list)
    for image in images:
        alike[tuple(channel["name"] for channel in image.balance["channels"])].append(image)
    repairs = defaultdict(list)
    for names, group in alike.items():
        chosen = _spread(group, most)
        for image in chosen:
            if (pixels := image.pixels()) is None:
                continue
            axes = _frame_axes(image)
            frames = list(np.ndindex(*(image.shape[axis] for axis in axes)))
            for frame in _spread(frames, most // len(chosen)):
                held = dict(zip(axes, frame, strict=True))
                for channel, name in enumerate(names):
                    index = tuple(
                        channel if axis == image.channel_axis else held.get(axis, slice(None))
                        for axis in range(len(image.shape))
                    )
                    repairs[name].append(changed_in(*(np.asarray(array[index]) for array in pixels)))
    return repairs


def sensor_map(images: Sequence[Evidence]) -> SensorMap | None:
    """Return the map of the commonest size of plane, from evenly spaced frames, or None if none can be read."""
    masked = [image for image in images if image.is_masked]
    if not masked:
        return None
    # Of sizes that are equally common, the one with the most repairs wins.
    ranked = sorted(masked, key=lambda image: -sum(own["changed"] for own in image.balance["channels"]))
    ((plane, _),) = Counter(map(_plane_of, ranked)).most_common(1)
    if math.prod(plane) > _MOST_PIXELS:
        return None
    same = [image for image in masked if _plane_of(image) == plane]
    channels = len({channel["name"] for image in same for channel in image.balance["channels"]})
    most = min(max(_MOST_PIXELS // (channels * math.prod(plane)), FEWEST_FRAMES), _MOST_FRAMES)
    repairs = _repairs_by_channel(same, most)
    if not repairs:
        return None
    repaired = np.zeros(plane, bool)
    recurring = np.zeros(plane, bool)
    for frames in repairs.values():
        indices, counts = np.unique(np.concatenate(frames), return_counts=True)
        repaired.flat[indices] = True
        if len(frames) >= FEWEST_FRAMES:
            recurring.flat[indices[2 * counts > len(frames)]] = True
    return SensorMap(repaired, recurring, max(map(len, repairs.values())), len(masked) - len(same))
