"""Robust statistics of the 7×7 window round a pixel, held as a flat array with room for SIMD to overhang."""

import numpy as np

from ..kernels.jit import exact_kernel
from ..kernels.simd import LANES, if_less, larger, largest, load, splat, spread
from .local_noise import mirrored

RADIUS, SIDE = 3, 7
CENTRE, AREA = RADIUS * SIDE + RADIUS, SIDE * SIDE
ROOM = 4 * LANES


@exact_kernel
def select(values: np.ndarray, count: int, rank: int) -> float:
    """The value of a rank among the first `count`, by counting. It overwrites what lies past them."""
    for i in range(count, -(-count // LANES) * LANES):
        values[i] = -np.inf
    best, one, zero = splat(-np.inf), splat(1), splat(0)
    for start in range(0, count, LANES):
        own, even, odd = load(values, start), zero, zero
        for k in range(0, count, 2):
            even += if_less(spread(values, k), own, one, zero)
        for k in range(1, count, 2):
            odd += if_less(spread(values, k), own, one, zero)
        best = larger(best, if_less(even + odd, splat(rank + 0.5), own, best))
    return float(largest(best))


@exact_kernel
def gather(plane: np.ndarray, y: int, x: int, sign: float, window: np.ndarray) -> None:
    """The 7×7 window round a pixel, negated for dark impulses."""
    height, width = plane.shape
    inside = RADIUS <= y < height - RADIUS and RADIUS <= x < width - RADIUS
    factor = np.float32(sign)
    for j in range(SIDE):
        if inside:
            row, left = np.uint64(y + j - RADIUS), np.uint64(x - RADIUS)
            for i in range(SIDE):
                window[j * SIDE + i] = factor * plane[row, left + np.uint64(i)]
        else:
            for i in range(SIDE):
                window[j * SIDE + i] = (
                    factor * plane[mirrored(y + j - RADIUS, height), mirrored(x + i - RADIUS, width)]
                )


@exact_kernel
def rough_level(plane: np.ndarray, y: int, x: int) -> float:
    """The median of the window's four corners."""
    top, bottom = max(y - RADIUS, 0), min(y + RADIUS, len(plane) - 1)
    left, right = max(x - RADIUS, 0), min(x + RADIUS, plane.shape[1] - 1)
    a, b, c, d = plane[top, left], plane[top, right], plane[bottom, left], plane[bottom, right]
    return float(max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) / 2


@exact_kernel
def biharmonic(w: np.ndarray) -> float:
    """The centre of a window, as the smoothest surface through the twelve nearest pixels predicts it."""
    c, s = CENTRE, SIDE
    sides = w[c - 1] + w[c + 1] + w[c - s] + w[c + s]
    corners = w[c - s - 1] + w[c - s + 1] + w[c + s - 1] + w[c + s + 1]
    return float(8 * sides - 2 * corners - (w[c - 2] + w[c + 2] + w[c - 2 * s] + w[c + 2 * s])) / 20


@exact_kernel
def ring(window: np.ndarray, scratch: np.ndarray) -> tuple[float, float, float]:
    """The median, the mean and the greatest of the eight neighbours."""
    total, top = 0.0, -np.inf
    for k in range(8):
        place = k + (k > 3)
        scratch[k] = value = window[CENTRE + (place // 3 - 1) * SIDE + place % 3 - 1]
        total, top = total + value, max(top, value)
    return 0.5 * (select(scratch, 8, 3) + select(scratch, 8, 4)), total / 8, top


@exact_kernel
def surroundings(window: np.ndarray, scratch: np.ndarray) -> tuple[float, float, float]:
    """The median of the window outside its middle 3×3, a robust σ about it, and its 90th percentile."""
    count = 0
    for j in range(SIDE):
        for i in range(SIDE):
            if abs(j - RADIUS) > 1 or abs(i - RADIUS) > 1:
                scratch[count] = window[j * SIDE + i]
                count += 1
    level, crest = select(scratch, count, count // 2), select(scratch, count, 35)
    for k in range(count):
        scratch[k] = abs(scratch[k] - level)
    return level, 1.48 * select(scratch, count, count // 2), crest
