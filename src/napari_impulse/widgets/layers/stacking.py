"""Keeps a result in sight among the other layers."""

import weakref
from collections.abc import Iterable
from typing import Any

from napari.layers import Image

# The source of each additive result.
_hidden_sources: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def _covers(layer: Any) -> bool:
    """Return whether a layer hides those below it."""
    return isinstance(layer, Image) and layer.visible and layer.opacity == 1 and layer.blending != "additive"


def is_in_view(viewer: Any, picture: Any) -> bool:
    """Return whether a layer is visible, and no layer above hides it."""
    above = viewer.layers[viewer.layers.index(picture) + 1 :]
    return picture.visible and not any(map(_covers, above))


def bring_into_view(viewer: Any, source: Any, picture: Any, overlays: Iterable[Any] = ()) -> None:
    """Show `picture` just above whatever would cover it, so that other channels still add to it."""
    layers = viewer.layers
    overlays = list(overlays)
    picture.visible = True
    if picture.blending == "additive":
        _replace_source_in_view(source, picture, layers)
        return
    ours = [picture, *overlays]
    floor = max(
        index
        for index, layer in enumerate(layers)
        if layer is source or (layer not in ours and _covers(layer))
    )
    between = layers[floor + 1 : layers.index(picture)]
    if layers.index(picture) < floor or any(layer.blending == "additive" for layer in between):
        layers.move(layers.index(picture), floor + 1)
    for overlay in reversed(overlays):
        if layers.index(overlay) < layers.index(picture):
            layers.move(layers.index(overlay), layers.index(picture) + 1)


def _replace_source_in_view(source: Any, picture: Any, layers: Any) -> None:
    """Hide `source` whenever the additive `picture` is visible, or its impulses would shine through."""
    for other, its_source in list(_hidden_sources.items()):
        if its_source is source and other is not picture:
            other.visible = False
    source.visible = False
    if picture in _hidden_sources:
        return
    _hidden_sources[picture] = source

    def take_turns() -> None:
        source.visible = not picture.visible

    def unlink(event: Any) -> None:
        if event.value is picture or event.value is source:
            picture.events.visible.disconnect(take_turns)
            layers.events.removed.disconnect(unlink)
            del _hidden_sources[picture]
            source.visible |= picture.visible

    picture.events.visible.connect(take_turns)
    layers.events.removed.connect(unlink)
