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


def spot_near(plane: np.ndarray, centre: tuple[int, ...], radius: int) -> tuple[np.ndarray, float]:
    """Return the mask of the strongest spot within `radius` pixels of `centre`, and its height in sigmas."""
    values = np.nan_to_num(plane.astype(float), posinf=0, neginf=0)
    excess = values - ndimage.median_filter(values, 5, mode="mirror")
    distance = np.abs(np.indices(plane.shape) - np.reshape(centre, (2, 1, 1))).max(axis=0)
    # Of equal pixels, the nearest.
    best = np.lexsort((distance.ravel(), -np.where(distance <= radius, np.abs(excess), -1).ravel()))[0]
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
    """Return a value for each row of `holes`: the median of its good neighbours, from the rim inwards.

    The neighbours lie `spacing` pixels away.
    """
    padded = np.pad(plane.astype(float), spacing, constant_values=np.nan)
    holes = holes + spacing
    padded[tuple(holes.T)] = np.nan
    unfilled = holes
    while len(unfilled):
        around = padded[tuple(np.moveaxis(unfilled[:, None] + spacing * _NEIGHBOURS, -1, 0))]
        rim = ~np.isnan(around).all(axis=1)
        if not rim.any():
            raise ValueError("These pixels have no good neighbour to be filled from; mark fewer of them.")
        padded[tuple(unfilled[rim].T)] = np.nanmedian(around[rim], axis=1)
        unfilled = unfilled[~rim]
    return cast(padded[tuple(holes.T)], plane.dtype)
