"""Plain rules about a candidate: one that stands in for the classifier, and those that the user's settings ask for."""

import numpy as np

from .noise_model import NoiseModel, sample_of, sorted_quantiles

ODDS_POWER = 6
"""The odds of a defect are taken to grow as this power of its height. So `sensitivity` multiplies them by its own."""

# The defaults of L.A.Cosmic (van Dokkum 2001): the least height in σ, and the least contrast to the fine structure.
_LEAST_SIGMAS = 5.0
_LEAST_CONTRAST = 5.0
_GROWTH_STEPS = 2
# Texture is this quantile of the deviations in a window, which a cluster of four defects does not reach.
_TEXTURE = 0.92
# A frame's sharpest detail lies in this tail of its deviations.
_DETAIL = 0.005
# Pixel sampling and noise may leave a real spot with only this share of the PSF wings that its σ gives it.
_WING_SLACK = 0.7
# The pulses of single photons spread widely, and reach about this many times their median height.
_PHOTON_TAIL = 12.0
# Fewer bright candidates than this do not show how high a photon is.
_FEWEST_PHOTONS = 20


def windows(frames: np.ndarray, indices: np.ndarray, radius: int) -> np.ndarray:
    """Return the square of pixels round each flat index. It repeats the border, where it reaches past that."""
    frame, y, x = np.unravel_index(indices, frames.shape)
    steps = np.arange(-radius, radius + 1)
    rows = np.clip(y[:, None] + steps, 0, frames.shape[1] - 1)
    columns = np.clip(x[:, None] + steps, 0, frames.shape[2] - 1)
    return np.asarray(frames[frame[:, None, None], rows[:, :, None], columns[:, None, :]])


def _quantile(squares: np.ndarray, share: float) -> np.ndarray:
    """Return a quantile of each square, ignoring NaN."""
    ranked = np.sort(squares.reshape(len(squares), squares.shape[1] ** 2), axis=1)
    last = np.count_nonzero(ranked == ranked, axis=1) - 1
    return np.asarray(ranked[np.arange(len(ranked)), (share * last).astype(np.intp)])


def background_of(noise: NoiseModel, indices: np.ndarray, radius: int) -> np.ndarray:
    """Return the median of the square round each flat index."""
    return _quantile(windows(noise.values, indices, radius), 0.5)


def contrast_rule(noise: NoiseModel, candidates: np.ndarray) -> np.ndarray:
    """Return uncalibrated log-odds, in the manner of L.A.Cosmic.

    A defect stands far above the noise, and far above the fine structure that a real spot leaves after a median filter.
    In a sharp scene it must also stand above the texture around it.
    """
    deviations = noise.deviations.take(candidates)
    levels = noise.values.take(candidates) - deviations
    structure = np.abs(levels - background_of(noise, candidates, 3))
    # A track would be its own texture. Unlike a scene's detail, it has no counterpart of the other sign.
    darkest, brightest = sorted_quantiles(np.sort(sample_of(noise.deviations), axis=1), _DETAIL, 1 - _DETAIL)
    frames = candidates // noise.values[0].size
    detail = np.where(deviations > 0, -darkest[frames], brightest[frames])
    texture = np.minimum(_quantile(np.abs(windows(noise.deviations, candidates, 3)), _TEXTURE), detail)
    limits = np.maximum(_LEAST_SIGMAS * noise.sigmas_at(candidates), _LEAST_CONTRAST * texture)
    heights = np.abs(deviations) + np.finfo(np.float32).tiny
    significance = np.log(heights) - np.log(limits)
    contrast = np.log(heights) - np.log(np.maximum(limits, _LEAST_CONTRAST * structure))
    # The thick parts of a hit are their own fine structure, so a pixel beside a defect needs no contrast.
    signed = np.zeros(noise.values.shape, np.float32)
    for _ in range(_GROWTH_STEPS):
        signed.flat[candidates] = np.sign(deviations) * np.maximum(contrast, 0)
        beside = (np.sign(deviations)[:, None, None] * windows(signed, candidates, 1)).max(axis=(1, 2))
        contrast = np.where(beside > 0, np.minimum(significance, beside), contrast)
    return np.asarray(ODDS_POWER * contrast)


def is_as_wide_as(noise: NoiseModel, peaks: np.ndarray, spot_sigma: float) -> np.ndarray:
    """Return whether each peak has, along both axes, the PSF wings of a bright Gaussian spot of this σ."""
    squares = windows(noise.values, peaks, 3 + round(spot_sigma))
    above = squares - _quantile(squares, 0.25)[:, None, None]
    middle = squares.shape[1] // 2
    beside = [middle - 1, middle + 1]
    wings = np.fmin(above[:, middle, beside].mean(axis=1), above[:, beside, middle].mean(axis=1))
    least = _WING_SLACK * np.exp(-1 / (2 * spot_sigma**2)) * above[:, middle, middle]
    return np.asarray((noise.deviations.take(peaks) > 0) & (wings > least))


def is_within_shot_noise(noise: NoiseModel, peaks: np.ndarray, gain: float) -> np.ndarray:
    """Return whether photons of this height explain each peak.

    Shot noise has a longer upper tail than a Gaussian. By Cornish and Fisher, z σ reach z²·gain/6 further.
    """
    heights = noise.deviations.take(peaks)
    return np.asarray((heights > 0) & (heights < _LEAST_SIGMAS**2 * gain / 6))


def is_single_photon(noise: NoiseModel, peaks: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return whether each peak is within the reach of single photons, given that most bright candidates are such."""
    bright = noise.deviations.take(candidates)
    bright = bright[bright > 0]
    heights = noise.deviations.take(peaks)
    reach = _PHOTON_TAIL * np.median(bright) if len(bright) >= _FEWEST_PHOTONS else 0
    return np.asarray((heights > 0) & (heights < reach))
