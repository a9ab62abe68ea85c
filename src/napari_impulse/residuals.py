"""Summaries of a residual and of a mask, for inspecting a result."""

from typing import Any

import numpy as np

HIT = 1
MISS = 2
FALSE_ALARM = 3
_BINS = 101


def histogram(residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts and edges of the non-zero values, symmetric about 0. Integers get bins of whole width."""
    changes = residual[residual != 0]
    changes = changes[np.isfinite(changes)]
    limit = float(np.abs(changes).max()) if changes.size else 1.0
    if residual.dtype.kind == "f":
        return np.histogram(changes.astype(np.float64), _BINS, (-limit, limit))
    width = np.ceil((2 * limit + 1) / _BINS)
    half = int(np.ceil(limit / width))
    return np.histogram(changes, 2 * half + 1, (-(half + 0.5) * width, (half + 0.5) * width))


def detection_outcomes(true_mask: Any, mask: Any) -> Any:
    """Return HIT, MISS, FALSE_ALARM or 0 for each pixel, as uint8."""
    truth = true_mask != 0
    return (
        (truth & mask) * np.uint8(HIT)
        + (truth & ~mask) * np.uint8(MISS)
        + (mask & ~truth) * np.uint8(FALSE_ALARM)
    )
