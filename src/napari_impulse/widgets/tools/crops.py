"""The contrast that suits the surroundings of one repair, in the gallery and on the canvas."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox

from ..parts.lifetime import Lifetime

REACH = 6
# Only the pixels this near set the contrast, or a bright neighbour would drown the spot.
_NEAR = 3


def limits_of(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """Return the contrast limits of a spot's surroundings, with room for the spot to stand out."""
    near = after[(slice(REACH - _NEAR, REACH + _NEAR + 1),) * 2]
    finite = near[np.isfinite(near)] if np.isfinite(near).any() else np.zeros(1)
    low = finite.min()
    high = finite.max()
    spot = np.nan_to_num(before[REACH, REACH], posinf=0, neginf=0)
    room = (high - low) or np.inf
    low = max(min(low, spot), low - room)
    high = min(max(high, spot), high + room)
    return float(low), float(high if high > low else low + 1)


def greys(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return both crops as bytes, at one contrast."""
    low, high = limits_of(before, after)
    return np.nan_to_num(255 * np.clip((np.stack([before, after]) - low) / (high - low), 0, 1)).astype(
        np.uint8
    )


class LocalContrast:
    """Borrows a layer's contrast limits while it is ticked, and gives the user's back."""

    def __init__(self, lifetime: Lifetime) -> None:
        self.switch = CheckBox(text="local contrast")
        self.switch.tooltip = "Show the canvas at the contrast of the current repair's crop."
        self._borrowed: tuple[Any, list[float]] | None = None
        self.switch.changed.connect(self.give_back)
        lifetime.on_close(self.give_back)

    def show(self, layer: Any, crops: tuple[np.ndarray, np.ndarray]) -> None:
        if self._borrowed is None or self._borrowed[0] is not layer:
            self.give_back()
            self._borrowed = layer, list(layer.contrast_limits)
        layer.contrast_limits = limits_of(*crops)

    def give_back(self) -> None:
        if self._borrowed is not None:
            layer, limits = self._borrowed
            layer.contrast_limits = limits
            self._borrowed = None
