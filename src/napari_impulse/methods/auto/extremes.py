"""Which of a plane's pixels at the values of salt and pepper are noise, and which belong to the scene."""

import math

import numpy as np
from scipy import ndimage

from ...detection.dense.cells import per_pixel
from ...detection.dense.extremes import extreme_candidates
from ...detection.dense.salt_pepper import SaltPepper
from ...detection.quantisation import quantiles
from ...images.stretch import with_room
from ...images.values import JUST_ABOVE_ZERO, JUST_BELOW_ONE
from ...kernels.threads import Pool
from ...solvers.flat_areas import has_flat_areas
from ...solvers.pyramid import smooth_fill
from ..detectors import WIDEST

# Where one end of the range holds nearly half the pixels, the adaptive median takes it for the scene.
_AMF_LIMIT = 0.42
# The number of shapes that touching pixels can form grows by this factor with each pixel.
_SHAPES_PER_PIXEL = 6.8
# A cluster is taken for a stroke if noise forms one so large with less than this chance.
_BY_CHANCE = 0.01
_LONGEST_CHANCE_CLUSTER = 16
_RUN_BY_CHANCE = 1e-7
_LONGEST_RUN = 25
# Beside a stroke, a pixel at the end with a neighbour this near to it is the crest of a smoothed one.
_CREST = 0.2
# The side of a window that holds a few pepper pixels even at 1%.
_WINDOW = 15
# Fewer saturated pixels than a 2×2 square show no area.
_LEAST_SATURATED = 4
# A scene is dim if under this share of its pixels glow, which is to lie this far up the range.
_RARE = 0.02
_GLOW = 0.15
# This share of a bar is at its own end; the rest may be noise at the other.
_MOST_OF_BAR = 0.7
# A speck fills under this share of the 3×3 pixels round it. The corner of an area fills four of them.
_SPECK = 0.4
# Rates are kept between this and its complement, so that their logarithms stay finite.
_LEAST_RATE = 1e-3


def _is_between(near: np.ndarray) -> np.ndarray:
    """Return the pixels with two opposite neighbours that are `near`, so that a stroke runs through them."""
    height, width = near.shape
    padded = np.pad(near, 1)
    between = np.zeros(near.shape, bool)
    for y, x in ((0, 0), (0, 1), (0, 2), (1, 0)):
        neighbour = padded[y:, x:][:height, :width]
        opposite = padded[2 - y :, 2 - x :][:height, :width]
        between |= neighbour & opposite
    return between


def _strokes(unit: np.ndarray, at_end: np.ndarray, end: int, rate: float) -> np.ndarray:
    """Return the pixels at one `end` of 0..1 that form larger clusters than noise of this `rate` would."""
    growth = _SHAPES_PER_PIXEL * max(rate, _LEAST_RATE)
    size = 1 + math.log(_BY_CHANCE) / math.log(growth) if growth < 1 else math.inf
    if size > _LONGEST_CHANCE_CLUSTER:
        return np.zeros(at_end.shape, bool)
    labels, _ = ndimage.label(at_end | (np.abs(unit - end) < _CREST), np.ones((3, 3)))
    joined, _ = ndimage.label(at_end, np.ones((3, 3)))
    # A crest lies on a narrow stroke, and not on a bright area.
    crests = (np.bincount(labels.ravel()) >= size)[labels]
    crests &= ndimage.uniform_filter(np.abs(unit - end), 5) > 2 * _CREST
    crests &= _is_between(np.abs(unit - end) < 0.5)
    return np.asarray(at_end & ((np.bincount(joined.ravel()) >= size)[joined] | crests))


def _bars(at_ends: list[np.ndarray], end: int, density: float) -> np.ndarray:
    """Return the pixels at one `end` that lie in a straight run without greys, too long for noise to make.

    `at_ends` holds the masks of the lowest and the highest value. Noise may fall on the run itself.
    """
    rate = min(max(density, _LEAST_RATE), 1 - _LEAST_RATE)
    length = math.ceil(math.log(_RUN_BY_CHANCE) / math.log(rate)) | 1  # odd
    bars = np.zeros(at_ends[end].shape, bool)
    if length > _LONGEST_RUN:
        return bars
    for axis in (0, 1):
        whole = ndimage.minimum_filter1d(at_ends[0] | at_ends[1], length, axis, mode="constant")
        mostly = ndimage.uniform_filter1d(at_ends[end].astype(np.float32), length, axis) > _MOST_OF_BAR
        bars |= ndimage.maximum_filter1d(whole & mostly, length, axis)
    return np.asarray(bars & at_ends[end])


