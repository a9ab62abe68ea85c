"""Defects. Each function damages a stack of frames in place, given the `Exposure` that they came from."""

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from napari_impulse.noise.distributions import hot_pixel_sites

from .draws import chance, curve, deposit, gaussian_spots, log_uniform, pick


def _contrast(exposure):
    """The span of the scene's values, or of its noise."""
    sample = exposure.pixels[0, ::3, ::3]
    return max(min(sample.max(), exposure.ceiling) - sample.min(), 6 * exposure.noise)


def _heights(rng, exposure):
    """Return a function that draws so many heights. Real hot pixels range from barely warm to saturated."""
    noise = exposure.noise
    law = pick(rng, {"power": 4, "lognormal": 3, "uniform": 3, "exponential": 0.2, "equal": 0.4})
    if law == "power":
        least = noise * log_uniform(rng, 1.5, 12)
        index = rng.uniform(0.6, 2)
        return lambda count: least * (1 + rng.pareto(index, count))
    typical = (
        noise * log_uniform(rng, 5, 300)
        if chance(rng, 0.5)
        else _contrast(exposure) * log_uniform(rng, 0.2, 12)
    )
    typical = max(typical, 5 * noise)
    if law == "lognormal":
        spread = rng.uniform(0.2, 1.3)
        return lambda count: typical * rng.lognormal(0, spread, count)
    if law == "exponential":
        return lambda count: rng.exponential(typical, count) * rng.lognormal(0, 0.6, count)
    lowest = rng.uniform(0.1, 0.6) if law == "uniform" else 1
    return lambda count: typical * rng.uniform(lowest, 1, count)


def _sites(rng, shape, most=0.04):
    density = log_uniform(rng, 4e-5, most) if chance(rng, 0.6) else log_uniform(rng, 1e-3, most)
    sites = hot_pixel_sites(rng, (1, *shape), density, rng.choice([0, 0.03, 0.33], p=[0.35, 0.3, 0.35]))[0]
    sites[rng.integers(shape[0]), rng.integers(shape[1])] = True
    if chance(rng, 0.07):
        sites[: rng.integers(shape[0])] = False
    return sites


def _sites_in_frames(rng, frames, fixed, most=0.04):
    """Return a mask for each frame. On one sensor it is usually the same."""
    sites = _sites(rng, frames.shape[1:], most)
    if fixed:
        return np.broadcast_to(sites, frames.shape)
    return np.stack([np.roll(sites, rng.integers(0, sites.shape), (0, 1)) for _ in frames])


def hot_pixels(rng, frames, exposure, fixed):
    sites = _sites_in_frames(rng, frames, fixed)
    draw = _heights(rng, exposure)
    heights = np.zeros(frames.shape, np.float32)
    heights[sites] = np.tile(draw(sites[0].sum()), len(frames)) if fixed else draw(sites.sum())
    heights[sites] *= rng.lognormal(0, rng.choice([0.01, 0.1, 0.3]), sites.sum())
    frames += heights
    if chance(rng, 0.2):
        # Charge leaks to the neighbours, or trails behind as it is read out.
        leak = log_uniform(rng, 0.01, 0.2)
        steps = [(0, 1), (1, 0), (0, -1), (-1, 0)][:: rng.choice([1, 2, 4])]
        for step in steps:
            frames += leak * np.roll(heights, step, (1, 2))


def ion_bursts(rng, frames, exposure, fixed):
    """The hot pixels of mass cytometry: aggregates of antibody, of some tens or hundreds of counts."""
    sites = hot_pixel_sites(rng, frames.shape, log_uniform(rng, 2e-4, 4e-3), rng.uniform(0, 0.15))
    frames[sites] += 10 + rng.lognormal(np.log(log_uniform(rng, 25, 110)), rng.uniform(0.5, 1), sites.sum())


