"""Finds random-valued impulses in a (C, Z, Y, X) block, which takes a fill as well."""

from collections.abc import Generator

import numpy as np

from ...images.scene import Block
from ...kernels.threads import Pool
from ...solvers import nonlocal_rounds
from ...solvers.iteration import Iterate, Outcome, Solver, channel_by_channel, quietly
from ..two_phase import TwoPhase
from .effort import Effort
from .noise import Noise


def find_and_fill(
    pixels: np.ndarray, lost: np.ndarray, noise: Noise, effort: Effort, pool: Pool
) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray]]:
    """The mask, and the pixels with those in it filled. `lost` marks those already known to be bad."""
    suspect = np.empty(lost.shape, bool)

    def prefilter(channel: int) -> Solver:
        first = yield from TwoPhase(noise="random-valued").solve(Block(pixels[channel], lost[channel]), pool)
        suspect[channel] = first.mask
        return first.outcome or Outcome(pixels[channel])

    guide = (yield from quietly(channel_by_channel(pixels, prefilter))).pixels
    heavy, colour = noise.density > 0.5, len(guide) > 1
    patch = 4 if colour else 5 if heavy or not effort.best else 6
    search = effort.search(patch, 100 if heavy or colour else 60, 12 if effort.best else 3)
    if not search.fits(guide.shape):
        return suspect, guide
    density = min(max(noise.density, 1e-3), 0.95)
    estimate, good = yield from nonlocal_rounds.weigh_pixels(
        pixels, guide, suspect, lost, density, effort.sigma(noise), search, pool
    )
    return good < 0.5, np.where(good < 0.5, estimate, pixels)
