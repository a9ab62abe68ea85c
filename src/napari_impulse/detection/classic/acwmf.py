"""The adaptive centre-weighted median filter of Chen and Wu (2001), as a detector.

A pixel is a candidate if it lies too far from any of four medians of its 3×3 window, in which it
counts 1, 3, 5 and 7 times.
"""

import numpy as np

from ...kernels.jit import borrowed, exact_kernel
from ...kernels.threads import Pool
from ...models.potentials import GREY_LEVELS

THRESHOLDS = (40.0, 25.0, 10.0, 5.0)
"""The paper's δ_k, in grey levels of 0..255."""

# An optimal sorting network for eight values, with a line for each layer of comparisons.
_NETWORK = np.concatenate(
    [
        [(0, 2), (1, 3), (4, 6), (5, 7)],
        [(0, 4), (1, 5), (2, 6), (3, 7)],
        [(0, 1), (2, 3), (4, 5), (6, 7)],
        [(2, 4), (3, 5)],
        [(1, 4), (3, 6)],
        [(1, 2), (3, 4), (5, 6)],
    ]
)
# Exact ties are common in 8-bit data, and rounding must not decide them.
_TIE = 2e-6


@exact_kernel
def sort_eight(lines: np.ndarray) -> None:
    """Sort each column of an (8, X) array."""
    for k in range(len(_NETWORK)):
        low, high = lines[_NETWORK[k, 0]], lines[_NETWORK[k, 1]]
        for x in range(len(low)):
            a = low[x]
            b = high[x]
            low[x] = min(a, b)
            high[x] = max(a, b)


@exact_kernel
def gather_neighbours(padded: np.ndarray, y: int, lines: np.ndarray) -> None:
    """Copy into `lines` the eight neighbours of each pixel in row `y` of a plane that is padded by one."""
    for k in range(8):
        position = k + (k > 3)
        source = padded[y + position // 3, position % 3 :]
        target = lines[k]
        for x in range(len(target)):
            target[x] = source[x]


@exact_kernel
def _acwmf_rows(
    padded: np.ndarray, thresholds: np.ndarray, mad_factor: float, mask: np.ndarray, start: int, stop: int
) -> None:
    """Set `mask` at the impulse candidates of some rows."""
    padded, thresholds, mask = borrowed((padded, thresholds, mask))
    _, height, width = mask.shape
    ranked = np.empty((8, width), np.float32)
    spread = np.empty((8, width), np.float32)
    median = np.empty(width, np.float32)
    slack = np.empty(width, np.float32)
    for row in range(start, stop):
        z, y = divmod(row, height)
        centre = padded[z, y + 1, 1:]
        flags = mask[z, y]
        gather_neighbours(padded[z], y, ranked)
        sort_eight(ranked)
        for x in range(width):
            median[x] = min(max(centre[x], ranked[3, x]), ranked[4, x])
        for k in range(8):
            for x in range(width):
                spread[k, x] = abs(ranked[k, x] - median[x])
        sort_eight(spread)
        for x in range(width):
            slack[x] = mad_factor * min(max(abs(centre[x] - median[x]), spread[3, x]), spread[4, x])
        # With weight 2k + 1, the median is the centre clamped between two ranks of the neighbours.
        for k in range(4):
            low = ranked[3 - k]
            high = ranked[4 + k]
            threshold = thresholds[k]
            for x in range(width):
                flags[x] |= max(low[x] - centre[x], centre[x] - high[x]) > slack[x] + threshold


def acwmf(pixels: np.ndarray, pool: Pool, *, mad_factor: float, margin: float = 0.0) -> np.ndarray:
    """Return the mask of the candidates in each plane. `margin` raises every threshold, in grey levels."""
    padded = np.pad(pixels, ((0, 0), (1, 1), (1, 1)), mode="reflect")
    thresholds = ((np.array(THRESHOLDS) + margin) / GREY_LEVELS + _TIE).astype(np.float32)
    mask = np.zeros(pixels.shape, bool)
    pool.rows(_acwmf_rows, pixels.shape, padded, thresholds, mad_factor, mask.view(np.uint8), effort=10)
    return mask
