"""Rings around what a preview or a sweep would change."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...samples import METADATA_KEY
from ..layers.appearance import YELLOW
from ..layers.compat import camera_of
from ..parts.lifetime import Lifetime
from ..parts.status import share_of

# More rings than this in one slice would hide the image.
MOST_RINGS = 400
# A ring keeps its size on screen, until it would touch the pixel inside it.
_SCREEN_PIXELS = 16
_IMAGE_PIXELS = 2.6
_RELATIVE_WIDTH = 0.1


class Difference(NamedTuple):
    """What a trial run would change."""

    pixels: int
    total: int
    centres: np.ndarray
    """A row of coordinates for each group of touching pixels. There are none if they would be too many."""

    def describe(self) -> str:
        if not self.pixels:
            return "no pixels"
        spots = len(self.centres)
        where = f" in {spots:,} ringed spot{'s' * (spots > 1)}" if spots else ", too many to ring"
        return share_of(self.pixels, self.total) + where


def difference_between(before: np.ndarray, after: np.ndarray, rgb: bool) -> Difference:
    """Count and locate the changes. Each colour of a pixel counts, but they share a ring."""
    changed = (before != after) & ~(np.isnan(before) & np.isnan(after))
    positions = changed.any(axis=-1) if rgb else changed
    labels, count = ndimage.label(positions, np.ones((3,) * positions.ndim))
    centres = np.empty((0, positions.ndim))
    # Dense noise may join up into a few groups, so the pixels are limited too.
    if 0 < count <= MOST_RINGS and np.count_nonzero(positions) <= max(MOST_RINGS, positions.size // 20):
        boxes = ndimage.find_objects(labels)
        centres = np.array([[(side.start + side.stop - 1) / 2 for side in box] for box in boxes])
    return Difference(int(np.count_nonzero(changed)), changed.size, centres)


class Rings:
    """A Points layer that is made when there is first something to ring."""

    def __init__(self, viewer: Any, lifetime: Lifetime, name: str) -> None:
        self._viewer = viewer
        self._name = name
        self.layer: Any = None
        lifetime.listen(camera_of(viewer).events.zoom, self._resize)

    def show(self, centres: np.ndarray, placement: dict[str, Any]) -> None:
        """Ring `centres`, which are coordinates in an image with this `placement`."""
        layers = self._viewer.layers
        if self.layer is not None and (self.layer not in layers or self.layer.ndim != centres.shape[1]):
            self.remove()
        if self.layer is not None:
            self.layer.data = centres
            for key, value in placement.items():
                setattr(self.layer, key, value)
            self.layer.visible = True
            if (position := layers.index(self.layer)) < len(layers) - 1:
                layers.move(position, len(layers))
        elif len(centres):
            self._add(centres, placement)
        self._resize()

    def _resize(self) -> None:
        layer = self.layer
        if layer is None or not len(layer.data):
            return
        step = np.eye(layer.ndim)[-1]
        pixel = np.linalg.norm(np.subtract(layer.data_to_world(step), layer.data_to_world(0 * step)))
        in_world = max(_SCREEN_PIXELS / camera_of(self._viewer).zoom, _IMAGE_PIXELS * float(pixel))
        # napari multiplies a size by the layer's scale, but not by its affine.
        layer.size = in_world / abs(layer.scale[-1])

    def _add(self, centres: np.ndarray, placement: dict[str, Any]) -> None:
        selected = list(self._viewer.layers.selection)
        self.layer = self._viewer.add_points(
            centres,
            name=self._name,
            face_color="transparent",
            border_color=YELLOW,
            border_width=_RELATIVE_WIDTH,
            blending="translucent_no_depth",
            metadata={METADATA_KEY: {"overlay": True}},
            **placement,
        )
        self.layer.editable = False
        self._viewer.layers.selection = selected

    def remove(self) -> None:
        layer = self.layer
        self.layer = None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
