"""What the trained networks make of a (C, Z, Y, X) block. They see each plane of each channel alone."""

from collections.abc import Generator

import numpy as np
from scipy import ndimage

from ..kernels.threads import Pool
from ..models.networks import FILLER, FINDER
from .iteration import Iterate
from .network_passes import apply_network
from .nonlocal_rounds import root_mean_square
from .verdict import CERTAIN, Verdict

# Fitted on crops of twelve photographs: the window of `blend`, and the patches' weight where both move as far.
_WINDOW, _PATCH_WEIGHT = (1, 1, 15, 15), 1.5


def improve(filled: np.ndarray, bad: np.ndarray, pool: Pool) -> Generator[Iterate, None, np.ndarray]:
    """Correct a directional fill. The objective is how far the pixels move."""
    (estimate,) = yield from apply_network(FILLER, filled, bad, 1, pool, wanted=bad)
    improved = np.where(bad, estimate.clip(0, 1), filled)
    yield Iterate(improved, root_mean_square(improved - filled), 1)
    return improved


def blend(filled: np.ndarray, learned: np.ndarray, patched: np.ndarray) -> np.ndarray:
    """A mean of the network's and the patch model's corrections of `filled`, which make different errors.

    Each counts by how far it has moved the pixels nearby, since the one that moved them more has found a pattern.
    """
    own, other = (ndimage.uniform_filter(np.square(x - filled), _WINDOW).clip(0) for x in (learned, patched))
    return patched + own / (own + _PATCH_WEIGHT * other + 1e-20) * (learned - patched)


def judge(pixels: np.ndarray, lost: np.ndarray, views: int, pool: Pool) -> Generator[Iterate, None, Verdict]:
    """Find random-valued impulses. `lost` marks the pixels already known to be bad."""
    seen = np.where(lost, np.float32(0), pixels.clip(0, 1))
    estimate, log_odds = yield from apply_network(FINDER, seen, lost, views, pool)
    verdict = Verdict(estimate.clip(0, 1), np.where(lost, CERTAIN, log_odds))
    restored = verdict.restored(pixels)
    yield Iterate(restored, root_mean_square(restored - pixels), 1)
    return verdict
