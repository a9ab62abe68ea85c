"""The adaptive median filter of Hwang and Haddad (1995), as a restoration of its own."""

import numpy as np

from ..kernels.jit import exact_kernel
from ..kernels.threads import Pool


@exact_kernel
def _filter_rows(pixels: np.ndarray, max_radius: int, out: np.ndarray, start: int, stop: int) -> None:
    """Filter some rows into `out`, widening each pixel's window until its median is not an extreme."""
    _, height, width = pixels.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        for x in range(width):
            for radius in range(1, max_radius + 1):
                window = pixels[z, max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
                low, high = window.min(), window.max()
                # Where an extreme value holds the majority it is the median, which spares most of the sorting.
                lows = highs = 0
                for value in window.flat:
                    lows += value == low
                    highs += value == high
                median = (
                    low if 2 * lows > window.size else high if 2 * highs > window.size else np.median(window)
                )
                out[z, y, x] = median
                if low < median < high:
                    if low < pixels[z, y, x] < high:
                        out[z, y, x] = pixels[z, y, x]
                    break


def adaptive_median(pixels: np.ndarray, max_window: int, pool: Pool) -> np.ndarray:
    """Return a filtered copy of a (Z, Y, X) volume, with windows of up to `max_window` pixels across."""
    out = np.empty_like(pixels)
    pool.rows(_filter_rows, pixels.shape, pixels, max_window // 2, out, effort=500)
    return out
