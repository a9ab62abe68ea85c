"""Pictures as HTML elements that need no other file."""

import base64
import math
from collections.abc import Sequence

import imagecodecs
import numpy as np
from scipy import ndimage

from .sensor import SensorMap

_MAP_SIDE = 640
_BACKGROUND_COLOUR = (255, 255, 255)
_TRANSIENT_COLOUR = (150, 160, 175)
_RECURRING_COLOUR = (200, 50, 20)
# Marks are enlarged to be seen, unless they would then cover more than this share of the map.
_MAX_COVERAGE = 0.05
_STRIP_WIDTH = 240
_STRIP_HEIGHT = 28
_MAX_BARS = 120


def png(pixels: np.ndarray, kind: str, description: str) -> str:
    """Return an <img> element of the CSS class `kind` that holds the pixels as a PNG."""
    data = base64.b64encode(imagecodecs.png_encode(np.ascontiguousarray(pixels))).decode("ascii")
    return f'<img class="{kind}" alt="{description}" src="data:image/png;base64,{data}">'


def _fit_to_map(marks: np.ndarray) -> np.ndarray:
    """Return the marks, shrunk to no more than the map's size without losing any."""
    factor = math.ceil(max(marks.shape) / _MAP_SIDE)
    fitted = np.zeros([math.ceil(side / factor) for side in marks.shape], bool)
    y, x = np.nonzero(marks)
    fitted[y // factor, x // factor] = True
    if max(fitted.shape) > _MAP_SIDE / 2 and 9 * fitted.mean() < _MAX_COVERAGE:
        return np.asarray(ndimage.maximum_filter(fitted, 3))
    return fitted


def map_picture(sensor: SensorMap) -> str:
    """Return an <img> element of the sensor, with its repairs in grey and the recurring ones in red."""
    repaired = _fit_to_map(sensor.repaired)
    picture = np.full((*repaired.shape, 3), _BACKGROUND_COLOUR, np.uint8)
    picture[repaired] = _TRANSIENT_COLOUR
    picture[_fit_to_map(sensor.recurring)] = _RECURRING_COLOUR
    return png(
        picture, "map" if picture.shape[1] >= picture.shape[0] else "map tall", "The places of the repairs"
    )


def strip(shares: Sequence[float], flagged: Sequence[bool]) -> str:
    """Return a bar for each image in order. Where there are too many, a bar is the highest of several."""
    groups = np.array_split(np.arange(len(shares)), min(len(shares), _MAX_BARS))
    step = _STRIP_WIDTH / len(groups)
    top = max(shares) or 1.0
    bars = []
    for number, group in enumerate(groups):
        height = max(_STRIP_HEIGHT * max(shares[image] for image in group) / top, 1)
        kind = ' class="odd"' if any(flagged[image] for image in group) else ""
        bars.append(
            f'<rect{kind} x="{number * step:.1f}" y="{_STRIP_HEIGHT - height:.1f}" '
            f'width="{0.8 * step:.1f}" height="{height:.1f}"/>'
        )
    return f'<svg width="{_STRIP_WIDTH}" height="{_STRIP_HEIGHT}" role="img">{"".join(bars)}</svg>'
