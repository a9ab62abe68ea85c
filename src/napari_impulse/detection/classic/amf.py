"""The adaptive median filter of Hwang and Haddad (1995), as a detector.

A candidate is an extreme pixel that the filter changes. The window grows until its median is no
impulse, and an extreme pixel then takes that median; if no window qualifies it takes the last
one's. Whether a median is extreme follows from counts, so nothing needs sorting.
"""

import numpy as np

from ...kernels.jit import borrowed, kernel
from .counts import HIGH, LOW, count, window


@kernel
def amf_rows(
    ends: np.ndarray, table: np.ndarray, max_radius: int, mask: np.ndarray, start: int, stop: int
) -> None:
    """Clear `mask` at the extreme pixels that the filter keeps."""
    ends, table, mask = borrowed((ends, table, mask))
    depth, height, width = ends.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        for x in range(width):
            # The widest window settles nearly every pixel, so it goes first.
            for radius in range(max_radius, 0, -1):
                lows = highs = size = 0
                for plane in range(max(z - radius, 0), min(z + radius + 1, depth)):
                    packed, area = window(table, plane, y, x, radius)
                    lows += count(packed, LOW)
                    highs += count(packed, HIGH)
                    size += area
                if 2 * max(lows, highs) <= size and lows + highs < size:
                    break
                end = ends[z, y, x]
                if radius == max_radius and (end == 0 or 2 * (lows if end == LOW else highs) < size):
                    break
            else:
                mask[z, y, x] = 0
