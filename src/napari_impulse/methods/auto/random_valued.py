"""Finds random-valued impulses in a (C, Z, Y, X) block, which takes a fill as well."""

from collections.abc import Generator

import numpy as np

from ...images.block import Block
from ...kernels.threads import Pool
from ...solvers import learned_fill, nonlocal_rounds
from ...solvers.iteration import (
    Iterate,
    Outcome,
    Solver,
    as_preparation,
    channel_by_channel,
    progress_between,
)
from ...solvers.nonlocal_rounds import PatchSearch
from ..steps.noise import Noise
from ..two_phase import TwoPhase
from .effort import Effort

_MaskAndFill = Generator[Iterate, None, tuple[np.ndarray, np.ndarray]]

# In a given time, many rounds on a sparse grid gain more than a few on a dense one.
_PLANE_REVIEW = PatchSearch(patch=6, neighbours=52, rounds=13, overlap=0)


def find_and_fill(
    pixels: np.ndarray, known_bad: np.ndarray, noise: Noise, effort: Effort, pool: Pool
) -> _MaskAndFill:
    """Return the mask of the impulses, and the pixels with them filled. `known_bad` marks those known to be bad."""
    density = min(max(noise.density, 1e-3), 0.95)
    find = _by_network if effort.uses_networks("random-valued") else _by_patches
    return find(pixels, known_bad, density=density, sigma=effort.sigma(noise), effort=effort, pool=pool)


def _search(shape: tuple[int, ...], density: float, rounds: int, effort: Effort) -> PatchSearch:
    """Return the patch search that suits a block's shape and its density of impulses."""
    heavy = density > 0.5
    colour = shape[0] > 1
    if colour:
        patch = 4
    elif heavy or not effort.best:
        patch = 5
    else:
        patch = 6
    return effort.search(patch, neighbours=100 if heavy or colour else 60, rounds=rounds)


def _by_network(
    pixels: np.ndarray, known_bad: np.ndarray, density: float, sigma: float, effort: Effort, pool: Pool
) -> _MaskAndFill:
    """Find and fill the impulses with the trained network, and review them by similar patches where that pays."""
    # Only the patches can draw on other channels and slices, which is worth their time even for `fast`.
    joint = pixels.shape[:2] != (1, 1)
    search = _search(pixels.shape, density, 12 if effort.best else 2, effort) if joint else _PLANE_REVIEW
    reviewed = effort.patches and (effort.best or joint) and search.fits(pixels.shape)
    split = 0.2 if reviewed else 1
    estimate = yield from progress_between(
        learned_fill.find_impulses(pixels, known_bad, effort.views, pool), 0, split
    )
    if reviewed:
        estimate = yield from progress_between(
            nonlocal_rounds.review(pixels, estimate, density, sigma, search, pool), split, 1
        )
    return estimate.mask, estimate.restored(pixels)


def _by_patches(
    pixels: np.ndarray, known_bad: np.ndarray, density: float, sigma: float, effort: Effort, pool: Pool
) -> _MaskAndFill:
    """Find and fill the impulses by similar patches, starting from the result of the two-phase method."""
    suspect = np.empty(known_bad.shape, bool)

    def prefilter(channel: int) -> Solver:
        first = yield from TwoPhase(noise="random-valued").solve(
            Block(pixels[channel], known_bad[channel]), pool
        )
        suspect[channel] = first.mask
        return first.outcome or Outcome(pixels[channel])

    prefiltered = yield from as_preparation(channel_by_channel(pixels, prefilter))
    guide = prefiltered.pixels
    search = _search(pixels.shape, density, 12 if effort.best else 3, effort)
    if not search.fits(guide.shape):
        return suspect, guide
    estimate, good = yield from nonlocal_rounds.weigh_pixels(
        pixels, guide, suspect, known_bad, density, sigma, search, pool
    )
    return good < 0.5, np.where(good < 0.5, estimate, pixels)
