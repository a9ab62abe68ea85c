"""What the methods that re-estimate every pixel have in common."""

import numpy as np

from ...images.block import Block
from ...kernels.threads import Pool
from ...solvers.pyramid import smooth_fill

IMPULSE_MISFIT = 0.1
"""These methods detect nothing, so their mask marks data that lie this far from the model, on 0..1."""

_OUTRIGHT = 1e6


def data_and_trust(block: Block, pool: Pool, *, keep_good: bool) -> tuple[np.ndarray, np.ndarray]:
    """The pixels, with known bad ones filled; and the data term's weight: 0 at those, and 1 or endless elsewhere."""
    bad = block.with_invalid(np.zeros(block.pixels.shape, bool) if block.mask is None else block.mask)
    data = smooth_fill(block.pixels, bad, pool) if bad.any() else block.pixels
    return data, np.where(bad, np.float32(0), np.float32(_OUTRIGHT if keep_good else 1))


def judged_bad(block: Block, misfit: np.ndarray) -> np.ndarray:
    return block.with_invalid(np.abs(misfit) > IMPULSE_MISFIT if block.mask is None else block.mask)
