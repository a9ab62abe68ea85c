"""Sensors, which turn frames of light into noisy values."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .draws import chance, log_uniform, smooth_field


@dataclass
class Exposure:
    """Frames before any defect, rounding or clipping."""

    pixels: np.ndarray
    noise: float
    """The σ in the background, or the height of one photon if that is larger. Defects are sized by it."""
    dark_level: float = 0.0
    """What a pixel gives without light."""
    floor: float = -np.inf
    ceiling: float = np.inf
    whole_numbers: bool = True
    sparse: bool | None = False
    """Whether single photons show as bright pixels; None if that is a matter of opinion."""
    flicker: np.ndarray | float = 0.0
    """The σ of the noise that defects add to each pixel."""


def _typical(values):
    return float(np.median(values[0, ::4, ::4]))


def _digitised(rng, electrons, noise, sparse=False):
    """Give the frames a gain, an offset, and often a ceiling that the brightest parts reach."""
    brightest = float(electrons[0].max()) + 3 * noise
    if chance(rng, 0.25):
        gain = 255 * log_uniform(rng, 0.15, 1.6) / brightest
        offset = rng.choice([0, 0, rng.uniform(0, 40)])
        return Exposure(gain * electrons + offset, max(gain * noise, 0.5), offset, 0, 255, sparse=sparse)
    gain = log_uniform(rng, 0.6, 30) / min(noise, 30)
    offset = rng.choice([0, gain * noise * log_uniform(rng, 3, 100)], p=[0.25, 0.75])
    ceiling = np.rint(offset + gain * brightest * log_uniform(rng, 0.3, 60) + 20)
    floor = 0 if chance(rng, 0.8) else -np.inf
    return Exposure(gain * electrons + offset, gain * noise, offset, floor, ceiling, chance(rng, 0.8), sparse)


def _read_noise(rng, shape, sigma):
    """Most sensors' rows or columns flicker a little, and their pixels are not all equally noisy."""
    noise = rng.standard_normal(shape, np.float32)
    if chance(rng, 0.3):
        noise *= rng.lognormal(0, rng.uniform(0, 0.12), shape[1:])
    if chance(rng, 0.3):
        noise += rng.normal(0, rng.uniform(0, 0.5), (shape[0], shape[1], 1))
        noise += rng.normal(0, rng.uniform(0, 0.4), shape[2])
    return sigma * noise


def _photons(rng, light):
    if light.min() > 200:
        return light + np.sqrt(light) * rng.standard_normal(light.shape, np.float32)
    return rng.poisson(light).astype(np.float32)


def camera(rng, light):
    light = light * log_uniform(rng, 4, 4e4)
    read_noise = log_uniform(rng, 0.7, 15) * chance(rng, 0.8)
    if chance(rng, 0.4):
        light *= 1 + rng.uniform(0, 0.012) * rng.standard_normal(light.shape[1:], np.float32)
    electrons = _photons(rng, light) + _read_noise(rng, light.shape, read_noise)
    return _digitised(rng, electrons, np.sqrt(_typical(light) + read_noise**2 + 0.5))


def telescope(rng, light):
    """A camera like any other. It has a name of its own for the sake of its subjects."""
    return camera(rng, light)


def scintillator(rng, light):
    """A screen in front of a camera, as for neutrons and X-rays. The screen blurs the noise of the beam."""
    light = light * log_uniform(rng, 30, 2e4)
    blur = rng.uniform(0.4, 1.5)
    light *= np.exp(rng.uniform(0, 0.03) * smooth_field(rng, light.shape[1:], rng.uniform(0.8, 3)))
    grain = ndimage.gaussian_filter(_photons(rng, light) - light, (0, blur, blur))
    white = log_uniform(rng, 0.08, 1)
    shot_noise = np.sqrt(light + 10) * _read_noise(rng, light.shape, white)
    noise = np.sqrt(_typical(light) + 10) * np.hypot(white, 0.15 / blur)
    return _digitised(rng, light + grain + shot_noise, noise)


