"""What the methods that re-estimate every pixel have in common."""

import numpy as np

from ...images.block import Block
from ...kernels.threads import Pool
from ...solvers.pyramid import smooth_fill

IMPULSE_MISFIT = 0.1
"""These methods detect nothing, so their mask marks data that lie this far from the model, on 0..1."""

_FIXED_WEIGHT = 1e6


def data_and_weights(block: Block, pool: Pool, *, keep_good: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels with the known bad ones filled, and the data term's weight at each pixel.

    The weight is 0 at the bad pixels. Elsewhere it is 1, or with `keep_good` so large that the pixel cannot move.
    """
    bad = block.with_invalid(np.zeros(block.pixels.shape, bool) if block.mask is None else block.mask)
    data = smooth_fill(block.pixels, bad, pool) if bad.any() else block.pixels
    return data, np.where(bad, np.float32(0), np.float32(_FIXED_WEIGHT if keep_good else 1))


def impulse_mask(block: Block, misfit: np.ndarray) -> np.ndarray:
    """Return the user's mask, or else the pixels with a large misfit. Pixels without a value count in both."""
    return block.with_invalid(np.abs(misfit) > IMPULSE_MISFIT if block.mask is None else block.mask)
