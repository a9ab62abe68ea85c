"""Fills the known bad pixels of a (C, Z, Y, X) block, and removes Gaussian noise."""

import numpy as np

from ...images.scene import Block
from ...kernels.threads import Pool
from ...solvers import learned_fill, nonlocal_rounds
from ...solvers.directional_fill import directional_fill
from ...solvers.iteration import Outcome, Solver, channel_by_channel, stage
from ...solvers.nonlocal_rounds import Search
from .effort import Effort
from .noise import Noise

# After the network, a round of patches for each tenth of the pixels that is bad, so that the cost follows their number.
_ROUNDS_PER_DENSITY = 11
# The two make different errors, so their mean beats both.
_NETWORK_SHARE = 0.3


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
    """Improve a first fill by the trained network, from similar patches, or both."""
    if bad.all() or not bad.any():
        return Outcome(filled)
    if not effort.patches:
        return Outcome((yield from learned_fill.improve(filled, bad, effort.views, pool)))
    density = float(bad.mean()) if noise.detector == "mask" else noise.density
    scarce, colour = density > 0.8, len(filled) > 1
    patch = (6 if scarce else 5) if colour else (11 if scarce else 8)
    search = effort.search(patch, 110 if scarce else 80, 16 if scarce else 12 if colour else 8)

    def from_patches(start: np.ndarray, rounds: int) -> nonlocal_rounds.Rounds:
        if not rounds or not search.fits(filled.shape):
            return start
        skip = search.rounds - rounds
        return (yield from nonlocal_rounds.fill(start, bad, density, effort.sigma(noise), search, pool, skip))

    if not effort.uses_networks(noise.detector):
        return Outcome((yield from from_patches(filled, search.rounds)))
    # With other channels or slices to draw on, the patches know far more than the network, and have the last word.
    joint = filled.shape[:2] != (1, 1)
    rounds = (
        search.rounds if joint or scarce else min(int(_ROUNDS_PER_DENSITY * density + 0.3), search.rounds)
    )
    learned = yield from stage(learned_fill.improve(filled, bad, 1, pool), 0, 1 / (1 + rounds))
    patched = yield from stage(from_patches(learned, rounds), 1 / (1 + rounds), 1)
    return Outcome(patched if joint else patched + _NETWORK_SHARE * (learned - patched))


def denoise(filled: np.ndarray, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    search = Search(5 if len(filled) > 1 else 7, 60, 3 if effort.best else 2)
    if not search.fits(filled.shape) or not noise.gaussian:
        return Outcome(filled)
    return Outcome((yield from nonlocal_rounds.denoise(filled, bad, noise.gaussian, search, pool)))