def dark_pixels(rng, frames, exposure, fixed):
    sites = _sites_in_frames(rng, frames, fixed)
    kind = pick(rng, {"dead": 4, "weak": 2, "offset": 5})
    if kind == "offset" and chance(rng, 0.5):
        sites = np.broadcast_to(rng.random(frames.shape[1:]) < log_uniform(rng, 4e-3, 0.05), frames.shape)
    if kind == "dead":
        frames[sites] = rng.choice([0, exposure.dark_level]) + rng.integers(2) * rng.normal(
            0, exposure.noise / 9, sites.sum()
        )
    elif kind == "weak":
        response = np.broadcast_to(rng.uniform(0, 0.9, frames.shape[1:]), frames.shape)[sites]
        frames[sites] = exposure.dark_level + response * (frames[sites] - exposure.dark_level)
    else:
        # Subtracting a dark frame that is too strong leaves its hot pixels as pits.
        depths = (
            exposure.noise
            * log_uniform(rng, 2.5, 12)
            * rng.lognormal(0, rng.uniform(0.15, 0.7), frames.shape[1:])
        )
        frames -= sites * depths


def flickering_pixels(rng, frames, exposure, fixed):
    """Pixels of a CMOS sensor that are far noisier than the rest, or that jump between levels."""
    sites = np.broadcast_to(rng.random(frames.shape[1:]) < log_uniform(rng, 1e-3, 0.07), frames.shape)
    sizes = exposure.noise * log_uniform(rng, 1.6, 5) * rng.lognormal(0, 0.45, sites[0].sum())
    exposure.flicker = np.zeros(sites[0].shape)
    exposure.flicker[sites[0]] = sizes
    jumps = rng.normal(size=(len(frames), len(sizes)))
    frames[sites] += (sizes * (jumps if chance(rng, 0.6) else np.rint(0.8 * jumps) * 1.4)).ravel()


def stuck_pixels(rng, frames, exposure, fixed):
    """Sparse salt, pepper and random values, and the huge values with which counters flag their bad pixels."""
    low = min(0, frames.min())
    high = (
        exposure.ceiling
        if np.isfinite(exposure.ceiling)
        else frames.max() + _contrast(exposure) * log_uniform(rng, 0.5, 9)
    )
    kind = pick(rng, {"salt": 2, "both": 2, "random": 2, "flags": 1.5})
    sites = _sites_in_frames(rng, frames, fixed, 0.002 if kind == "flags" else 0.04)
    if kind == "flags":
        frames[sites] = high * log_uniform(rng, 10, 1e5) * rng.lognormal(0, rng.integers(2), sites.sum())
    elif kind == "random":
        frames[sites] = rng.uniform(low, high, sites.sum())
    else:
        frames[sites] = rng.choice([low if kind == "both" else high, high], sites.sum())


def _frames_struck(rng, frames):
    """Yield the frames that share a hit: one, or several channels of a spectrum."""
    run = rng.integers(2, 5) if chance(rng, 0.1) else 1
    for start in range(0, len(frames), run):
        yield frames[start : start + run]


def _diffused(rng, shape, y, x, charges, sigmas):
    """Return an image of deposits that have diffused, each by the σ that its depth in the silicon gives it."""
    # Gaussians integrated over each pixel, along one axis at a time.
    steps = np.arange(-3, 4)
    rows, columns = (np.rint(own)[:, None] + steps for own in (y, x))
    down, across = (
        ndtr((pixels + 0.5 - own[:, None]) / sigmas[:, None])
        - ndtr((pixels - 0.5 - own[:, None]) / sigmas[:, None])
        for pixels, own in ((rows, y), (columns, x))
    )
    amounts = charges[:, None, None] * down[:, :, None] * across[:, None, :]
    return deposit(shape, rows[:, :, None], columns[:, None, :], amounts)


def _with_wings(rng, charge):
    """Charge from below the depleted layer spreads much further than the rest."""
    return charge + rng.uniform(0, 0.4) * ndimage.gaussian_filter(charge, 0.8) if chance(rng, 0.5) else charge


