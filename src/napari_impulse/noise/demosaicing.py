"""Interpolates the two colours that each pixel of a Bayer mosaic lacks."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

_TENT = np.array([0.5, 1, 0.5], np.float32)
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4


def bayer_sites(shape: tuple[int, ...], red: tuple[int, int] = (0, 0)) -> np.ndarray:
    """Return a (Y, X, 3) mask of the colour that each pixel records. `red` is a red pixel's row and column."""
    rows = (np.arange(shape[0]) + red[0]) % 2
    columns = (np.arange(shape[1]) + red[1]) % 2
    return np.asarray(np.add.outer(rows, columns)[..., None] == np.arange(3))


def _along(plane: np.ndarray, taps: list[float] | np.ndarray, axis: int) -> np.ndarray:
    return np.asarray(ndimage.correlate1d(plane, taps, axis, mode="mirror"))


def _bilinear_green(mosaic: np.ndarray, green: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.correlate(mosaic * green, _CROSS, mode="mirror"))


def _curvatures(mosaic: np.ndarray) -> list[np.ndarray]:
    """Return how far each pixel lies above its two nearest of the same colour, down and across."""
    return [_along(mosaic, [-0.5, 0, 1, 0, -0.5], axis) for axis in (0, 1)]


def _corrected_green(mosaic: np.ndarray, green: np.ndarray) -> np.ndarray:
    """Add the pixel's own curvature to bilinear green (Malvar, He and Cutler, 2004)."""
    down, across = _curvatures(mosaic)
    return np.asarray(_bilinear_green(mosaic, green) + ~green * (down + across) / 4)


def _directed_green(
    mosaic: np.ndarray, green: np.ndarray, *, correction: float = 1, window: int = 1, limited: bool = False
) -> np.ndarray:
    """Interpolate along the direction that changes less, judged over a `window` (Hamilton and Adams, 1997).

    `correction` weighs the pixel's own curvature. If `limited`, green stays between its two neighbours.
    """
    estimates = []
    changes = []
    for axis, curvature in enumerate(_curvatures(mosaic)):
        gap = np.abs(_along(mosaic, [-1, 0, 1], axis))
        bend = correction * curvature / 2
        estimates.append(
            _along(mosaic, [0.5, 0, 0.5], axis) + (bend.clip(-gap / 2, gap / 2) if limited else bend)
        )
        changes.append(ndimage.uniform_filter(gap + 4 * np.abs(bend), window, mode="mirror"))
    return np.where(green, mosaic, np.where(changes[0] < changes[1], *estimates))


# For each method: how green is found, and how much of green's detail red and blue take over.
_METHODS: dict[str, tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], float]] = {
    "bilinear": (_bilinear_green, 0.0),
    "colour-difference": (_bilinear_green, 1.0),
    "gradient-corrected": (_corrected_green, 0.75),
    "edge-directed": (partial(_directed_green, correction=0), 0.3),
    "hamilton-adams": (_directed_green, 1.0),
    "directional": (partial(_directed_green, window=5), 1.0),
    "pixel-grouping": (partial(_directed_green, limited=True), 1.0),
    "homogeneity": (partial(_directed_green, window=3, limited=True), 1.0),
}
DEMOSAICING = tuple(_METHODS)


def demosaic(mosaic: np.ndarray, sites: np.ndarray, method: str) -> np.ndarray:
    """Return the (Y, X, 3) picture of a (Y, X) mosaic, whose colours `sites` gives."""
    find_green, detail = _METHODS[method]
    green = find_green(mosaic, sites[..., 1])
    differences = (mosaic - detail * green)[..., None] * sites[..., ::2]
    red_and_blue = _along(_along(differences, _TENT, 0), _TENT, 1) + detail * green[..., None]
    return np.dstack([red_and_blue[..., 0], green, red_and_blue[..., 1]])
