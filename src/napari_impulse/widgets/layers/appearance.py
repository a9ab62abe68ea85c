"""How restored images, masks and residuals look. Nothing here touches the viewer."""

from importlib import import_module
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, CyclicLabelColormap

from ...images.ranges import finite_extremes
from .outputs import Output
from .sources import Source

# From Okabe and Ito's palette, whose colours stay apart in every kind of colour blindness.
BLUE, VERMILION, YELLOW, SKY = "#0072b2", "#d55e00", "#f0e442", "#56b4e9"
PURPLE = "#cc79a7"
GREEN = "#009e73"
_NEGATIVE = (0.0, 0.55, 1.0)
_POSITIVE = (1.0, 0.33, 0.0)
_SAMPLE_PIXELS = 1 << 20


def look_of(layer: Any) -> dict[str, Any]:
    """The display settings that a result takes over from its source."""
    keys = ("colormap", "gamma", "blending", "contrast_limits", "interpolation2d", "rendering")
    return {key: getattr(layer, key) for key in keys}


def picture(
    role: str, image: Any, source: Source, look: dict[str, Any], notes: dict[str, Any], sample: Any = None
) -> Output:
    """An image like the source, less the contrast that impulses had claimed. A lazy one is judged by `sample`."""
    sample = image if sample is None else sample
    low, high = look["contrast_limits"]
    if (
        isinstance(sample, np.ndarray)
        and np.isfinite(sample).any()
        and not (source.rgb and image.dtype == np.uint8)
    ):
        least, most = finite_extremes(sample)
        if max(low, least) < min(high, most):
            low, high = max(low, least), min(high, most)
    first = {key: look[key] for key in ("blending", "interpolation2d", "rendering")}
    style = {"contrast_limits": (low, high), "gamma": look["gamma"]}
    if not source.rgb:
        style["colormap"] = look["colormap"]
    return Output(role, "image", image, style, first | {"rgb": source.rgb}, notes)


def label_colours(*colours: str) -> CyclicLabelColormap:
    """Labels 1, 2, ... in turn. A direct colormap would freeze the viewer while napari compiles code for it."""
    return CyclicLabelColormap(colors=["transparent", *colours])


def labels_of(mask: Any, rgb: bool) -> Any:
    return (mask.any(axis=-1) if rgb else mask).astype(np.uint8)


def mask_overlay(role: str, mask: Any, source: Source, notes: dict[str, Any], visible: bool) -> Output:
    import_module(
        "pandas"
    )  # napari's first Labels layer would import it in the GUI thread, for a quarter second
    first = {"colormap": label_colours(YELLOW), "visible": visible, "opacity": 0.7}
    return Output(
        role,
        "labels",
        labels_of(mask, source.rgb),
        {},
        first,
        notes | ({"channel_mask": mask} if source.rgb else {}),
    )


# Blue to orange, and the more opaque the further from zero. The gap is two steps of a 256-entry colour table.
_STEPS = [(-1.0, 1.0), (-0.008, 0.0), (0.008, 0.0), (1.0, 1.0)]
# The residual's scale spans at least this share of the image's contrast, so that small errors look small.
_LEAST_RESIDUAL_LIMIT = 0.2
DIVERGING = Colormap(
    colors=[(*(_NEGATIVE if place < 0 else _POSITIVE), alpha) for place, alpha in _STEPS],
    controls=[(place + 1) / 2 for place, _ in _STEPS],
    name="residual",
)


def strongest_channel(residual: Any) -> Any:
    """For each pixel of a colour residual, the value that is furthest from zero."""
    most = residual.max(axis=-1)
    least = residual.min(axis=-1)
    return np.where(most >= -least, most, least)


def residual_limit(residual: np.ndarray) -> float:
    """A contrast limit that a few huge changes do not set for all the others."""
    sizes = np.abs(residual[residual != 0])
    sizes = sizes[:: 1 + sizes.size // _SAMPLE_PIXELS]
    sizes = sizes[np.isfinite(sizes)]
    return float(np.quantile(sizes, 0.98)) if sizes.size else 1.0


def shown_residual(residual: Any, rgb: bool, limit: float) -> Any:
    data = strongest_channel(residual) if rgb else residual
    if data.dtype.kind == "f":  # a filled NaN is a change too
        data = np.where(np.isfinite(data), data, np.where(data < 0, -limit, limit).astype(data.dtype))
    return data


def residual_overlay(residual: Any, source: Source, notes: dict[str, Any], sample: Any = None) -> Output:
    limit = max(
        residual_limit(residual if sample is None else sample), _LEAST_RESIDUAL_LIMIT * source.contrast
    )
    data = shown_residual(residual, source.rgb, limit)
    style = {"contrast_limits": (-limit, limit)}
    first = {"rgb": False, "colormap": DIVERGING, "visible": False, "blending": "translucent_no_depth"}
    return Output("residual", "image", data, style, first, notes | {"overlay": True}, colour_bar=True)
