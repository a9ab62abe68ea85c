"""Tells the repairs that a defect map or a dark frame called for from those that the detector found."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# At the default sensitivity the classifier repairs nothing below even odds.
_EVEN_ODDS = 0.5


class KnownDefects:
    def __init__(
        self, parameters: Mapping[str, Any], shape: tuple[int, ...], channel_axis: int | None
    ) -> None:
        """`parameters` are the run's."""
        defects = parameters.get("defects")
        self._map = np.asarray(defects) != 0 if hasattr(defects, "shape") else None
        self._has_dark_frame = parameters.get("dark_frame") is not None
        self._axes: list[int] = []
        if self._map is not None:
            # A map covers the image's last axes, with or without the channels'.
            every = list(range(len(shape)))
            spatial = [axis for axis in every if axis != channel_axis]
            framed = [axis for axis in every if axis in (*spatial[-2:], channel_axis)]
            choices = [spatial[-self._map.ndim :], every[-self._map.ndim :], framed]
            self._axes = next((axes for axes in choices if _fits(self._map.shape, shape, axes)), [])

    def in_map(self, indices: np.ndarray) -> np.ndarray:
        """Return which pixels are in the map. Each has a row of indices in the image."""
        if self._map is None or not self._axes:
            return np.zeros(len(indices), bool)
        return np.asarray(self._map[tuple((indices[:, self._axes] % self._map.shape).T)])

    def explains(self, kinds: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Return which spots the classifier did not ask for, so that a dark frame must have."""
        return self._has_dark_frame & np.isin(kinds, ("hot", "dead")) & ~(probabilities >= _EVEN_ODDS)


def _fits(own: tuple[int, ...], shape: tuple[int, ...], axes: list[int]) -> bool:
    return len(own) == len(axes) and all(
        side in (1, shape[axis]) for side, axis in zip(own, axes, strict=True)
    )
