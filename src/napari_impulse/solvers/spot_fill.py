"""Fills scattered pixels with a weighted mean of their neighbours. A median would be biased in low-count data."""

import numpy as np

from ..kernels.jit import borrowed, exact_kernel
from ..kernels.threads import Pool
from .pyramid import smooth_fill

_MAX_RADIUS = 4
# The weight of two and a half next neighbours.
_ENOUGH = 2.5
_CURVATURE_ROUNDS = 2
# Where neighbours differ by this many counts, their own noise is dither enough.
_COARSE = 16


@exact_kernel
def _mean_of_good(plane: np.ndarray, indices: np.ndarray, means: np.ndarray, start: int, stop: int) -> None:
    """Store the mean round each flat index, with inverse-square weights.

    The window is the smallest with enough pixels that are not NaN.
    """
    (plane,) = borrowed((plane,))
    height, width = plane.shape
    for n in range(start, stop):
        y, x = divmod(indices[n], width)
        total = weight = 0.0
        for radius in range(1, _MAX_RADIUS + 1):
            total = weight = 0.0
            for j in range(max(y - radius, 0), min(y + radius + 1, height)):
                for i in range(max(x - radius, 0), min(x + radius + 1, width)):
                    if plane[j, i] == plane[j, i]:
                        nearness = 1 / ((j - y) ** 2 + (i - x) ** 2)
                        total = total + nearness * plane[j, i]
                        weight = weight + nearness
            if weight >= _ENOUGH:
                break
        means[n] = total / weight


@exact_kernel
def _curved(window: np.ndarray, mean: float) -> float:
    """Return `mean`, moved towards the smoothest surface through a 5×5 window by as much as exceeds the noise."""
    sides = np.float64(window[1, 2]) + window[3, 2] + window[2, 1] + window[2, 3]
    corners = np.float64(window[1, 1]) + window[1, 3] + window[3, 1] + window[3, 3]
    outer = np.float64(window[0, 2]) + window[4, 2] + window[2, 0] + window[2, 4]
    gap = (8 * sides - 2 * corners - outer) / 20 - mean
    # The mixed differences see noise alone, and nothing of a ramp or a straight edge along the grid.
    rough = 0.0
    for j in range(1, 4):
        for i in range(1, 4):
            if (j, i) != (2, 2):
                along_top = np.float64(window[j - 1, i - 1]) - window[j - 1, i + 1]
                mixed = along_top - window[j + 1, i - 1] + window[j + 1, i + 1]
                rough += abs(mixed) / 8
    return mean + np.sign(gap) * (abs(gap) - rough) if abs(gap) > rough else mean


@exact_kernel
def _is_coarse(plane: np.ndarray, y: int, x: int, step: float) -> bool:
    """Return whether a pixel's neighbours differ by so many counts that it needs no dither."""
    across = abs(plane[y, x - 1] - plane[y, x + 1])
    down = abs(plane[y - 1, x] - plane[y + 1, x])
    return across + down > _COARSE * step


@exact_kernel
def _dither(plane: np.ndarray, y: int, x: int, step: float) -> float:
    """Return a repeatable offset from −½ to ½, which is the same if the picture is turned, mirrored or offset."""
    seed = 0
    centre = int(np.rint(plane[y, x] / step))
    for j in range(max(y - _MAX_RADIUS, 0), min(y + _MAX_RADIUS + 1, plane.shape[0])):
        for i in range(max(x - _MAX_RADIUS, 0), min(x + _MAX_RADIUS + 1, plane.shape[1])):
            if plane[j, i] == plane[j, i]:
                distance = (j - y) ** 2 + (i - x) ** 2
                seed += (int(np.rint(plane[j, i] / step)) - centre) * (distance**3 + 7)
    return seed * 40_503 % 65_536 / 65_536 - 0.5


@exact_kernel
def _add_curvature(
    plane: np.ndarray,
    indices: np.ndarray,
    means: np.ndarray,
    step: float,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Store each mean corrected for the local curvature, and dithered if `step` is not 0."""
    (plane,) = borrowed((plane,))
    height, width = plane.shape
    for n in range(start, stop):
        y, x = divmod(indices[n], width)
        inside = 2 <= y < height - 2 and 2 <= x < width - 2
        out[n] = _curved(plane[y - 2 : y + 3, x - 2 : x + 3], means[n]) if inside else means[n]
        # Integers are rounded at random, or else a mean of 0.3 counts would always become 0.
        if step and not (inside and _is_coarse(plane, y, x, step)):
            out[n] += 0.98 * step * _dither(plane, y, x, step)


def fill_spots(
    plane: np.ndarray, indices: np.ndarray, unknown: np.ndarray | None, step: float, pool: Pool
) -> None:
    """Fill some flat `indices` of a C-ordered plane in place, without reading the `unknown` pixels.

    `step` is one unit of an integer type.
    """
    before = plane.ravel()[indices]
    work = plane if unknown is None else np.where(unknown, np.float32("nan"), plane)
    work.ravel()[indices] = np.nan
    means, values = np.empty((2, len(indices)), np.float32)
    pool.split(_mean_of_good, len(indices), 200, work, indices, means)
    if (in_wide_hole := np.isnan(means)).any():
        holes = np.isnan(work)
        fallback = before
        if not holes.all():
            fallback = smooth_fill(np.nan_to_num(work)[None], holes[None], pool).ravel()[indices]
        means[in_wide_hole] = fallback[in_wide_hole]
    work.ravel()[indices] = means
    for rounds_left in reversed(range(_CURVATURE_ROUNDS)):
        pool.split(
            _add_curvature, len(indices), 200, work, indices, means, 0.0 if rounds_left else step, values
        )
        work.ravel()[indices] = values
    plane.ravel()[indices] = values
