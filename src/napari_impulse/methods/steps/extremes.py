"""Finds salt and pepper in a (C, Z, Y, X) block."""

import numpy as np

from ...detection.extremes import extreme_candidates
from ...detection.photons import natural_zeros
from ...images.scene import Block
from ...kernels.threads import Pool
from ..detectors import WIDEST
from .noise import Noise

# Where one end of the range holds nearly half the pixels, the adaptive median takes it for the scene.
_AMF_LIMIT = 0.42


def find_extremes(block: Block, noise: Noise, pool: Pool) -> np.ndarray:
    salt = noise.salt_fraction or 0.0
    window = None if noise.density * max(salt, 1 - salt) > _AMF_LIMIT else WIDEST

    def find() -> np.ndarray:
        return np.stack(
            [extreme_candidates(c, pool, max_window=window, keep_saturated=True) for c in block.pixels]
        )

    found = block.memo.recall(("extremes", window), find)
    return found & ~natural_zeros(block.pixels, noise.density * (1 - salt)) if noise.sparse else found