def particle_hits(rng, frames, exposure, fixed):
    """Gamma rays, neutrons and cosmic rays that strike head on: a pixel or a few, with charge spilt unevenly."""
    shape = frames.shape[1:]
    mean_count = log_uniform(rng, 6e-5 if chance(rng, 0.4) else 6e-4, 7e-3) * shape[0] * shape[1]
    draw = _heights(rng, exposure)
    if chance(rng, 0.5):
        draw = partial(rng.lognormal, np.log(exposure.noise * log_uniform(rng, 6, 60)), rng.uniform(0.6, 1.3))
    softest = rng.uniform(0.25, 0.7)
    longest = rng.choice([1, 2, 4])
    for struck in _frames_struck(rng, frames):
        count = rng.poisson(mean_count) + chance(rng, 0.5)
        # Each is a short random walk of deposits.
        steps = rng.normal(0, 0.45, (2, count, 4)) + rng.normal(0, 0.4, (2, count, 1))
        y, x = rng.uniform(0, shape, (count, 2)).T[..., None] + steps.cumsum(axis=2)
        used = np.arange(4) < rng.integers(1, longest + 1, (count, 1))
        sigmas = np.broadcast_to(softest * rng.uniform(0.05, 1, (count, 1)) ** 0.6, used.shape)[used]
        charges = (draw(count)[:, None] * rng.lognormal(0, 0.4, used.shape))[used]
        struck += _with_wings(rng, _diffused(rng, shape, y[used], x[used], 1.5 * charges, sigmas))


def tracks(rng, frames, exposure, fixed):
    """Straight muons and wandering electrons, from one to a crowd. Their deposit varies from pixel to pixel."""
    shape = frames.shape[1:]
    mean_count = log_uniform(rng, 4e-5, 3e-3) * shape[0] * shape[1]
    typical_length = log_uniform(rng, 8, 70) if mean_count < 15 else log_uniform(rng, 3, 14)
    typical = np.median(_heights(rng, exposure)(9)) + 5 * exposure.noise
    softest = rng.uniform(0.05, 0.65)
    by_pixel = chance(rng, 0.42)
    unevenness = log_uniform(rng, 0.1, 0.4) if by_pixel else rng.uniform(0.15, 0.55)
    knots = rng.uniform(0, 0.05)
    # Libraries of recorded tracks, which are pasted on other images, keep only the pixels above a threshold.
    threshold = typical * log_uniform(rng, 0.005, 0.08) * chance(rng, 0.5)
    for struck in _frames_struck(rng, frames):
        parts = [np.empty((4, 0))]
        for _ in range(rng.poisson(mean_count) + chance(rng, 0.6)):
            bending = rng.choice([0, 0.07, 0.25], p=[0.6, 0.2, 0.2])
            y, x = curve(rng, shape, 2 + typical_length * rng.lognormal(0, 0.6), bending, 0.34)
            charges = rng.lognormal(0, unevenness, len(y)).repeat(3)[: len(y)] / 3
            # Knock-on electrons leave knots.
            charges += (rng.random(len(y)) < knots) * rng.exponential(2, len(y))
            # A track crosses the silicon from front to back, and is sharpest at the front.
            sigmas = 0.02 + softest * np.linspace(rng.uniform(0, 0.6), 1, len(y)) ** 0.5
            if by_pixel:
                # One pixel for each step along the longer axis.
                first = np.unique(np.rint(y if np.ptp(y) > np.ptp(x) else x), return_index=True)[1]
                y, x = np.rint([y[first], x[first]])
                charges = rng.lognormal(0, unevenness, len(y))
                sigmas = np.full(len(y), softest if softest > 0.5 else 0.02)
            parts.append([y, x, typical * rng.lognormal(0, 0.35) * charges, sigmas])
            if chance(rng, 0.25):
                # Another track crosses this one.
                middle = len(y) // 2
                parts.append([y[middle] + x - x[middle], x[middle] - y + y[middle], *parts[-1][2:]])
        charge = _diffused(rng, shape, *np.concatenate(parts, axis=1))
        struck += charge * (charge > threshold)
    if chance(rng, 0.35):
        particle_hits(rng, frames, exposure, fixed)


