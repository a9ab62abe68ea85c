"""A source and its result look alike, so that what differs on screen differs in the data."""

from typing import Any

import numpy as np
from napari.experimental import link_layers

from ...images.lazy import is_lazy
from ...images.ranges import finite_extremes
from ...images.tiles import size_of
from .large import VIEWABLE_PIXELS
from .sources import SourceImage
from .viewport import slice_box


def _is_automatic(viewer: Any, source: SourceImage) -> bool:
    """Return whether napari chose the layer's contrast limits.

    It takes them from the data's extremes, and for a lazy layer from those of its first slice on show.
    """
    limits = list(source.layer.contrast_limits)
    shown = slice_box(viewer, source)
    if limits == list(source.layer.contrast_limits_range):
        return True
    if not is_lazy(source.pixels) or size_of(shown) > VIEWABLE_PIXELS:
        return False
    first = tuple(slice(0, side.stop - side.start) for side in shown)
    slices = (np.asarray(source.pixels[box]) for box in (first, shown))
    return any(np.isfinite(plane).any() and np.allclose(limits, finite_extremes(plane)) for plane in slices)


def suit_contrast(viewer: Any, source: SourceImage, clean: tuple[float, float]) -> None:
    """Narrow the source's contrast limits to `clean` if impulses have stretched them. The user's own stay."""
    low, high = source.layer.contrast_limits
    if clean[1] - clean[0] < (high - low) / 2 and _is_automatic(viewer, source):
        source.layer.contrast_limits = clean


def link_display_settings(source: Any, result: Any) -> None:
    """Make the contrast limits, gamma and colormap of two layers follow each other."""
    result.contrast_limits_range = source.contrast_limits_range
    attributes = ["contrast_limits", "gamma"]
    if not source.rgb:
        attributes.append("colormap")
    link_layers([source, result], attributes)
