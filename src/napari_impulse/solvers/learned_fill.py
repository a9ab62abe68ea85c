"""Applies the trained networks to a (C, Z, Y, X) block. They see each plane of each channel alone."""

from collections.abc import Generator

import numpy as np

from ..kernels.threads import Pool
from ..models.networks import COMBINER, FILLER, FINDER, Network
from .impulse_odds import CERTAIN, ImpulseOdds
from .iteration import Iterate
from .network_passes import apply_network
from .nonlocal_rounds import root_mean_square


def improve(filled: np.ndarray, bad: np.ndarray, pool: Pool) -> Generator[Iterate, None, np.ndarray]:
    """Correct a directional fill. The objective is how far the pixels move."""
    return _fill_with(FILLER, [filled], bad, pool)


def combine(
    filled: np.ndarray, patched: np.ndarray, bad: np.ndarray, pool: Pool
) -> Generator[Iterate, None, np.ndarray]:
    """Correct a directional fill in the light of `patched`, which is what the patch model made of it."""
    return _fill_with(COMBINER, [filled, patched], bad, pool)


def _fill_with(
    network: Network, fills: list[np.ndarray], bad: np.ndarray, pool: Pool
) -> Generator[Iterate, None, np.ndarray]:
    """Return the first of `fills` with its bad pixels replaced by the network's estimate."""
    (estimate,) = yield from apply_network(network, fills, bad, views=1, pool=pool, wanted=bad)
    improved = np.where(bad, estimate.clip(0, 1), fills[0])
    yield Iterate(improved, root_mean_square(improved - fills[-1]), 1)
    return improved


def find_impulses(
    pixels: np.ndarray, lost: np.ndarray, views: int, pool: Pool
) -> Generator[Iterate, None, ImpulseOdds]:
    """Find random-valued impulses. `lost` marks the pixels already known to be bad."""
    network_input = np.where(lost, np.float32(0), pixels.clip(0, 1))
    estimate, log_odds = yield from apply_network(FINDER, [network_input], lost, views, pool)
    odds = ImpulseOdds(estimate.clip(0, 1), np.where(lost, CERTAIN, log_odds))
    restored = odds.restored(pixels)
    yield Iterate(restored, root_mean_square(restored - pixels), 1)
    return odds
