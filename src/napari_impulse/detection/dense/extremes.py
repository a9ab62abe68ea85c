"""Salt-and-pepper candidates: the pixels at an end of the range, less those that belong there."""

import numpy as np

from ...kernels.threads import Pool
from ..classic.amf import amf_rows
from ..classic.counts import ends_of, tabulate
from .saturation import truly_saturated


def extreme_candidates(
    pixels: np.ndarray, pool: Pool, *, max_window: int | None, keep_saturated: bool
) -> np.ndarray:
    """Return the mask of the pixels at 0 or 1 in a (Z, Y, X) volume.

    With `max_window`, it holds only those that the adaptive median filter would change. With `keep_saturated`, it
    leaves out those that are a part of the scene.
    """
    ends = ends_of(pixels)
    mask = ends != 0
    if not mask.any() or (max_window is None and not keep_saturated):
        return mask
    depth, height, width = pixels.shape
    table = np.empty((depth, height + 1, width + 1), np.int64)
    pool.split(tabulate, depth, height * width, ends, table)
    if max_window is not None:
        pool.rows(amf_rows, pixels.shape, ends, table, max_window // 2, mask.view(np.uint8), effort=15)
    if keep_saturated:
        mask &= ~truly_saturated(pixels, ends, table, pool)
    return mask
