"""The axes and the pixel size of a dataset, in the several conventions that HDF5 files follow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...axes import from_names, names_in_axistags
from ...picture import Spacing
from ...units import calibration, even_step, in_micrometres, is_unit_allowed, round_off

ELEMENT_SIZE = "element_size_um"
"""The pixel size in z, y and x, as Fiji and ilastik write it."""


def text(value: Any) -> str:
    """Return an attribute as text, with the items of an array joined by colons."""
    if isinstance(value, np.ndarray):
        return ":".join(map(text, value.flat))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _axis_names(dataset: Any) -> Iterator[list[str]]:
    """Yield the axis names by each convention, in order of preference."""
    yield names_in_axistags(text(dataset.attrs.get("axistags", "")))
    yield [dimension.label for dimension in dataset.dims]
    # NeXus names them on the group.
    for owner in (dataset, dataset.parent):
        stated = text(owner.attrs.get("axes", ""))
        yield stated.replace(",", ":").split(":")
        yield list(stated)


def named_axes(dataset: Any) -> str | None:
    """Return the axis letters that a dataset's attributes give, or None."""
    for names in _axis_names(dataset):
        if len(names) == dataset.ndim and (axes := from_names(names)):
            is_colour = axes.endswith("YXQ") and dataset.shape[-1] in (3, 4)
            return axes[:-1] + "S" if is_colour else axes
    has_three_sizes = np.size(dataset.attrs.get(ELEMENT_SIZE, [])) == 3
    return "ZYX" if has_three_sizes and dataset.ndim == 3 and dataset.shape[-1] not in (3, 4) else None


def _scale_step(dimension: Any, letter: str) -> tuple[float | None, str | None]:
    """Return the step and the unit of a dimension scale, which is one number or the position of each pixel."""
    try:
        scale = dimension[0]
    except (RuntimeError, IndexError, KeyError, OSError):  # it has none, or a copy has broken the reference
        return None, None
    unit = text(scale.attrs.get("units", scale.attrs.get("UNIT", "")))
    if scale.dtype.kind not in "iuf" or scale.ndim > 1 or not is_unit_allowed(letter, unit):
        return None, None
    step = even_step(scale[()]) if scale.ndim else float(scale[()])
    length = in_micrometres(step or 0, unit)
    return (round_off(length), "µm") if length else (step, unit)


def spacing_of(dataset: Any, axes: str) -> Spacing:
    steps: dict[str, tuple[Any, str | None]] = {
        letter: _scale_step(dimension, letter)
        for letter, dimension in zip(axes, dataset.dims, strict=True)
        if letter in "TZYX"
    }
    sizes = np.ravel(dataset.attrs.get(ELEMENT_SIZE, []))[::-1]
    steps |= {letter: (str(size), "µm") for letter, size in zip("XYZ", sizes, strict=False) if letter in axes}
    return calibration(steps)
