"""Counts of extreme pixels in any rectangle, from one summed-area table.

Five counts share each 64-bit entry. The table may wrap round, but the sum over a window of up
to 39×39 pixels fits its fields exactly.
"""

import numpy as np

from ...kernels.jit import kernel

MAX_RADIUS = 19
LOW = 1
HIGH = 2
"""Values of a pixel's `end`; 0 is a grey pixel."""

_HIGHS = 11
_LOW_CONTACTS = 22
_HIGH_CONTACTS = 35
_FLIPS = 48


def ends_of(pixels: np.ndarray) -> np.ndarray:
    """Return LOW, HIGH or 0 for each pixel, as uint8."""
    return (pixels <= 0).view(np.uint8) + (pixels >= 1).view(np.uint8) * np.uint8(HIGH)


@kernel
def tabulate(ends: np.ndarray, table: np.ndarray, start: int, stop: int) -> None:
    """Fill the (Z, Y + 1, X + 1) int64 table of the planes from `start` to `stop`."""
    _, height, width = ends.shape
    packed = np.empty(width, np.int64)
    wide = np.empty(width + 2, np.uint8)
    line = wide[1:]
    after = wide[2:]
    for z in range(start, stop):
        table[z, 0] = 0
        for y in range(height):
            above = ends[z, max(y - 1, 0)]
            here = ends[z, y]
            below = ends[z, min(y + 1, height - 1)]
            for x in range(width):
                line[x] = here[x]
            wide[0] = here[0]
            wide[-1] = here[-1]
            for x in range(width):
                low = np.int64(line[x] == LOW)
                high = np.int64(line[x] == HIGH)
                greys = np.int64(above[x] == 0) + (below[x] == 0) + (wide[x] == 0) + (after[x] == 0)
                flip = np.int64(line[x] + after[x] == LOW + HIGH)
                contacts = low * greys << _LOW_CONTACTS | high * greys << _HIGH_CONTACTS
                packed[x] = low | high << _HIGHS | contacts | flip << _FLIPS
            previous = table[z, y, 1:]
            current = table[z, y + 1, 1:]
            table[z, y + 1, 0] = running = 0
            for x in range(width):
                running += packed[x]
                current[x] = previous[x] + running


@kernel
def window(table: np.ndarray, z: int, y: int, x: int, radius: int) -> tuple[int, int]:
    """Return the packed counts and the area of the square round a pixel, cut off at the borders."""
    return rectangle(table, z, y, x, radius, radius)


@kernel
def rectangle(table: np.ndarray, z: int, y: int, x: int, rows: int, columns: int) -> tuple[int, int]:
    """Return the packed counts and the area within so many rows and columns of a pixel, cut off at the borders."""
    top = max(y - rows, 0)
    bottom = min(y + rows + 1, table.shape[1] - 1)
    left = max(x - columns, 0)
    right = min(x + columns + 1, table.shape[2] - 1)
    # Unsigned indices spare the test for negative ones.
    t = np.uint64(top)
    b = np.uint64(bottom)
    s = np.uint64(left)
    e = np.uint64(right)
    p = np.uint64(z)
    return table[p, b, e] - table[p, t, e] - table[p, b, s] + table[p, t, s], (bottom - top) * (right - left)


@kernel
def count(packed: int, end: int) -> int:
    """Return the number of pixels at `end`, from packed counts."""
    return packed >> (_HIGHS if end == HIGH else 0) & 0x7FF


@kernel
def contacts(packed: int, end: int) -> int:
    """Return the number of edges between a pixel at `end` and a grey one."""
    return packed >> (_HIGH_CONTACTS if end == HIGH else _LOW_CONTACTS) & 0x1FFF


@kernel
def flips(packed: int) -> int:
    """Return the number of horizontal edges between opposite ends."""
    return packed >> _FLIPS & 0x7FF