def large_hits(rng, frames, exposure, fixed):
    """Heavy particles, whose blobs are as wide as real objects, but outshine them and often saturate."""
    shape = frames.shape[1:]
    for frame in frames[rng.random(len(frames)) < max(0.4, 1 / len(frames))]:
        for _ in range(rng.integers(1, 3)):
            y, x = curve(rng, shape, rng.uniform(1, 8), 0.4, 0.7)
            sigma = rng.uniform(0.5, 1.5 if len(frames) > 1 else 0.7)
            if len(frames) > 1 and chance(rng, 0.6):
                # One that stops at once leaves a round blob, which only the other frames can give away.
                blob = gaussian_spots(shape, y[:1], x[:1], 1, max(sigma, 0.7), max(sigma, 0.7))
            else:
                blob = gaussian_spots(shape, y, x, rng.lognormal(0, 0.6, len(y)), sigma, sigma)
                blob *= rng.lognormal(0, rng.uniform(0.05, 0.4), shape)
            frame += blob * _contrast(exposure) * log_uniform(rng, 0.8, 20) / max(blob.max(), 1)
    particle_hits(rng, frames, exposure, fixed)
    if chance(rng, 0.5):
        hot_pixels(rng, frames, exposure, fixed)


def dead_patches(rng, frames, exposure, fixed):
    """Clusters of pixels that are dead or hot together. Their rim is sharp, since no optics formed it."""
    shape = frames.shape[1:]
    patches = np.zeros(shape, bool)
    ragged = chance(rng, 0.5)
    for _ in range(rng.integers(1, 3 + shape[0] * shape[1] // 2500)):
        y, x = rng.integers(0, shape)
        size = rng.integers(2, 7) + rng.integers(0, 2, 2) * chance(rng, 0.5)
        box = patches[y : y + size[0], x : x + size[1]]
        box |= rng.random(box.shape) < (0.8 if ragged else 1)
    count = frames[:, patches].shape
    if chance(rng, 0.8):
        response = rng.choice([0, log_uniform(rng, 0.003, 0.5)])
        signal = response * (frames[:, patches] - exposure.dark_level)
        frames[:, patches] = (
            exposure.dark_level + signal + rng.normal(0, exposure.noise * rng.uniform(0, 0.3), count)
        )
    else:
        frames[:, patches] += _contrast(exposure) * log_uniform(rng, 1, 10) * rng.uniform(0.5, 1, count[1])


def scan_lines(rng, frames, exposure, fixed):
    """Pieces of rows, or of columns, that are offset: the scars of a scanning probe, and a sensor's bad lines."""
    view = frames if chance(rng, 0.6) else frames.swapaxes(1, 2)
    _, height, width = view.shape
    signs = [[-1], [1], [-1, 1]][rng.integers(3)]
    typical = np.median(_heights(rng, exposure)(9)) + 4 * exposure.noise
    to_border = chance(rng, 0.3)
    if not to_border:
        # A short line that saturates cannot be told from a drawn one.
        typical = min(typical, max(exposure.ceiling - frames.max(), 8 * exposure.noise) / 2)
    for target in [view] if fixed else view[:, None]:
        for _ in range(rng.integers(1, 3 if to_border else 4 + height // 10)):
            start = rng.integers(width) * (not to_border or chance(rng, 0.5))
            stop = width if to_border else start + int(log_uniform(rng, 5, 50))
            row = rng.integers(height)
            rows = slice(row, row + 1 + chance(rng, 0.15))
            target[:, rows, start:stop] += rng.choice(signs) * typical * rng.uniform(0.5, 1.5)


CAMERA = {
    hot_pixels: 10,
    dark_pixels: 4.2,
    flickering_pixels: 2.6,
    stuck_pixels: 1.6,
    particle_hits: 4,
    tracks: 8.5,
    large_hits: 1,
    dead_patches: 1.8,
    scan_lines: 0.9,
}
RADIOGRAPHY = CAMERA | {particle_hits: 30, tracks: 9, large_hits: 25, dead_patches: 10}
ASTRONOMY = CAMERA | {hot_pixels: 18, tracks: 10, particle_hits: 2, large_hits: 0.1}
PHOTOGRAPH = {hot_pixels: 10, dark_pixels: 2, stuck_pixels: 4, tracks: 0.15, particle_hits: 0.1}
COUNTER = {hot_pixels: 10, stuck_pixels: 2, dark_pixels: 1, tracks: 0.3, scan_lines: 0.3}
ION_COUNTER = {ion_bursts: 6, hot_pixels: 1}
DIFFRACTION = {stuck_pixels: 5, hot_pixels: 1, dark_pixels: 2, dead_patches: 0.5}
