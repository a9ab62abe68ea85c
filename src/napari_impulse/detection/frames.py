"""Hot-pixel evidence from beyond one plane: neighbouring frames, a dark frame, and a colour mosaic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.threads import Pool
from .hot_pixels import HotPixelSearch, Sensor
from .local_noise import CELL

FRAME_REACH = 4
"""A frame is compared with up to this many on each side."""

MOSAIC: list[Any] = [np.s_[..., row::2, column::2] for row in (0, 1) for column in (0, 1)]


def _per_pixel(levels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return levels.repeat(CELL, axis=0).repeat(CELL, axis=1)[: shape[0], : shape[1]]


def with_other_frames(
    stack: np.ndarray, t: int, sensor: Sensor, sensitivity: float, polarity: str, pool: Pool
) -> np.ndarray:
    """Defects that persist, and hits that the other frames lack. Both must still be sharper than the optics."""
    others = [k for k in range(max(t - FRAME_REACH, 0), min(t + FRAME_REACH + 1, len(stack))) if k != t]
    search = HotPixelSearch(stack[t], sensor, pool)
    mask = search.mask(sensitivity, polarity)
    if len(others) < 2:
        return mask
    # The median has less noise than one frame, and has lost whatever moves or blinks.
    ranked = np.sort(stack[others], axis=0)
    steady = (ranked[len(others) // 2] + ranked[(len(others) - 1) // 2]) / 2
    mask |= HotPixelSearch(steady, sensor, pool).mask(sensitivity, polarity)
    # The difference has lost whatever stands still, texture included.
    change = HotPixelSearch(stack[t] - steady, sensor, pool, scene=stack[t])
    stands_out = search.deviation * np.sign(change.deviation) > 0.5 * np.abs(change.deviation)
    return np.asarray(mask | (change.mask(sensitivity, polarity) & stands_out))


def from_dark_frame(
    plane: np.ndarray, dark: np.ndarray, sensor: Sensor, sensitivity: float, pool: Pool
) -> np.ndarray:
    """The dark frame's hot pixels, where their excess outweighs the error that filling would bring."""
    search = HotPixelSearch(np.nan_to_num(dark, posinf=1), Sensor(sensor.quantum, 0.0, False), pool)
    noise = _per_pixel(HotPixelSearch(plane, sensor, pool).levels, plane.shape)
    return np.asarray(search.mask(sensitivity, "bright") & (search.deviation * sensitivity > 1.5 * noise))


def colour_by_colour(
    stack: np.ndarray, t: int, find: Callable[[tuple[slice, ...]], np.ndarray], sensor: Sensor, pool: Pool
) -> np.ndarray:
    """`find` gives the mask of one colour of a Bayer mosaic.

    One colour's pixels lie too far apart to sample the optics, so a spot is told by its showing in the others too.
    """
    from scipy import ndimage

    groups, deviation = np.zeros(stack.shape[1:], np.int32), np.zeros(stack.shape[1:], np.float32)
    for k, colour in enumerate(MOSAIC):
        if groups[colour].size:
            search = HotPixelSearch(np.ascontiguousarray(stack[t][colour]), sensor, pool)
            noise = _per_pixel(search.levels, search.deviation.shape) + sensor.quantum
            labels = ndimage.label(find(colour), np.ones((3, 3)))[0]
            groups[colour], deviation[colour] = (4 * labels + k) * (labels > 0), search.deviation / noise
    y, x = np.nonzero(groups)
    padded, own, group = np.pad(deviation, 1), deviation[y, x], groups[y, x]
    up, down, left, right = (np.sign(own) * padded[y + j, x + i] for j, i in ((0, 1), (2, 1), (1, 0), (1, 2)))
    shared = np.minimum(np.maximum(up, down), np.maximum(left, right)) >= np.maximum(0.05 * np.abs(own), 3)
    # A spot's flanks were taken for the halo of its peak, so they are acquitted with it.
    order = np.argsort(-np.abs(own), kind="stable")
    peaks = order[np.unique(group[order], return_index=True)[1]]
    mask = groups > 0
    mask[y, x] = ~shared & np.isin(group, group[peaks][~shared[peaks]])
    return mask
