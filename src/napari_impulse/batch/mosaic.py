"""A Bayer mosaic is restored colour by colour, since each pixel's nearest neighbours saw other colours."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..images.values import count_changes, residual
from ..results import Result
from ..runtime import execution
from ..runtime.method import Method
from ..runtime.parameters import Keywords
from ..solvers.iteration import finish

_BAYER = "bayer"
CORNERS = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]


def _split_colours(mosaic: Any) -> np.ndarray:
    """Return the four colours as a stack of planes. An odd size is padded by mirroring, which keeps the colours."""
    even = np.pad(mosaic, [(0, side % 2) for side in np.shape(mosaic)], "reflect")
    return np.stack([even[corner] for corner in CORNERS])


def _interleave_colours(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mosaic of `shape` whose four colours are `planes`."""
    mosaic = np.empty([2 * side for side in planes.shape[1:]], planes.dtype)
    for corner, plane in zip(CORNERS, planes, strict=True):
        mosaic[corner] = plane
    return mosaic[: shape[0], : shape[1]]


def restore_mosaic(
    method: type[Method], mosaic: np.ndarray, arguments: Keywords, threads: int | None
) -> Result:
    """Restore a mosaic: whole if the method has a `bayer` parameter, and otherwise as four planes."""
    if any(parameter.name == _BAYER for parameter in method.declared):
        return finish(execution.run(method, mosaic, arguments | {_BAYER: True}, threads))
    overlays = method.from_arguments(arguments).overlays()
    for name, array in overlays.items():
        if array.shape != mosaic.shape:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not match the mosaic's {mosaic.shape}."
            )
    split_overlays = {name: _split_colours(array) for name, array in overlays.items()}
    result = finish(execution.run(method, _split_colours(mosaic), arguments | split_overlays, threads))
    image = _interleave_colours(result.image, mosaic.shape)
    mask = _interleave_colours(result.mask, mosaic.shape)
    summary = f"{result.report.summary} The mosaic's four colours were taken one by one."
    report = replace(result.report, summary=summary, pixels_changed=count_changes(mosaic, image))
    return replace(result, image=image, mask=mask, residual=residual(mosaic, image), report=report)
