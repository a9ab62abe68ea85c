"""Fills scattered pixels with values whose mean is the local signal's, as a median's is not in count data."""

import numpy as np

from ..detection.local_noise import mirrored
from ..detection.window import ROOM, biharmonic, gather
from ..kernels.jit import borrowed, exact_kernel
from ..kernels.threads import Pool

_MAX_RADIUS = 4
_CURVATURE_ROUNDS = 2


@exact_kernel
def _mean_of_good(
    plane: np.ndarray, bad: np.ndarray, places: np.ndarray, means: np.ndarray, start: int, stop: int
) -> None:
    """Inverse-square weights, over the smallest window with enough good pixels; NaN if there is none."""
    plane, bad = borrowed((plane, bad))
    height, width = plane.shape
    for n in range(start, stop):
        y, x = divmod(places[n], width)
        total = weight = 0.0
        for radius in range(1, _MAX_RADIUS + 1):
            total = weight = 0.0
            for j in range(-radius, radius + 1):
                for i in range(-radius, radius + 1):
                    row, column = y + j, x + i
                    if not (0 <= row < height and 0 <= column < width):
                        row, column = mirrored(row, height), mirrored(column, width)
                    if not bad[row, column]:
                        total += plane[row, column] / (i * i + j * j)
                        weight += 1 / (i * i + j * j)
            if weight >= 2.5:
                break
        means[n] = total / weight


@exact_kernel
def _add_curvature(
    plane: np.ndarray,
    places: np.ndarray,
    means: np.ndarray,
    step: float,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Move from the mean towards the biharmonic prediction, as far as the gap exceeds the noise in it."""
    (plane,) = borrowed((plane,))
    window = np.empty(ROOM, np.float32)
    for n in range(start, stop):
        y, x = divmod(places[n], plane.shape[1])
        gather(plane, y, x, 1.0, window)
        # The mixed fourth difference sees noise alone, and is zero for every smooth shape.
        rough = seed = 0.0
        for c in (16, 17, 18, 23, 25, 30, 31, 32):
            rough += abs(window[c - 8] - window[c - 6] - window[c + 6] + window[c + 8]) / 8
            seed += c * window[c]
        gap = biharmonic(window) - means[n]
        value = means[n] + np.sign(gap) * max(abs(gap) - rough, 0.0)
        # Integers are rounded at random, or else a mean of 0.3 counts would always become 0.
        dither = (
            ((seed + 1) * 1618.034 + (window[0] + 3 * window[48] + 7 * window[3]) * 577.2157)
            / max(step, 1e-9)
            % 1
        )
        out[n] = value + 0.98 * step * (dither - 0.5)


def fill_spots(plane: np.ndarray, bad: np.ndarray, step: float, pool: Pool) -> bool:
    """Fill a C-ordered plane in place; `step` is one unit of an integer type. False if a hole is too large."""
    places = np.flatnonzero(bad)
    means, values = np.empty((2, len(places)), np.float32)
    pool.split(_mean_of_good, len(places), 200, plane, bad.view(np.uint8), places, means)
    if np.isnan(means).any():
        return False
    plane.ravel()[places] = means
    for left in reversed(range(_CURVATURE_ROUNDS)):
        pool.split(_add_curvature, len(places), 200, plane, places, means, 0.0 if left else step, values)
        plane.ravel()[places] = values
    return True