def _multiplied(rng, light, shape_of_pulses, read_noise):
    counts = _photons(rng, light)
    pulses = rng.standard_gamma(shape_of_pulses * counts, dtype=np.float32) / shape_of_pulses
    return pulses + _read_noise(rng, light.shape, read_noise)


def electron_multiplier(rng, light):
    """Each photon, and each spurious charge, gives a pulse of exponentially distributed height."""
    light = light * log_uniform(rng, 0.02, rng.choice([1, 300])) + log_uniform(rng, 0.001, 0.05)
    read_noise = log_uniform(rng, 0.015, 0.4)
    level = _typical(light)
    noise = np.sqrt(2 * level + 14 + read_noise**2)
    exposure = _digitised(rng, _multiplied(rng, light, 1, read_noise) / read_noise, noise / read_noise)
    exposure.sparse = True if level < 0.5 and read_noise < 0.3 else None
    return exposure


def photomultiplier(rng, light):
    """A scanning microscope. A pulse may outlast its pixel, and run on along the line."""
    light = light * log_uniform(rng, 0.1, 200) + log_uniform(rng, 5e-4, 0.05)
    pulses = _multiplied(rng, light, log_uniform(rng, 1, 8), log_uniform(rng, 0.005, 0.2) * chance(rng, 0.6))
    if chance(rng, 0.4):
        pulses[..., 1:] += rng.uniform(0.05, 0.7) * pulses[..., :-1] * rng.random(pulses[..., 1:].shape)
    if chance(rng, 0.2):
        pulses += log_uniform(rng, 0.01, 0.1) * rng.poisson(log_uniform(rng, 0.3, 3), pulses.shape)
    level = _typical(light)
    exposure = _digitised(rng, 20 * pulses, 20 * np.sqrt(1.5 * level + 7), True if level < 0.5 else None)
    if chance(rng, 0.3):
        exposure.floor = np.rint(exposure.dark_level + rng.uniform(0, 0.3) * exposure.noise)
    return exposure


def photon_counter(rng, light, brightest=(0.003, 300)):
    light = light * log_uniform(rng, *brightest)
    step = rng.choice([1, np.rint(log_uniform(rng, 2, 300))])
    level = _typical(light)
    sparse = True if level < 0.5 else None
    return Exposure(
        step * _photons(rng, light), step * np.sqrt(level + 4), 0, 0, np.inf, chance(rng, 0.7), sparse
    )


def diffractometer(rng, light):
    return photon_counter(rng, light, (30, 3000))


def ion_counter(rng, light):
    """Mass cytometry. Each pixel is ablated by itself, so the signal is grainy, and ions come in bursts."""
    grain = rng.uniform(0.05, 0.45)
    light = light * log_uniform(rng, 0.5, 150) * rng.lognormal(-(grain**2) / 2, grain, light.shape)
    light *= np.exp(rng.uniform(0, 0.4) * smooth_field(rng, light.shape[1:], rng.uniform(0.6, 1.5)))
    counts = rng.poisson(light).astype(np.float32)
    if chance(rng, 0.5):
        counts += rng.poisson(rng.uniform(0, 0.8) * counts)
    whole_numbers = chance(rng, 0.3)
    # The instruments count weak signals as pulses, and take stronger ones from their summed current.
    measured = (counts > 1) | (rng.random(counts.shape) < rng.uniform(0, 0.5))
    counts *= np.where(measured, rng.lognormal(0, 0.3 / np.sqrt(counts + 1)), 1)
    noise = max(3 * np.sqrt(_typical(light) + 6), 0.12 * np.quantile(counts[0], 0.995))
    return Exposure(counts, noise, 0, 0, whole_numbers=whole_numbers, sparse=None)


def computer(rng, light):
    """A simulated, averaged or denoised image, with little noise or none."""
    noise = log_uniform(rng, 1e-4, 0.1)
    pixels = light + noise * chance(rng, 0.6) * rng.standard_normal(light.shape, np.float32)
    if chance(rng, 0.5):
        gain = rng.uniform(30, 255) / max(light.max(), 1e-3)
        return Exposure(gain * pixels, max(gain * noise, 1), 0, 0, 255)
    return Exposure(pixels, max(noise, 0.005), whole_numbers=False)
