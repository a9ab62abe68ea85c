"""Turns a click on the canvas into the repair of a missed spot."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from magicgui.widgets import PushButton

from ...files.picture import list_first_few
from ..layers.compat import camera_of, grid_of
from ..layers.restorations import RESTORED, Restoration
from ..layers.sources import is_picture, lies_over
from ..parts.dock import Dock
from ..parts.tabs import is_in_sight

# How far a click may miss, in screen pixels. Zoomed in, the pixel under the pointer is the one that is meant.
_CLICK_TOLERANCE = 4
_MOST_SEARCH_RADIUS = 8
# In a colour image, the spot is also repaired in each other colour where it stands out by so many sigmas.
_ALSO_IN_COLOUR = 5.0


def _is_seen(viewer: Any, layer: Any) -> bool:
    above = viewer.layers[viewer.layers.index(layer) + 1 :]
    covers = (
        other.visible and other.opacity == 1 and other.blending != "additive" and lies_over(other, layer)
        for other in above
        if is_picture(other)
    )
    return layer.visible and layer.opacity > 0 and (grid_of(viewer).enabled or not any(covers))


def _in_view(viewer: Any, runs: list[Restoration]) -> list[Restoration]:
    """Return the channels that a click can be meant for."""
    shown = [
        run for run in runs if _is_seen(viewer, run.layers[RESTORED]) or _is_seen(viewer, run.source.layer)
    ]
    if not shown:
        names = list_first_few([run.source.layer.name for run in runs], 3)
        raise ValueError(f"The list shows {names}, which is not in view; show it, or choose the one that is.")
    if len(shown) > 1 and grid_of(viewer).enabled:
        raise ValueError("In the grid view, first choose the channel above the gallery.")
    return shown


def repair_near(viewer: Any, runs: list[Restoration], position: Any) -> tuple[Restoration, np.ndarray]:
    """Repair the spot in the channel in view where it stands out most. Return that, and the pixels' indices."""
    shown = _in_view(viewer, runs)
    layer = shown[0].source.layer
    pixel = np.rint(layer.world_to_data(position[-layer.ndim :])).astype(int)
    if viewer.dims.ndisplay == 3:
        raise ValueError("A click has no depth in the 3D view; switch to 2D.")
    if ((pixel < 0) | (pixel >= shown[0].source.pixels.shape[: layer.ndim])).any():
        raise ValueError("That click was outside the image.")
    radius = min(int(_CLICK_TOLERANCE / (camera_of(viewer).zoom * abs(layer.scale[-1]))), _MOST_SEARCH_RADIUS)
    starts = [(*pixel, colour) for colour in range(3)] if layer.rgb else [tuple(pixel)]
    found = [(run, *run.review.spot_near(candidate, radius)) for run in shown for candidate in starts]
    run, pixels, _ = max(found, key=lambda spot: spot[2])
    if layer.rgb:
        others = (
            run.review.spot_near((*pixels[0, :-1], colour), 0)
            for colour in range(3)
            if colour != pixels[0, -1]
        )
        pixels = np.concatenate(
            [pixels, *(candidate for candidate, score in others if score >= _ALSO_IN_COLOUR)]
        )
    run.review.edit(pixels)
    return run, pixels


class Picker:
    """The Add by click button. While it is down, a click on the canvas is passed on, and a drag still pans."""

    def __init__(self, dock: Dock, on_click: Callable[[Any], None]) -> None:
        self._dock = dock
        self._on_click = on_click
        self.button = PushButton(
            text="Add by click", tooltip="While this is down, a click on a missed spot repairs it."
        )
        self.button.native.setCheckable(True)
        self.button.native.toggled.connect(self._listen)
        dock.lifetime.on_close(lambda: self._listen(False))
        dock.lifetime.on_reopen(lambda: self.button.native.setChecked(False))

    def _listen(self, on: bool) -> None:
        viewer = self._dock.viewer
        if self._pressed in viewer.mouse_drag_callbacks:
            viewer.mouse_drag_callbacks.remove(self._pressed)
        if on:
            viewer.mouse_drag_callbacks.append(self._pressed)
            self._dock.status.say("Click a missed spot on the canvas. Drag to pan.")

    def _pressed(self, viewer: Any, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        position = event.position
        is_click = event.button == 1
        yield
        while event.type == "mouse_move":
            is_click &= np.abs(event.pos - start).max() <= _CLICK_TOLERANCE
            yield
        if is_click and is_in_sight(self._dock):
            self._dock.attempt(lambda: self._on_click(position))
