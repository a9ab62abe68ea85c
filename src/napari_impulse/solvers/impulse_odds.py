"""A model's estimate of each pixel under random-valued noise, and the odds that the pixel is an impulse."""

from typing import NamedTuple

import numpy as np

CERTAIN = np.float32(30)
"""Log-odds beyond doubt."""
# From this chance on, nothing of a pixel's own value is kept: a trace of a bright impulse would swamp a dim scene.
_SURE = 0.95


class ImpulseOdds(NamedTuple):
    estimate: np.ndarray
    """What lies under each pixel, supposing that it is an impulse."""
    log_odds: np.ndarray
    """The log-odds that each pixel is an impulse."""

    @property
    def mask(self) -> np.ndarray:
        return self.log_odds > 0

    @property
    def chance(self) -> np.ndarray:
        return 1 / (1 + np.exp(-self.log_odds.clip(-CERTAIN, CERTAIN)))

    def expected(self, pixels: np.ndarray) -> np.ndarray:
        """Return each pixel, moved towards its estimate by the chance that it is an impulse."""
        return self.estimate + np.maximum(1 - self.chance / _SURE, 0) * (pixels - self.estimate)

    def restored(self, pixels: np.ndarray) -> np.ndarray:
        """Return the pixels, with the likely impulses replaced by their expected values."""
        return np.where(self.mask, self.expected(pixels), pixels)

    def mixed_with(self, other: "ImpulseOdds", share: float) -> "ImpulseOdds":
        """Return the weighted mean of two models' results. `share` is the weight of `other`."""
        return ImpulseOdds(
            *(mine + share * (theirs - mine) for mine, theirs in zip(self, other, strict=True))
        )
