"""Which layers are the channels of one image."""

from typing import Any

from .sources import is_picture, lies_over, notes, pixels_of

# napari gives the second to the first channel of an image that it splits, and the first to the others.
_COMPOSITE = ("additive", "translucent_no_depth")


def is_original(layer: Any) -> bool:
    """Return whether a layer is an image that no run has made."""
    return is_picture(layer) and "report" not in notes(layer)


def channels_of(viewer: Any, layer: Any) -> list[Any]:
    """Return the channels of a layer's image, itself included.

    They are the layers from its file, in the file's order, or else those that blend with it.
    """
    if not is_original(layer) or layer.rgb:
        return [layer]
    metadata = notes(layer)
    shape = pixels_of(layer).shape
    alike = [other for other in viewer.layers if is_original(other) and pixels_of(other).shape == shape]
    if "channel" in metadata:
        # Of a layer and its duplicate, the chosen one or else the older.
        same_file = [
            other for other in (*reversed(alike), layer) if notes(other).get("file") is metadata["file"]
        ]
        by_channel = {notes(other)["channel"]: other for other in same_file}
        return [by_channel[channel] for channel in sorted(by_channel)]
    blended = [
        other
        for other in alike
        if other.blending in _COMPOSITE and notes(other).keys() == metadata.keys() and lies_over(layer, other)
    ]
    return blended if layer in blended and any(other.blending == "additive" for other in blended) else [layer]
