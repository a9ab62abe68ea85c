"""Pools the counts of a plane's cells into a rate of noise, and a map of where it is.

The figures here were set on the tuning trials.
"""

import numpy as np
from scipy import ndimage

CELL = 32
# A cell that shows under a fifth of the impulses expected of it, when that is at least this many, lacks the noise.
_LEAST_EXPECTED = 12
_LACKING = 0.2
# Fewer impulses give no usable rate.
FEWEST_HITS = 8
# One cell alone may owe its count to scenery, so it takes this many cells together.
_FEWEST_CELLS = 2
# A count this high is believed of one cell alone.
_MANY_HITS = 50


def _nearby(counts: np.ndarray) -> np.ndarray:
    """Return the sum over each cell and its eight neighbours."""
    return np.asarray(ndimage.correlate(counts, np.ones((3, 3)), mode="constant"))


def noisy_cells(
    hits: np.ndarray, trials: np.ndarray, least: float, patch: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the rate where there is noise, the cells that clearly have it, and those that clearly lack it.

    The noise is real if most of the plane shows a rate of `least`, or if touching cells all show one of `patch`.
    """
    nowhere = np.zeros(hits.shape, bool)
    if hits.sum() < FEWEST_HITS:
        return 0.0, nowhere, nowhere
    # The rate in the cell of a typical impulse, which cells without the noise do not dilute.
    typical = float((hits * np.maximum(hits - 1, 0) / np.maximum(trials, 1)).sum() / hits.sum())
    expected = typical * trials
    near = typical * _nearby(trials)
    lacks = (expected > _LEAST_EXPECTED) & (hits < _LACKING * expected)
    lacks |= (near > _LEAST_EXPECTED) & (_nearby(hits) < _LACKING * near) & (hits < expected / 2)
    has = (hits >= FEWEST_HITS / 2) & (hits > expected / 2)
    if trials[lacks].sum() < trials.sum() / 4:
        rate = float(hits.sum() / trials.sum())
        return (rate if rate >= least else 0.0), has, nowhere
    has &= (hits >= FEWEST_HITS) & (hits > patch * trials)
    has &= (_nearby(has.astype(int)) >= _FEWEST_CELLS) | (hits >= _MANY_HITS)
    if not has.any():
        return 0.0, nowhere, nowhere
    return float(hits[has].sum() / trials[has].sum()), has, lacks


def per_pixel(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Enlarge an array of cells to a plane of this shape."""
    return cells.repeat(CELL, axis=0).repeat(CELL, axis=1)[: shape[0], : shape[1]]
