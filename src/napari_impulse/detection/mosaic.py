"""Raw 2×2 colour mosaics, whose colours are searched apart.

The figures here were set on the tuning trials.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from .noise_model import NoiseModel
from .quantisation import quantiles

COLOURS: list[Any] = [np.s_[..., row::2, column::2] for row in (0, 1) for column in (0, 1)]

# Some thousands of pixels show a mosaic plainly.
_LINES_SAMPLED = 32
_ALONG_A_LINE = 128
# In any other picture, a pixel is at least as near to its neighbour as to the next but one.
_NEARER = 1.5
# A real spot shows beside it in the other colours, by this share of its height and this many σ.
_SHOWS = 0.06
_SHOWS_SIGMAS = 2.0
# It does so on this many sides; a cluster of defects or a track has two at most.
_SIDES = 3
# So many stars show a mosaic, among the first so many pixels of hits, if their colour rises again by this share.
_FEWEST_STARS = 8
_HITS_SAMPLED = 2000
_REBOUND = 0.05
# A smaller picture has too few pixels of each colour to tell.
_SMALLEST = 16
# A little above the median, which is zero where half of a picture is flat.
_TYPICAL_STEP = 0.6


def is_mosaic(pixels: np.ndarray) -> bool:
    """Return whether a plane is a 2×2 colour mosaic, whose pixels resemble the next but one more than the next."""
    if min(pixels.shape) < _SMALLEST:
        return False
    for view in (pixels, pixels.T):
        lines = view[:: len(view) // _LINES_SAMPLED | 1]
        every = view.shape[1] // _ALONG_A_LINE | 1
        next_door, next_but_one = (
            quantiles(np.abs(lines[:, k::every] - lines[:, :-k:every]).ravel(), _TYPICAL_STEP)[0]
            for k in (1, 2)
        )
        if next_door <= _NEARER * next_but_one:
            return False
    return True


def hits_show_mosaic(pixels: np.ndarray, hits: np.ndarray) -> bool:
    """Return whether the hits are coloured stars, on a mosaic whose grey sky does not show it.

    Their peaks keep to one colour, which is brighter two steps out than the nearer corners are.
    """
    y, x = np.divmod(np.flatnonzero(hits)[:_HITS_SAMPLED], hits.shape[1])
    inside = (np.minimum(y, x) >= 2) & (y < len(pixels) - 2) & (x < pixels.shape[1] - 2)
    y, x = y[inside], x[inside]
    corners, beyond = (
        np.stack([pixels[y + j, x + i] for j, i in steps])
        for steps in (((-1, -1), (-1, 1), (1, -1), (1, 1)), ((0, -2), (0, 2), (-2, 0), (2, 0)))
    )
    peaks = pixels[y, x] > np.maximum(corners, beyond).max(axis=0)
    # Along both axes, since a line or a track is bright two steps out along one.
    near = np.median(corners, axis=0)
    far = np.minimum(beyond[0] + beyond[1], beyond[2] + beyond[3]) / 2
    rebounds = peaks & (far - near > _REBOUND * (pixels[y, x] - near))
    most = np.bincount(2 * (y % 2) + x % 2, rebounds, minlength=4).max()
    return bool(most >= max(_FEWEST_STARS, peaks.sum() / 2))


def shown_in_other_colours(pixels: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """Return the `hits` that also show in the other colours, and so are real spots.

    One colour's pixels lie too far apart to show the optics.
    """
    deviations = np.zeros(pixels.shape, np.float32)
    floor = np.zeros(pixels.shape, np.float32)
    groups = np.zeros(pixels.shape, np.int32)
    for k, colour in enumerate(COLOURS):
        if pixels[colour].size:
            noise = NoiseModel.of(np.ascontiguousarray(pixels[colour][None]))
            labels = ndimage.label(hits[colour], np.ones((3, 3)))[0]
            deviations[colour] = np.nan_to_num(noise.deviations[0])
            floor[colour] = np.median(noise.sigmas)
            groups[colour] = (4 * labels + k) * (labels > 0)
    y, x = np.nonzero(hits)
    heights = deviations[y, x]
    padded = np.pad(deviations, 1)
    floor = np.pad(floor, 1)
    up, down, left, right = (
        np.sign(heights) * padded[y + j, x + i]
        > np.maximum(_SHOWS * np.abs(heights), _SHOWS_SIGMAS * floor[y + j, x + i])
        for j, i in ((0, 1), (2, 1), (1, 0), (1, 2))
    )
    # A spot's flanks were taken for the halo of its peak, so they are kept with it.
    strongest_first = np.argsort(-np.abs(heights), kind="stable")
    peaks = strongest_first[np.unique(groups[y, x][strongest_first], return_index=True)[1]]
    shows_beside = np.sum([up, down, left, right], axis=0) >= _SIDES
    real_peaks = peaks[shows_beside[peaks]]
    return np.isin(groups, groups[y, x][real_peaks])
