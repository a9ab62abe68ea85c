"""Mends flipped pixels in a picture of two values, by the discrete universal denoiser of Weissman et al. (2005).

The picture itself shows how often each pattern of neighbours surrounds a light pixel, and how often a dark one. A pixel
is flipped back only where noise of the measured rate explains most of the pixels like it. Without noise, none is.
The figures here were set on simulated pages and silhouettes.
"""

from functools import cache

import numpy as np
from scipy import ndimage

_BITS = np.array([[1, 2, 4], [8, 0, 16], [32, 64, 128]], np.uint8)
_SIDES = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
# Surroundings are judged in a square of this side, and a rate needs so many pixels.
_CALM_WINDOW = 7
_LEAST_CALM = 200
# Later rounds read the patterns from a picture that is already cleaner.
_ROUNDS = 3
# Neighbours must agree more than distant pixels do by this many standard errors for there to be a picture.
_STRUCTURE = 5.0
_DISTANT = 6
# The rates are read from this share of the pixels, which have the plainest surroundings.
_PLAINEST = 0.2


def two_values(pixels: np.ndarray, known: np.ndarray | None) -> tuple[float, float] | None:
    """Return the low and the high value if the `known` pixels hold exactly two, or else None."""
    sample = pixels[:: max(len(pixels) // 16, 1), :: max(pixels.shape[1] // 16, 1)]
    if len(np.unique(sample)) > 2 + (known is not None):
        return None
    values = pixels if known is None else pixels[known]
    low, high = float(values.min()), float(values.max())
    return (low, high) if low < high and not np.any((values != low) & (values != high)) else None


def has_structure(light: np.ndarray) -> bool:
    """Return whether there are strokes or areas, and not only scattered pixels."""
    near = far = 0
    for view in (light, light.T):
        near += int(np.count_nonzero(view[:-_DISTANT] != view[1 : 1 - _DISTANT]))
        far += int(np.count_nonzero(view[:-_DISTANT] != view[_DISTANT:]))
    rarer = min(light.mean(), 1 - light.mean())
    return far - near > _STRUCTURE * 4 * (light.size * rarer**2 + 1) ** 0.5


def flip_rates(light: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """Return how often dark turns light, and light dark, among the pixels whose surroundings are plainest."""
    around = light.astype(np.int16)
    for axis in (0, 1):
        around = ndimage.correlate1d(around, np.ones(_CALM_WINDOW), axis, mode="constant", cval=0)
    inside = ndimage.minimum_filter(known, _CALM_WINDOW, mode="constant")
    rates = []
    for wrong, others in ((light, around - light), (~light, _CALM_WINDOW**2 - 1 - around + light)):
        # Noise does not heed its neighbours, so asking for four right ones leaves out only the edges of close strokes.
        background = (
            inside & (others < _CALM_WINDOW**2 // 2) & ~ndimage.maximum_filter(wrong, footprint=_SIDES)
        )
        calm = (
            background & (others <= np.quantile(others[background], _PLAINEST))
            if background.any()
            else background
        )
        rates.append(float(wrong[calm].mean()) if np.count_nonzero(calm) >= _LEAST_CALM else np.nan)
    rise, fall = rates
    # Thin strokes have no plain inside, so they are taken to flip as the background does.
    if np.isnan(rise + fall):
        return (float(np.nan_to_num(np.fmin(rise, fall))),) * 2
    return rise, fall


@cache
def _up_to_symmetry() -> np.ndarray:
    """Return, for each pattern of neighbours, one number that its turned and mirrored forms share."""
    patterns = (np.arange(256)[:, None, None] & _BITS) > 0
    forms = [np.rot90(form, k, (1, 2)) for form in (patterns, patterns[:, ::-1]) for k in range(4)]
    return np.asarray(np.min([(form * _BITS).sum(axis=(1, 2)) for form in forms], axis=0))


def find_flips(light: np.ndarray, known: np.ndarray, rise: float, fall: float) -> np.ndarray:
    """Return the mask of the flipped pixels. `rise` and `fall` are the rates that `flip_rates` gives."""
    flips = np.zeros(light.shape, bool)
    for _ in range(_ROUNDS):
        patterns = _up_to_symmetry()[ndimage.correlate((light ^ flips).view(np.uint8), _BITS, mode="mirror")]
        darks, lights = np.bincount((2 * patterns + light)[known], minlength=512).reshape(256, 2).T
        # Undoing the noise gives the true counts, up to a common factor; a spare standard error guards rare patterns.
        truly_dark = darks * (1 - fall) - lights * fall
        truly_light = lights * (1 - rise) - darks * rise
        to_dark = rise * truly_dark > (1 - fall) * (truly_light + lights**0.5 / 2)
        to_light = fall * truly_light > (1 - rise) * (truly_dark + darks**0.5 / 2)
        flips = known & np.where(light, (to_dark & (rise > 0))[patterns], (to_light & (fall > 0))[patterns])
    return np.asarray(flips)
