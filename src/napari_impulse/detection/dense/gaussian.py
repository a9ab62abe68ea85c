"""Estimates the σ of additive noise in a plane on 0..1, with impulses present.

The figures here were set on the benchmark photographs.
"""

import numpy as np

from ...kernels.jit import kernel
from .cells import CELL

# Fewer pairs of good neighbours give a cell's σ too roughly.
_LEAST_PAIRS = 40
# Differences in this band are too large for noise, so they measure the impulses: of those between two uniform
# values, 26% fall in it.
_BAND = (0.35, 0.6)
_BAND_CHANCE = 0.26
_ONE_SIGMA = 0.683
_HALVINGS = 14
# Within this many σ of an end of the range, clipping has narrowed the noise.
_CLIPPED = 1.5
# Texture only adds to the differences, so the smoothest cells are believed; unclipped ones, if a tenth are.
_SMOOTHEST = 0.2
_LEAST_UNCLIPPED = 0.1
# Above this share of impulses, too few good pairs are left to correct for them.
_MOST_IMPULSES = 0.9


@kernel
def _cell_sigmas(plane: np.ndarray, out: np.ndarray) -> None:
    """Store each cell's σ, negated if the cell is clipped, or NaN if it has too few good pixels.

    The differences of neighbours are modelled as a Gaussian over the flat floor that impulses give.
    """
    height, width = plane.shape
    sizes = np.empty(CELL * CELL, np.float32)
    for cell in range(out.size):
        top, left = divmod(cell, out.shape[1])
        count = 0
        level = 0.0
        for y in range(top * CELL, min(top * CELL + CELL, height)):
            for x in range(left * CELL, min(left * CELL + CELL, width)):
                a = plane[y, x]
                b = plane[y, x + 1] if x + 1 < width else plane[min(y + 1, height - 1), x]
                if 0 < a < 1 and 0 < b < 1 and (x + 1 < width or y + 1 < height):
                    sizes[count] = abs(a - b)
                    count += 1
                    level += a
        scale = np.nan
        differences = sizes[:count]
        if count >= _LEAST_PAIRS:
            impulses = min(
                ((differences > _BAND[0]) & (differences <= _BAND[1])).sum() / _BAND_CHANCE / count,
                _MOST_IMPULSES,
            )
            low, high = np.float32(0), np.float32(_BAND[0])
            # Find the reach under which, less the impulses' share, lie as many differences as under a Gaussian's σ.
            for _ in range(_HALVINGS):
                reach = (low + high) / np.float32(2)
                under = 0
                for k in range(len(differences)):
                    under += differences[k] < reach
                share = (under / count - impulses * reach * (2 - reach)) / (1 - impulses)
                low, high = (reach, high) if share < _ONE_SIGMA else (low, reach)
            scale = float(low) / 2**0.5
            if not _CLIPPED * scale < level / count < 1 - _CLIPPED * scale:
                scale = -scale
        out.flat[cell] = scale


def gaussian_sigma(plane: np.ndarray) -> float:
    """Return the σ of the additive noise in a plane on 0..1. NaN and the pixels at 0 or 1 are left out."""
    cells = np.empty([-(-side // CELL) for side in plane.shape])
    _cell_sigmas(plane, cells)
    sigmas = cells[~np.isnan(cells)]
    unclipped = sigmas[sigmas >= 0]
    usable = unclipped if len(unclipped) > _LEAST_UNCLIPPED * len(sigmas) else np.abs(sigmas)
    # As np.quantile, which takes longer than all the rest for a small plane.
    ranks = np.arange(len(usable))
    return float(np.interp(_SMOOTHEST * ranks[-1], ranks, np.sort(usable))) if len(usable) else 0.0
