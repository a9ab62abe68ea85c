"""A model's opinion of each pixel under random-valued noise."""

from typing import NamedTuple

import numpy as np

CERTAIN = np.float32(30)
"""Log-odds beyond doubt."""
# From this chance on, nothing of a pixel's own value is kept: a trace of a bright impulse would swamp a dim scene.
_SURE = 0.95


class Verdict(NamedTuple):
    estimate: np.ndarray
    """What lies under each pixel, supposing that it is an impulse."""
    log_odds: np.ndarray
    """That it is one."""

    @property
    def mask(self) -> np.ndarray:
        return self.log_odds > 0

    @property
    def chance(self) -> np.ndarray:
        return 1 / (1 + np.exp(-self.log_odds.clip(-CERTAIN, CERTAIN)))

    def expected(self, pixels: np.ndarray) -> np.ndarray:
        """Each pixel, moved towards its estimate by the chance that it is an impulse."""
        return self.estimate + np.maximum(1 - self.chance / _SURE, 0) * (pixels - self.estimate)

    def restored(self, pixels: np.ndarray) -> np.ndarray:
        return np.where(self.mask, self.expected(pixels), pixels)

    def mixed_with(self, other: "Verdict", share: float) -> "Verdict":
        """`share` is the weight of the other."""
        return Verdict(*(own + share * (theirs - own) for own, theirs in zip(self, other, strict=True)))
