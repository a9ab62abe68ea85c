"""Random draws for the noise models. Amplitudes are fractions of the value range."""

import numpy as np
from scipy import ndimage

_TOUCHING = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def symmetric_stable(rng: np.random.Generator, shape: tuple[int, ...], index: float) -> np.ndarray:
    """Return draws with characteristic function exp(−|ω|^index), by the Chambers-Mallows-Stuck formula."""
    angle = rng.uniform(-np.pi / 2, np.pi / 2, shape)
    exponential = rng.standard_exponential(shape)
    with np.errstate(over="ignore", divide="ignore"):
        tail = (np.cos((1 - index) * angle) / exponential) ** ((1 - index) / index)
        return np.nan_to_num(np.sin(index * angle) / np.cos(angle) ** (1 / index) * tail)


def hot_pixel_sites(
    rng: np.random.Generator, shape: tuple[int, ...], density: float, touching: float
) -> np.ndarray:
    """Return a (Z, Y, X) mask in which a share `touching` of the pixels form in-plane clusters of two to four."""
    sizes = np.array([2, 3, 4])
    shares = np.array([0.6, 0.25, 0.15])
    mask = rng.random(shape) < density * (1 - touching)
    z, y, x = np.nonzero(rng.random(shape) < density * touching / (sizes @ shares))
    size = rng.choice(sizes, len(z), p=shares)
    mask[z, y, x] = True
    directions = rng.permuted(np.tile(np.arange(8), (len(z), 1)), axis=1)
    for member in range(1, sizes.max()):
        dy, dx = _TOUCHING[directions[:, member]].T
        inside = (size > member) & (y + dy >= 0) & (y + dy < shape[1]) & (x + dx >= 0) & (x + dx < shape[2])
        mask[z[inside], (y + dy)[inside], (x + dx)[inside]] = True
    return mask


def surroundings(volume: np.ndarray) -> np.ndarray:
    """Return the level that a hot pixel rises from: its own value or its neighbours' median, whichever is higher."""
    return np.fmax(volume, ndimage.median_filter(volume, size=(1, 3, 3), mode="mirror"))
