"""Maps a camera's persistent defects from a stack of its frames."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ..images.lazy import read
from ..runtime.execution import run
from ..runtime.image_parameters import ImageParameters
from ..runtime.progress import Step
from .hot_pixels import HotPixelDetector

_FEWEST_FRAMES, _MOST_FRAMES = 3, 32
# Two steps out lies beyond a small cluster, and on the same colour of a mosaic.
_RING = np.array([(y, x) for y in (-2, 0, 2) for x in (-2, 0, 2) if y or x])


def mapping_defects(
    stack: Any, channel_axis: int | None, workers: int | None
) -> Generator[Step, None, np.ndarray]:
    """What the median of evenly spaced frames shows, since passing hits and most of the noise are gone from it."""
    scene = ImageParameters.of({"channel_axis": channel_axis}, "defect_map").scene_of(stack)
    layout = scene.layout
    axes = layout.grid_axes[:-2]
    count = math.prod(layout.shape[axis] for axis in axes)
    if count < _FEWEST_FRAMES:
        raise ValueError(
            f"stack has shape {layout.shape}, which makes {count} frame{'s' * (count > 1)}; telling a defect "
            f"from a passing hit takes at least {_FEWEST_FRAMES}."
        )
    frames = []
    for number in np.unique(np.linspace(0, count - 1, _MOST_FRAMES).astype(int)):
        steps = dict(zip(axes, np.unravel_index(number, [layout.shape[axis] for axis in axes]), strict=True))
        box = tuple(
            slice(steps[a], steps[a] + 1) if a in steps else slice(None) for a in range(len(layout.shape))
        )
        frames.append(read([scene.array[box]])[0].squeeze(tuple(axes)))
    # The lower median, so that a defect must show in more than half of the frames.
    steady = np.sort(np.stack(frames), axis=0)[(len(frames) - 1) // 2]
    own_axis = (
        None
        if layout.channel_axis is None
        else layout.channel_axis - sum(a < layout.channel_axis for a in axes)
    )
    found = yield from run(
        HotPixelDetector, steady, {"channel_axis": own_axis, "alpha": layout.alpha}, workers
    )
    return _shown_by_most(found.mask, steady, frames, own_axis)


def _shown_by_most(
    mask: np.ndarray, steady: np.ndarray, frames: list[np.ndarray], channel_axis: int | None
) -> np.ndarray:
    """Where the scene moves, the median has creases of its own, which no single frame shows."""
    places = np.nonzero(mask)
    around = [np.repeat(index[:, None], len(_RING), axis=1) for index in places]
    for axis, offsets in zip((a for a in range(mask.ndim) if a != channel_axis), _RING.T, strict=True):
        around[axis] = np.clip(around[axis] + offsets, 0, mask.shape[axis] - 1)
    height, *heights = (
        frame[places] - np.median(frame[tuple(around)].astype(float), axis=1) for frame in (steady, *frames)
    )
    kept = mask.copy()
    kept[places] = ~(np.median(heights, axis=0) * np.sign(height) < np.abs(height) / 2)
    return kept
