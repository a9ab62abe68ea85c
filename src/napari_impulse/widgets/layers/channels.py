"""Which layers are the channels of one image."""

from typing import Any

from .sources import is_picture, lies_over, notes, pixels_of

# napari gives the second to the first channel of an image that it splits, and the first to the others.
_COMPOSITE = ("additive", "translucent_no_depth")


def is_original(layer: Any) -> bool:
    return is_picture(layer) and "report" not in notes(layer)


def channels_of(viewer: Any, layer: Any) -> list[Any]:
    """With `layer` itself: the layers from its file, in the file's order, or else those that blend with it."""
    if not is_original(layer) or layer.rgb:
        return [layer]
    known = notes(layer)
    shape = pixels_of(layer).shape
    alike = [other for other in viewer.layers if is_original(other) and pixels_of(other).shape == shape]
    if "channel" in known:
        # Of a layer and its duplicate, the chosen one or else the older.
        own = [other for other in (*reversed(alike), layer) if notes(other).get("file") is known["file"]]
        by_channel = {notes(other)["channel"]: other for other in own}
        return [by_channel[channel] for channel in sorted(by_channel)]
    blended = [
        other
        for other in alike
        if other.blending in _COMPOSITE and notes(other).keys() == known.keys() and lies_over(layer, other)
    ]
    return blended if layer in blended and any(other.blending == "additive" for other in blended) else [layer]
