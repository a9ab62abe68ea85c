"""How restored images, masks and residuals look. Nothing here touches the viewer."""

from importlib import import_module
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, CyclicLabelColormap

from ...images.ranges import finite_extremes
from .outputs import Output
from .sources import SourceImage

# From Okabe and Ito's palette, whose colours stay apart in every kind of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
YELLOW = "#f0e442"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
GREEN = "#009e73"
_NEGATIVE = (0.0, 0.55, 1.0)
_POSITIVE = (1.0, 0.33, 0.0)
_SAMPLE_PIXELS = 1 << 20


def display_settings_of(layer: Any) -> dict[str, Any]:
    """Return the display settings that a result takes over from its source."""
    keys = ("colormap", "gamma", "blending", "contrast_limits", "interpolation2d", "rendering")
    return {key: getattr(layer, key) for key in keys}


def picture(
    role: str,
    image: Any,
    source: SourceImage,
    display: dict[str, Any],
    notes: dict[str, Any],
    sample: Any = None,
) -> Output:
    """Return an image layer that looks like the source, with contrast limits narrowed to its values.

    For a lazy image, the limits come from `sample`.
    """
    sample = image if sample is None else sample
    low, high = display["contrast_limits"]
    if (
        isinstance(sample, np.ndarray)
        and np.isfinite(sample).any()
        and not (source.rgb and image.dtype == np.uint8)
    ):
        least, most = finite_extremes(sample)
        if max(low, least) < min(high, most):
            low, high = max(low, least), min(high, most)
    first = {key: display[key] for key in ("blending", "interpolation2d", "rendering")}
    style = {"contrast_limits": (low, high), "gamma": display["gamma"]}
    if not source.rgb:
        style["colormap"] = display["colormap"]
    return Output(role, "image", image, style=style, first_style=first | {"rgb": source.rgb}, notes=notes)


def label_colours(*colours: str) -> CyclicLabelColormap:
    """Return a colormap that gives labels 1, 2, ... these colours.

    A direct colormap would freeze the viewer while napari compiles code for it.
    """
    return CyclicLabelColormap(colors=["transparent", *colours])


def labels_of(mask: Any, rgb: bool) -> Any:
    """Return a mask as the data of a Labels layer, which has no colour axis."""
    return (mask.any(axis=-1) if rgb else mask).astype(np.uint8)


def mask_overlay(role: str, mask: Any, source: SourceImage, notes: dict[str, Any], visible: bool) -> Output:
    # napari's first Labels layer would import it in the GUI thread, for a quarter second.
    import_module("pandas")
    first = {"colormap": label_colours(YELLOW), "visible": visible, "opacity": 0.7}
    by_channel = {"channel_mask": mask} if source.rgb else {}
    return Output(role, "labels", labels_of(mask, source.rgb), first_style=first, notes=notes | by_channel)


# Blue to orange, and the more opaque the further from zero. The gap is two steps of a 256-entry colour table.
_STEPS = [(-1.0, 1.0), (-0.008, 0.0), (0.008, 0.0), (1.0, 1.0)]
# The residual's scale spans at least this share of the image's contrast, so that small errors look small.
_LEAST_RESIDUAL_LIMIT = 0.2
DIVERGING = Colormap(
    colors=[(*(_NEGATIVE if value < 0 else _POSITIVE), alpha) for value, alpha in _STEPS],
    controls=[(value + 1) / 2 for value, _ in _STEPS],
    name="residual",
)


def strongest_channel(residual: Any) -> Any:
    """Return, for each pixel of a colour residual, the value that is furthest from zero."""
    most = residual.max(axis=-1)
    least = residual.min(axis=-1)
    return np.where(most >= -least, most, least)


def residual_limit(residual: np.ndarray) -> float:
    """Return a contrast limit for a residual that ignores its few largest values."""
    sizes = np.abs(residual[residual != 0])
    sizes = sizes[:: 1 + sizes.size // _SAMPLE_PIXELS]
    sizes = sizes[np.isfinite(sizes)]
    return float(np.quantile(sizes, 0.98)) if sizes.size else 1.0


def shown_residual(residual: Any, rgb: bool, limit: float) -> Any:
    """Return a residual for display: one value for each pixel, with ±`limit` for NaN and infinity."""
    data = strongest_channel(residual) if rgb else residual
    if data.dtype.kind == "f":  # a filled NaN is a change too
        data = np.where(np.isfinite(data), data, np.where(data < 0, -limit, limit).astype(data.dtype))
    return data


def residual_overlay(residual: Any, source: SourceImage, notes: dict[str, Any], sample: Any = None) -> Output:
    """Return a hidden layer for a residual. For a lazy one, the limits come from `sample`."""
    limit = max(
        residual_limit(residual if sample is None else sample), _LEAST_RESIDUAL_LIMIT * source.contrast
    )
    data = shown_residual(residual, source.rgb, limit)
    style = {"contrast_limits": (-limit, limit)}
    first = {"rgb": False, "colormap": DIVERGING, "visible": False, "blending": "translucent_no_depth"}
    notes = notes | {"overlay": True}
    return Output("residual", "image", data, style=style, first_style=first, notes=notes, colour_bar=True)
