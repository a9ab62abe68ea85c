"""Rings around the repairs, which show at any zoom. One layer holds those of the slice or the view on show."""

from typing import Any

import numpy as np
from napari.utils.colormaps.standardize_color import transform_color
from qtpy.QtCore import QTimer

from ...review.listing import Listing
from ...review.part import IS_LOW
from ...samples import METADATA_KEY
from ..layers import restorations
from ..layers.appearance import GREEN, PURPLE, SKY, VERMILION, YELLOW
from ..layers.compat import camera_of, view_events
from ..layers.restorations import Restoration
from ..layers.sources import lies_over, placement_of
from ..layers.viewport import slice_box, visible_box

COLOURS = (YELLOW, VERMILION, "#999999", SKY, PURPLE, SKY, GREEN)
"""The colour of a ring for each of `STATES`."""
# More rings than this would hide the image.
MOST_RINGS = 400
# A ring keeps its size on screen, until it would touch the pixel inside it.
_SCREEN_PIXELS = 16
_LEAST_PIXELS = 2.2
_WIDTH = 0.09
_CURRENT_GROWTH = 2.5


class Markers:
    def __init__(self, viewer: Any, runs: list[Restoration], listing: Listing) -> None:
        self._viewer = viewer
        self.runs = runs
        self.listing = listing
        self.current: int | None = None
        self.layer: Any = None
        self._drawn: Any = None
        self._is_due = False
        self._connections = [
            *((emitter, self.request) for emitter in (*view_events(viewer), restorations.events.edited)),
            (restorations.events.listed, self._check),
            (viewer.layers.events.removed, self._check),
        ]
        for emitter, callback in self._connections:
            emitter.connect(callback)

    def request(self) -> None:
        """Ask for a redraw. One step moves the slice, the zoom and the centre, and needs only one."""
        if not self._is_due:
            self._is_due = True
            QTimer.singleShot(0, self.draw)

    def _entries(self) -> np.ndarray:
        """Return the entries to ring. If there are too many, only the current one is ringed."""
        listing = self.listing
        source = self.runs[0].source
        entries = listing.order
        if self._viewer.dims.ndisplay == 2:
            entries = listing.within(slice_box(self._viewer, source), entries)
        entries = entries[listing.columns["state"][entries] != IS_LOW]
        if len(entries) > MOST_RINGS and (view := visible_box(self._viewer, source)) is not None:
            entries = listing.within(view, entries)
        entries = entries if len(entries) <= MOST_RINGS else entries[:0]
        return entries if self.current is None else np.append(entries[entries != self.current], self.current)

    def draw(self) -> None:
        self._is_due = False
        if self not in _shown:
            return
        self.listing.refresh()
        if self.current is not None and self.current >= len(self.listing.columns["state"]):
            self.current = None
        entries = self._entries()
        source = self.runs[0].source.layer
        positions = self.listing.columns["place"][entries, : source.ndim]
        states = self.listing.columns["state"][entries]
        # In steps of a half octave, so that zooming seldom redraws.
        zoom = 2 ** (round(2 * np.log2(camera_of(self._viewer).zoom * abs(source.scale[-1]))) / 2)
        size = max(_SCREEN_PIXELS / zoom, _LEAST_PIXELS)
        drawn = (positions.tobytes(), states.tobytes(), self.current, size)
        if drawn == self._drawn:
            return
        self._drawn = drawn
        is_current = entries == self.current
        if self.layer is None:
            self._add_layer(source)
        self.layer.data = positions
        if len(positions):
            self.layer.border_color = transform_color(COLOURS)[states]
            self.layer.size = size * np.where(is_current, _CURRENT_GROWTH, 1)

    def _add_layer(self, source: Any) -> None:
        selected = list(self._viewer.layers.selection)
        self.layer = self._viewer.add_points(
            ndim=source.ndim,
            name="repairs",
            face_color="transparent",
            border_width=_WIDTH,
            blending="translucent_no_depth",
            metadata={METADATA_KEY: {"overlay": True}},
            **placement_of(source),
        )
        self.layer.editable = False
        self._viewer.layers.selection = selected

    def _check(self) -> None:
        deleted = self.layer is not None and self.layer not in self._viewer.layers
        if deleted or not set(self.runs) <= set(restorations.restorations(self._viewer)):
            self.close()
            # napari may be part-way through a list of layers to remove, with this one on it.
            QTimer.singleShot(0, self.remove_layer)

    def close(self) -> None:
        if self in _shown:
            _shown.remove(self)
            for emitter, callback in self._connections:
                emitter.disconnect(callback)

    def remove_layer(self) -> None:
        if self.layer is not None and self.layer in self._viewer.layers:
            self._viewer.layers.remove(self.layer)


_shown: list[Markers] = []


def markers_in(viewer: Any) -> Markers | None:
    return next((markers for markers in _shown if markers._viewer is viewer), None)


def mark(viewer: Any, runs: list[Restoration], listing: Listing) -> Markers:
    """Ring the spots of a listing, in place of the viewer's markers so far."""
    markers = markers_in(viewer)
    if (
        markers is not None
        and markers.layer is not None
        and not lies_over(markers.layer, runs[0].source.layer)
    ):
        unmark(viewer)
        markers = None
    if markers is None:
        markers = Markers(viewer, runs, listing)
        _shown.append(markers)
    markers.runs = runs
    markers.listing = listing
    markers.current = None
    markers.draw()
    if (index := viewer.layers.index(markers.layer)) < len(viewer.layers) - 1:
        viewer.layers.move(index, len(viewer.layers))
    return markers


def unmark(viewer: Any) -> None:
    if (markers := markers_in(viewer)) is not None:
        markers.close()
        markers.remove_layer()
