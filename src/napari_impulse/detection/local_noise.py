"""How far each pixel stands out from its neighbours, and how far noise and texture typically make it."""

from typing import Any

import numpy as np

from ..kernels.jit import borrowed, exact_kernel, kernel
from ..kernels.simd import LANES, larger, load, smaller, splat, store
from ..kernels.threads import Pool

CELL = 16
"""The side of the squares over which the noise level is estimated."""

_CLIP, _CLIPPING_ROUNDS = np.float32(3.5), 5
# For Gaussian noise, σ of the deviations over their clipped mean magnitude.
_MEAN_TO_SIGMA = 1.26


@exact_kernel
def mirrored(index: int, size: int) -> int:
    """An index beyond either end, reflected about the end pixel."""
    period = max(2 * size - 2, 1)
    index = abs(index) % period
    return index if index < size else period - index


@kernel
def _ordered(a: Any, b: Any) -> tuple[Any, Any]:
    return smaller(a, b), larger(a, b)


@kernel
def _sorted_four(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    return a, b, c, d


@kernel
def _deviation_rows(plane: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    plane, out = borrowed((plane, out))
    height, width = plane.shape
    # Three rows with mirrored ends, and room for the last vector to overhang.
    wide = width + 2 + LANES
    rows, result = np.zeros(3 * wide, np.float32), np.empty(wide, np.float32)
    for y in range(start - 2, stop):
        line, newest = plane[mirrored(y + 1, height)], rows[(y + 4) % 3 * wide :]
        for x in range(width):
            newest[x + 1] = line[x]
        newest[0], newest[width + 1] = line[mirrored(-1, width)], line[mirrored(width, width)]
        if y < start:
            continue
        up, here, down = (y + 2) % 3 * wide, y % 3 * wide, (y + 1) % 3 * wide
        for x in range(0, width, LANES):
            a, b, c, d = _sorted_four(
                load(rows, up + x), load(rows, up + x + 1), load(rows, up + x + 2), load(rows, here + x)
            )
            e, f, g, h = _sorted_four(
                load(rows, down + x),
                load(rows, down + x + 1),
                load(rows, down + x + 2),
                load(rows, here + x + 2),
            )
            # Pairing one sorted half with the other reversed splits off the lower four.
            lower = larger(larger(smaller(a, h), smaller(b, g)), larger(smaller(c, f), smaller(d, e)))
            upper = smaller(smaller(larger(a, h), larger(b, g)), smaller(larger(c, f), larger(d, e)))
            store(result, x, load(rows, here + x + 1) - splat(0.5) * (lower + upper))
        target = out[y]
        for x in range(width):
            target[x] = result[x]


def deviations(plane: np.ndarray, pool: Pool) -> np.ndarray:
    """Each pixel less the median of its eight neighbours, which on an edge follows the edge."""
    out = np.empty_like(plane)
    pool.rows(_deviation_rows, plane.shape, plane, out, effort=2)
    return out


@kernel
def _level_rows(deviation: np.ndarray, quantum: float, levels: np.ndarray, start: int, stop: int) -> None:
    deviation, levels = borrowed((deviation, levels))
    height, width = deviation.shape
    rows, columns = min(CELL, height), min(CELL, width)
    sizes, slack = np.empty(rows * columns, np.float32), np.float32(2 * quantum)
    for j in range(start, stop):
        for i in range(levels.shape[1]):
            # The last cells overlap their neighbours, so that every estimate rests on as many pixels.
            top, left = min(j * CELL, height - rows), min(i * CELL, width - columns)
            for y in range(rows):
                line, place = deviation[top + y, left:], np.uint64(y * columns)
                for x in range(np.uint64(columns)):
                    sizes[place + x] = abs(line[x])
            # A clipped mean, unlike a median, is not zero for sparse counts.
            limit = mean = np.float32(1e30)
            for _ in range(_CLIPPING_ROUNDS):
                total = np.float32(0)
                for k in range(len(sizes)):
                    total += min(sizes[k], limit)
                mean = total / np.float32(len(sizes))
                limit = _CLIP * mean + slack
            levels[j, i] = _MEAN_TO_SIGMA * mean


def noise_levels(deviation: np.ndarray, quantum: float, pool: Pool) -> np.ndarray:
    """A robust σ of the deviations in each cell."""
    levels = np.empty([-(-side // CELL) for side in deviation.shape], np.float32)
    pool.split(_level_rows, len(levels), 2 * CELL * deviation.shape[1], deviation, quantum, levels)
    return levels
