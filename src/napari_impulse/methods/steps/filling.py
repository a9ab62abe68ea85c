"""Fills the known bad pixels of a (C, Z, Y, X) block, and removes Gaussian noise."""

import numpy as np

from ...images.scene import Block
from ...kernels.threads import Pool
from ...solvers import nonlocal_rounds
from ...solvers.directional_fill import directional_fill
from ...solvers.iteration import Outcome, Solver, channel_by_channel
from ...solvers.nonlocal_rounds import Search
from .effort import Effort
from .noise import Noise


def first_fill(block: Block, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    """For salt and pepper, a given mask, and pixels without a value."""
    scattered = noise.detector == "salt-pepper" and block.invalid is None

    def fill(channel: int) -> Solver:
        pixels, holes = block.pixels[channel], bad[channel]
        if holes.all() or not holes.any():
            return Outcome(pixels)
        outcome = yield from directional_fill(pixels, holes, pool, hole=noise.density if scattered else None)
        return Outcome(np.where(holes, outcome.pixels, pixels))

    return channel_by_channel(block.pixels, fill)


def refine(filled: np.ndarray, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    """Improve a first fill from similar patches."""
    density = float(bad.mean()) if noise.detector == "mask" else noise.density
    scarce, colour = density > 0.8, len(filled) > 1
    patch = (6 if scarce else 5) if colour else (11 if scarce else 8)
    search = effort.search(patch, 110 if scarce else 80, 16 if scarce else 12 if colour else 8)
    if not search.fits(filled.shape) or bad.all() or not bad.any():
        return Outcome(filled)
    return Outcome((yield from nonlocal_rounds.fill(filled, bad, density, effort.sigma(noise), search, pool)))


def denoise(filled: np.ndarray, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    search = Search(5 if len(filled) > 1 else 7, 60, 3 if effort.best else 2)
    if not search.fits(filled.shape) or not noise.gaussian:
        return Outcome(filled)
    return Outcome((yield from nonlocal_rounds.denoise(filled, bad, noise.gaussian, search, pool)))
