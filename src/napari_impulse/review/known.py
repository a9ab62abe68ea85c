"""Tells the repairs that a defect map or a dark frame called for from those that the detector found."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# At the default sensitivity the classifier repairs nothing below even odds.
_EVEN_ODDS = 0.5


class KnownDefects:
    """The defect map and the dark frame of one run."""

    def __init__(
        self, parameters: Mapping[str, Any], shape: tuple[int, ...], channel_axis: int | None
    ) -> None:
        """Read the defect map and the dark frame from the run's `parameters`."""
        defects = parameters.get("defects")
        self._map = np.asarray(defects) != 0 if hasattr(defects, "shape") else None
        self._has_dark_frame = parameters.get("dark_frame") is not None
        self._axes: list[int] = []
        if self._map is not None:
            # A map covers the image's last axes, with or without the channels'.
            all_axes = list(range(len(shape)))
            spatial = [axis for axis in all_axes if axis != channel_axis]
            plane_and_channel = [axis for axis in all_axes if axis in (*spatial[-2:], channel_axis)]
            choices = [spatial[-self._map.ndim :], all_axes[-self._map.ndim :], plane_and_channel]
            self._axes = next((axes for axes in choices if _fits(self._map.shape, shape, axes)), [])

    def in_map(self, indices: np.ndarray) -> np.ndarray:
        """Return which pixels are in the map. Each has a row of indices in the image."""
        if self._map is None or not self._axes:
            return np.zeros(len(indices), bool)
        return np.asarray(self._map[tuple((indices[:, self._axes] % self._map.shape).T)])

    def explains(self, kinds: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Return which spots the classifier would have left, so that the dark frame must have caused them."""
        return self._has_dark_frame & np.isin(kinds, ("hot", "dead")) & ~(probabilities >= _EVEN_ODDS)


def _fits(map_shape: tuple[int, ...], shape: tuple[int, ...], axes: list[int]) -> bool:
    """Return whether a map broadcasts to these axes of an image of `shape`."""
    return len(map_shape) == len(axes) and all(
        side in (1, shape[axis]) for side, axis in zip(map_shape, axes, strict=True)
    )
