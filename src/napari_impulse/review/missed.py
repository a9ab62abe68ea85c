"""Repairs a spot that the user points at. Plain NumPy, so that a click never waits for the compiler."""

import numpy as np
from scipy import ndimage

from ..images.values import cast

REACH = 5
"""How far a spot may extend from its peak."""
# A pixel belongs to the spot if it has this share of the peak's height, and is clear of the noise too.
_SHARE_OF_PEAK = 0.25
_SIGMAS = 4.0
_SIGMA_PER_MAD = 1.4826
_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def spot_near(plane: np.ndarray, centre: tuple[int, ...], slack: int) -> tuple[np.ndarray, float]:
    """The mask of the spot that stands out most within `slack` pixels of `centre`, and by how many sigmas."""
    values = np.nan_to_num(plane.astype(float), posinf=0, neginf=0)
    excess = values - ndimage.median_filter(values, 5, mode="mirror")
    distance = np.abs(np.indices(plane.shape) - np.reshape(centre, (2, 1, 1))).max(axis=0)
    # Of equal pixels, the nearest.
    best = np.lexsort((distance.ravel(), -np.where(distance <= slack, np.abs(excess), -1).ravel()))[0]
    peak = np.unravel_index(best, plane.shape)
    height = abs(excess[peak])
    sigma = _SIGMA_PER_MAD * np.median(np.abs(excess))
    joined = excess * np.sign(excess[peak]) > max(_SHARE_OF_PEAK * height, _SIGMAS * sigma)
    joined[peak] = True
    labels = ndimage.label(joined, np.ones((3, 3)))[0]
    spot = labels == labels[peak]
    if np.abs(np.argwhere(spot) - peak).max() >= REACH:  # it is an edge or a fibre, and no spot
        spot[...] = False
        spot[peak] = True
    # Sparse counts have no median deviation.
    return spot, float(height / (sigma or np.abs(excess).mean() or 1))


def filled(plane: np.ndarray, holes: np.ndarray, spacing: int = 1) -> np.ndarray:
    """A value for each row of `holes`: the median of its good neighbours, from the rim of a hole inwards.

    The neighbours lie `spacing` pixels away.
    """
    known = np.pad(plane.astype(float), spacing, constant_values=np.nan)
    holes = holes + spacing
    known[tuple(holes.T)] = np.nan
    left = holes
    while len(left):
        around = known[tuple(np.moveaxis(left[:, None] + spacing * _NEIGHBOURS, -1, 0))]
        rim = ~np.isnan(around).all(axis=1)
        if not rim.any():
            raise ValueError("These pixels have no good neighbour to be filled from; mark fewer of them.")
        known[tuple(left[rim].T)] = np.nanmedian(around[rim], axis=1)
        left = left[~rim]
    return cast(known[tuple(holes.T)], plane.dtype)
