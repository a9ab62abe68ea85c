"""Keeps a result in sight among the other layers."""

import weakref
from collections.abc import Iterable
from typing import Any

from napari.layers import Image

# The source of each additive result.
_standing_in: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def _covers(layer: Any) -> bool:
    return isinstance(layer, Image) and layer.visible and layer.opacity == 1 and layer.blending != "additive"


def is_in_view(viewer: Any, picture: Any) -> bool:
    above = viewer.layers[viewer.layers.index(picture) + 1 :]
    return picture.visible and not any(map(_covers, above))


def bring_into_view(viewer: Any, source: Any, picture: Any, overlays: Iterable[Any] = ()) -> None:
    """Show `picture` just above whatever would cover it, so that other channels still add to it."""
    layers = viewer.layers
    overlays = list(overlays)
    picture.visible = True
    if picture.blending == "additive":
        _stand_in(source, picture, layers)
        return
    ours = [picture, *overlays]
    floor = max(
        place
        for place, layer in enumerate(layers)
        if layer is source or (layer not in ours and _covers(layer))
    )
    between = layers[floor + 1 : layers.index(picture)]
    if layers.index(picture) < floor or any(layer.blending == "additive" for layer in between):
        layers.move(layers.index(picture), floor + 1)
    for overlay in reversed(overlays):
        if layers.index(overlay) < layers.index(picture):
            layers.move(layers.index(overlay), layers.index(picture) + 1)


def _stand_in(source: Any, picture: Any, layers: Any) -> None:
    """An additive result cannot cover its source, whose impulses would shine through; so the two take turns."""
    for rival, its_source in list(_standing_in.items()):
        if its_source is source and rival is not picture:
            rival.visible = False
    source.visible = False
    if picture in _standing_in:
        return
    _standing_in[picture] = source

    def take_turns() -> None:
        source.visible = not picture.visible

    def part(event: Any) -> None:
        if event.value is picture or event.value is source:
            picture.events.visible.disconnect(take_turns)
            layers.events.removed.disconnect(part)
            del _standing_in[picture]
            source.visible |= picture.visible

    picture.events.visible.connect(take_turns)
    layers.events.removed.connect(part)