def _isolated_salt(unit: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return the small specks among the `kept` salt, which only chance made look saturated.

    Far above a dim scene, each would be a gross error.
    """
    if not kept.any():
        return kept
    labels, _ = ndimage.label(kept, np.ones((3, 3)))
    rises_to_it = ndimage.maximum_filter(unit * (unit < 1), 3) > 1 - _CREST
    return np.asarray(kept & (np.bincount(labels.ravel()) < _LEAST_SATURATED)[labels] & ~rises_to_it)


def _star_cores(unit: np.ndarray, at_ends: list[np.ndarray]) -> np.ndarray:
    """Return the saturated cores of stars in a dim scene. Salt forms such clumps too, but not inside a glow."""
    glow = (unit > _GLOW) & ~at_ends[1]
    if not 0 < np.count_nonzero(glow) < _RARE * glow.size:
        return np.zeros(unit.shape, bool)
    cores = (
        ndimage.minimum_filter(at_ends[0] | at_ends[1] | glow, 3)
        & ndimage.maximum_filter(glow, 5)
        & at_ends[1]
    )
    return np.asarray(ndimage.maximum_filter(cores, 3) & at_ends[1])


def salt_pepper_mask(
    pixels: np.ndarray, found: SaltPepper, density: float, sensor: tuple[float, float], pool: Pool
) -> np.ndarray:
    """Return the mask of a plane's salt and pepper, without the scene's black and saturated pixels.

    `sensor` is the lowest and highest possible value. NaN in `pixels` marks what is no measurement.
    """
    at_ends = [
        pixels == value if rate else np.zeros(pixels.shape, bool)
        for value, rate in ((found.low, found.pepper), (found.high, found.salt))
    ]
    sample = pixels.ravel()[:: 1 + pixels.size // 20_000]
    is_scene = ~np.isnan(sample) & (sample != found.low) & (sample != found.high)
    least, most = quantiles(sample[is_scene], 0.001, 0.999)
    limits = found.low if found.pepper else sensor[0], found.high if found.salt else sensor[1]
    low, high = with_room((least, most), limits)
    unit = np.clip(
        np.nan_to_num((pixels - np.float32(low)) / np.float32(high - low), nan=0.5),
        JUST_ABOVE_ZERO,
        JUST_BELOW_ONE,
    )
    unit = np.maximum(unit * ~at_ends[0], at_ends[1])
    commoner_share = density * max(found.pepper, found.salt) / (found.pepper + found.salt)
    window = None if commoner_share > _AMF_LIMIT else WIDEST
    mask = extreme_candidates(unit[None], pool, max_window=window, keep_saturated=True)[0]
    if has_flat_areas(pixels, at_ends[0] | at_ends[1] | np.isnan(pixels)):
        # Without noise, nothing strays to an end from a level beside it, such as the lowest label's.
        for at_end in at_ends:
            mask |= at_end & (ndimage.uniform_filter(at_end.astype(np.float32), 3) < _SPECK)
    for end, rate in enumerate((found.pepper, found.salt)):
        if rate and found.clumped[end].any():
            drawn = _bars(at_ends, end, density) | _strokes(unit, at_ends[end], end, rate)
            mask &= ~(drawn & per_pixel(ndimage.binary_dilation(found.clumped[end]), mask.shape))
    if high < limits[1] and found.salt:
        mask |= _isolated_salt(unit, at_ends[1] & ~mask)
    elif found.salt:
        mask &= ~_star_cores(unit, at_ends)
    if found.natural:
        guess = smooth_fill(np.nan_to_num(pixels)[None], (mask | np.isnan(pixels))[None], pool)[0]
        # Only where more than half of the pixels at that end are the scene's own.
        mostly_scene = ndimage.uniform_filter(at_ends[0].astype(np.float32), _WINDOW) > 2 * found.pepper
        mask &= ~(at_ends[0] & mostly_scene & (guess - found.low <= found.natural))
    return mask if found.where is None else mask & per_pixel(found.where, mask.shape)
