"""Describes a find in the few numbers that are stored when the user teaches the detector about it.

Users keep these numbers in their recipes, so their meaning is fixed: a change needs a new version of `taught`. They
are ratios, which do not depend on the image's units or orientation.
"""

import numpy as np

from .noise_model import NoiseModel
from .rules import background_of, windows

COLUMNS = (
    "log_odds",
    "threshold",
    "sign",
    "height",
    "size",
    "wider_axis",
    "narrower_axis",
    "corners",
    "ring",
    "texture",
    "persistence",
)
"""docs/teaching.md defines each."""

_RADIUS = 3
_DISTANCES = np.abs(np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]).max(axis=0)
# Without any noise the height in σ is infinite. Above this it tells nothing more.
_HIGHEST = 1000.0


def describe(
    noise: NoiseModel,
    peaks: np.ndarray,
    *,
    cores: np.ndarray,
    log_odds: np.ndarray,
    thresholds: np.ndarray,
    use_frames: bool,
) -> np.ndarray:
    """Return a row of `COLUMNS` for each find, given the flat index of its peak."""
    deviations = noise.deviations.take(peaks).astype(np.float64)
    signs = np.where(deviations < 0, -1.0, 1.0)
    sigmas = np.maximum(noise.sigmas_at(peaks), np.abs(deviations) / _HIGHEST)
    squares = windows(noise.values, peaks, _RADIUS).astype(np.float64)
    above = np.nan_to_num(squares - background_of(noise, peaks, _RADIUS)[:, None, None])
    above *= signs[:, None, None]
    tops = np.hypot(np.maximum(above[:, _RADIUS, _RADIUS], np.abs(deviations)), 2 * sigmas)
    shares = (above / tops[:, None, None]).clip(-1, 1)
    beside = [_RADIUS - 1, _RADIUS + 1]
    along_x = shares[:, _RADIUS, beside].mean(axis=1)
    along_y = shares[:, beside, _RADIUS].mean(axis=1)
    columns = [
        log_odds,
        thresholds,
        signs,
        np.log2(np.maximum(np.abs(deviations) / sigmas, 1)),
        np.log2(cores),
        np.maximum(along_x, along_y),
        np.minimum(along_x, along_y),
        shares[:, beside][:, :, beside].mean(axis=(1, 2)),
        shares[:, _DISTANCES == 2].mean(axis=1),
        shares[:, _DISTANCES >= 2].std(axis=1),
        _persistence(noise, peaks, signs / tops) if use_frames else np.zeros(len(peaks)),
    ]
    return np.stack(columns, axis=1)


def _persistence(noise: NoiseModel, peaks: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return the median deviation of each pixel in the other frames, times its gain, from 0 to 1."""
    count = len(noise.values)
    if count == 1:
        return np.zeros(len(peaks))
    frame, y, x = np.unravel_index(peaks, noise.values.shape)
    others = (frame[:, None] + np.arange(1, count)) % count
    deviations = np.nan_to_num(noise.deviations[others, y[:, None], x[:, None]])
    return np.asarray((np.median(deviations, axis=1) * gains).clip(0, 1))
