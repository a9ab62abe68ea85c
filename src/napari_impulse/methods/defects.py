"""Maps a camera's persistent defects from a dark frame, or from a stack of its frames."""

import warnings
from collections.abc import Generator
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import ndimage

from ..detection.noise_model import deviations_of
from ..images.lazy import read
from ..runtime.execution import run
from ..runtime.image_parameters import ImageParameters
from ..runtime.progress import Step
from .hot_pixels import HotPixelDetector

_MOST_FRAMES = 32
# With fewer frames than this, a scene has had no chance to move out of their median.
_FEWEST_LIT_FRAMES = 3
# The noise is measured in squares of this side, which are large enough for crowded hot pixels not to raise it.
_SQUARE = 32
_MAD_TO_SIGMA = 1.4826
# The map's limit is set by the noise that this share of the field stays below.
_NOISY_QUANTILE = 0.9
# Noise within this ratio of that counts as the same.
_ALIKE = 1.5
# Below this height in σ, the search asks for more evidence, and begins to miss hot pixels.
_FOUND = 6.5
# A line is found by its length, however faint each of its pixels is.
_SHORTEST_LINE = 32
# A frame shows a scene if the brightness of its squares spreads over more than this many σ of its pixels.
_SCENE = 5.0
# Two steps out lies beyond a small cluster, and on the same colour of a mosaic.
_RING = np.array([(y, x) for y in (-2, 0, 2) for x in (-2, 0, 2) if y or x])


def mapping_defects(
    stack: Any, channel_axis: int | None, workers: int | None
) -> Generator[Step, None, np.ndarray]:
    """Return the mask of the defects in the median of evenly spaced frames.

    Passing hits and most of the noise are gone from that median.
    """
    scene = ImageParameters.of({"channel_axis": channel_axis}, "defect_map").scene_of(stack)
    layout = scene.layout
    axes = layout.grid_axes[:-2]
    indices = list(np.ndindex(*(layout.shape[axis] for axis in axes)))
    count = len(indices)
    frames = []
    for number in np.unique(np.linspace(0, count - 1, _MOST_FRAMES).astype(int)):
        box = [slice(None)] * len(layout.shape)
        for axis, position in zip(axes, indices[number], strict=True):
            box[axis] = slice(position, position + 1)
        frames.append(read([scene.array[tuple(box)]])[0].squeeze(tuple(axes)))
    # The lower median, so that a defect must show in more than half of the frames.
    median_frame = np.sort(np.stack(frames), axis=0)[(len(frames) - 1) // 2]
    frame_channel_axis = layout.channel_axis
    if frame_channel_axis is not None:
        frame_channel_axis -= sum(axis < frame_channel_axis for axis in axes)
    found = yield from run(
        HotPixelDetector, median_frame, {"channel_axis": frame_channel_axis, "alpha": layout.alpha}, workers
    )
    mask = _shown_by_most(found.mask, median_frame, frames, frame_channel_axis)
    shows_scene = False
    for plane, marks in zip(
        _planes(median_frame, frame_channel_axis), _planes(mask, frame_channel_axis), strict=True
    ):
        brightness, heights, sigmas = _local_statistics(plane)
        marks &= ~_seen_only_where_quiet(marks, heights, sigmas)
        low, high = np.quantile(brightness, [1 - _NOISY_QUANTILE, _NOISY_QUANTILE])
        shows_scene |= high - low > _SCENE * np.median(sigmas)
    if shows_scene and count < _FEWEST_LIT_FRAMES:
        warnings.warn(
            "This does not look like a dark frame, so sharp details of its scene may have entered the map. "
            f"Use a dark frame, or at least {_FEWEST_LIT_FRAMES} frames of different scenes.",
            stacklevel=4,
        )
    return mask


def _planes(frame: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """Return a view of a frame as (channel, Y, X)."""
    return frame[np.newaxis] if channel_axis is None else np.moveaxis(frame, channel_axis, 0)


def _local_statistics(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each pixel the brightness of its square, its height above its neighbours, and its square's σ."""
    values = np.nan_to_num(plane.astype(np.float32), nan=0, posinf=0, neginf=0)
    heights = deviations_of(np.ascontiguousarray(values[np.newaxis]))[0]
    brightness = np.empty_like(values)
    sigmas = np.empty_like(values)
    edges = [np.linspace(0, side, max(side // _SQUARE, 1) + 1).astype(int) for side in plane.shape]
    for rows, columns in product(*map(pairwise, edges)):
        square = slice(*rows), slice(*columns)
        brightness[square] = np.median(values[square])
        sigmas[square] = _MAD_TO_SIGMA * np.median(np.abs(heights[square]))
    return brightness, heights, sigmas


def _seen_only_where_quiet(marks: np.ndarray, heights: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Return the hot pixels that would have been lost in the noisiest part of the field.

    A sample's shadow has less shot noise than the open beam, so fainter ones show there. With them, the map would
    be a picture of that sample. A dead pixel stays, since its depth grows with the light.
    """
    noisy = np.quantile(sigmas, _NOISY_QUANTILE)
    faint = (heights > 0) & (heights < _FOUND * noisy) & (_ALIKE * sigmas < noisy)
    for along in ((_SHORTEST_LINE, 1), (1, _SHORTEST_LINE)):
        faint &= ~ndimage.grey_opening(marks, along, mode="constant")
    return faint


def _shown_by_most(
    mask: np.ndarray, median_frame: np.ndarray, frames: list[np.ndarray], channel_axis: int | None
) -> np.ndarray:
    """Return the mask without the pixels that most single frames do not show.

    Where the scene moves, the median has creases that are in no frame.
    """
    indices = np.nonzero(mask)
    around = [np.repeat(index[:, None], len(_RING), axis=1) for index in indices]
    for axis, offsets in zip(
        (other for other in range(mask.ndim) if other != channel_axis), _RING.T, strict=True
    ):
        around[axis] = np.clip(around[axis] + offsets, 0, mask.shape[axis] - 1)
    height, *heights = (
        frame[indices] - np.median(frame[tuple(around)].astype(float), axis=1)
        for frame in (median_frame, *frames)
    )
    kept = mask.copy()
    kept[indices] = ~(np.median(heights, axis=0) * np.sign(height) < np.abs(height) / 2)
    return kept
