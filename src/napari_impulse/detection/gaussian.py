"""Estimates the σ of additive noise, with impulses present."""

import numpy as np

from ..kernels.jit import exact_kernel

_CELL = 32
_LEAST_PAIRS = 40
_MAX_PATCHES = 6


@exact_kernel
def _cell_sigmas(patch: np.ndarray, out: np.ndarray) -> None:
    """For each cell, σ from the differences of grey neighbours: a Gaussian, fitted over the floor that impulses add."""
    height, width = patch.shape
    sizes = np.empty(_CELL * _CELL, np.float32)
    for cell in range(out.size):
        top, left = divmod(cell, out.shape[1])
        count, level = 0, 0.0
        for y in range(top * _CELL, min(top * _CELL + _CELL, height)):
            for x in range(left * _CELL, min(left * _CELL + _CELL, width)):
                a, b = patch[y, x], patch[y, x + 1] if x + 1 < width else patch[min(y + 1, height - 1), x]
                if 0 < a < 1 and 0 < b < 1 and (x + 1 < width or y + 1 < height):
                    sizes[count] = abs(a - b)
                    count, level = count + 1, level + a
        scale = np.nan
        if count >= _LEAST_PAIRS:
            # The share of differences under `reach`, less the impulses' share there, is a Gaussian's at ±1σ.
            floor = 0
            for k in range(count):
                floor += 0.35 < sizes[k] <= 0.6
            impulses = min(floor / 0.26 / count, 0.9)
            low, high = 0.0, 0.35
            for _ in range(9):
                reach, under = (low + high) / 2, 0
                for k in range(count):
                    under += sizes[k] < reach
                share = (under / count - impulses * reach * (2 - reach)) / (1 - impulses)
                low, high = (reach, high) if share < 0.683 else (low, reach)
            scale = low / 2**0.5
            if not 1.5 * scale < level / count < 1 - 1.5 * scale:  # clipping has narrowed the noise here
                scale = -scale
        out.flat[cell] = scale


def gaussian_sigma(patches: list[np.ndarray]) -> float:
    """From the smoothest cells, since texture only adds to the differences."""
    cells = []
    for patch in patches[:: -(-len(patches) // _MAX_PATCHES)]:
        out = np.empty([-(-side // _CELL) for side in patch.shape])
        _cell_sigmas(patch, out)
        cells.append(out[~np.isnan(out)])
    sigmas = np.concatenate(cells)
    usable = sigmas[sigmas >= 0] if np.count_nonzero(sigmas >= 0) > 0.1 * len(sigmas) else np.abs(sigmas)
    return float(np.quantile(usable, 0.2)) if len(usable) else 0.0
