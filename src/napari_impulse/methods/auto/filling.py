"""Fills the known bad pixels of a (C, Z, Y, X) block, and removes Gaussian noise."""

import numpy as np

from ...images.block import Block
from ...kernels.threads import Pool
from ...solvers import learned_fill, nonlocal_rounds
from ...solvers.directional_fill import directional_fill
from ...solvers.iteration import Outcome, Solver, as_preparation, channel_by_channel, progress_between
from ...solvers.nonlocal_rounds import PatchSearch
from ...solvers.sweeps import clustering
from ..steps.noise import Noise
from .effort import Effort

# A round of patches costs as much at this density as at any higher, for far less gain, so the network works alone.
_FEW = 0.08
# Beyond this the patch model prepares for an image with hardly any good pixels, which one with a few blobs is not.
_MOST_CROWDING = 0.7
# Of the time that the patches and the network take together.
_PATCHES_SHARE = 0.7


def first_fill(block: Block, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    """Fill the `bad` pixels along the contours: salt and pepper, a given mask, and pixels without a value."""
    scattered = noise.detector == "salt-pepper" and block.invalid is None

    def fill(channel: int) -> Solver:
        pixels = block.pixels[channel]
        holes = bad[channel]
        if holes.all() or not holes.any():
            return Outcome(pixels)
        outcome = yield from directional_fill(pixels, holes, pool, hole=noise.density if scattered else None)
        return Outcome(np.where(holes, outcome.pixels, pixels))

    return channel_by_channel(block.pixels, fill)


def effective_density(bad: np.ndarray) -> float:
    """Return the density of scattered noise that is as hard to fill as a mask.

    Lines and blobs touch few patches, and gain much from them, however small their share of the image.
    """
    return max(float(bad.mean()), min(clustering(bad), _MOST_CROWDING))


def refine(filled: np.ndarray, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    """Improve a first fill by the trained networks, from similar patches, or both."""
    if bad.all() or not bad.any():
        return Outcome(filled)
    density = float(bad.mean()) if noise.detector == "mask" else noise.density
    sigma = effort.sigma(noise)
    usual = nonlocal_rounds.fill_search(density, colour=len(filled) > 1)
    search = effort.search(usual.patch, usual.neighbours, usual.rounds)
    patches = effort.patches and search.fits(filled.shape)
    if effort.uses_networks(noise.detector):
        joint = filled.shape[:2] != (1, 1)
        crowding = effective_density(bad) if noise.detector == "mask" else density
        if not patches or (crowding < _FEW and not joint):
            improved = yield from learned_fill.improve(filled, bad, pool)
            return Outcome(improved)
        if not joint:
            rounds = nonlocal_rounds.fill_briefly(filled, bad, crowding, sigma, pool)
            patched = yield from progress_between(rounds, 0, _PATCHES_SHARE)
            combining = learned_fill.combine(filled, patched, bad, pool)
            combined = yield from progress_between(combining, _PATCHES_SHARE, 1)
            return Outcome(combined)
        # With other channels or slices to draw on, the patches know more than the network, and have the last word.
        filled = yield from as_preparation(learned_fill.improve(filled, bad, pool))
    if patches:
        filled = yield from nonlocal_rounds.fill(filled, bad, density, sigma, search, pool)
    return Outcome(filled)


def denoise(filled: np.ndarray, bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool) -> Solver:
    """Remove the Gaussian noise of a filled block by similar patches."""
    search = PatchSearch(patch=5 if len(filled) > 1 else 7, neighbours=60, rounds=3 if effort.best else 2)
    if not search.fits(filled.shape) or not noise.gaussian:
        return Outcome(filled)
    denoised = yield from nonlocal_rounds.denoise(filled, bad, noise.gaussian, search, pool)
    return Outcome(denoised)
