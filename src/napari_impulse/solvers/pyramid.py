"""A quick smooth fill of holes of any size, as the starting point of the iterative solvers."""

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool


@kernel
def _average_rows(
    values: np.ndarray, holes: np.ndarray, out: np.ndarray, unfilled: np.ndarray, start: int, stop: int
) -> None:
    """Give each hole the weighted mean of the known pixels in its 3×3 window, where there are any."""
    values, holes, out, unfilled = borrowed((values, holes, out, unfilled))
    _, height, width = values.shape
    zero = np.float32(0)
    one = np.float32(1)
    two = np.float32(2)
    total = np.zeros(width + 2, np.float32)
    weight = np.zeros(width + 2, np.float32)
    total_mid = total[1:]
    weight_mid = weight[1:]
    total_right = total[2:]
    weight_right = weight[2:]
    for row in range(start, stop):
        z, y = divmod(row, height)
        total[:] = 0
        weight[:] = 0
        for near in range(max(y - 1, 0), min(y + 2, height)):
            line = values[z, near]
            flags = holes[z, near]
            share = two if near == y else one
            for x in range(width):
                w = zero if flags[x] else share
                total_mid[x] += w * line[x]
                weight_mid[x] += w
        line = values[z, y]
        flags = holes[z, y]
        target = out[z, y]
        unfilled_row = unfilled[z, y]
        for x in range(width):
            w = weight[x] + two * weight_mid[x] + weight_right[x]
            mean = (total[x] + two * total_mid[x] + total_right[x]) / max(w, one)
            target[x] = mean if flags[x] else line[x]
            unfilled_row[x] = w == zero


def smooth_fill(pixels: np.ndarray, bad: np.ndarray, pool: Pool) -> np.ndarray:
    """Return a copy of a (Z, Y, X) volume with the bad pixels filled from ever coarser means of the good ones."""
    filled = _fill_planes(pixels, bad, pool)
    empty = bad.all(axis=(1, 2))
    if empty.any() and not empty.all():
        known = np.flatnonzero(~empty)
        for z in np.flatnonzero(empty):
            position = np.interp(z, known, np.arange(len(known)))
            before = known[int(position)]
            after = known[int(np.ceil(position))]
            share = np.float32(position % 1)
            filled[z] = (1 - share) * filled[before] + share * filled[after]
    return filled


def _fill_planes(pixels: np.ndarray, bad: np.ndarray, pool: Pool) -> np.ndarray:
    """Return each plane filled from its 3×3 means, and the holes that remain from a half-size copy."""
    filled = np.empty_like(pixels)
    unfilled = np.empty(bad.shape, bool)
    pool.rows(_average_rows, pixels.shape, pixels, bad.view(np.uint8), filled, unfilled.view(np.uint8))
    if max(pixels.shape[1:]) > 2 and unfilled.any():
        # Every known pixel has just reached a neighbour at even coordinates, so none is lost here.
        coarse = _fill_planes(filled[:, ::2, ::2].copy(), unfilled[:, ::2, ::2].copy(), pool)
        pool.rows(_copy_from_coarse, pixels.shape, coarse, unfilled.view(np.uint8), filled)
    return filled


@kernel
def _copy_from_coarse(coarse: np.ndarray, holes: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Fill the holes of `out` by bilinear interpolation from a half-size volume."""
    _, height, width = out.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        above = coarse[z, y // 2]
        below = coarse[z, min((y + 1) // 2, coarse.shape[1] - 1)]
        for x in range(width):
            if holes[z, y, x]:
                left = x // 2
                right = min((x + 1) // 2, len(above) - 1)
                out[z, y, x] = 0.25 * (above[left] + above[right] + below[left] + below[right])
