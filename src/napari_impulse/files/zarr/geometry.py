"""The axes, pixel size and position that the metadata of an OME-Zarr image gives, in any version up to 0.6."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..axes import OTHER_AXES, letter_for
from ..picture import Spacing
from ..units import calibration

_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.6")
_IMPLICIT_AXES = "TCZYX"
"""Before version 0.3, every image had these axes, and did not name them."""
_TYPE_LETTERS = {"time": "T", "channel": "C"}
_OTHER_LETTERS = {word: letter for letter, word in OTHER_AXES.items()}


@dataclass
class Geometry:
    axes: str
    spacing: Spacing = field(default_factory=dict)
    origin: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def _letter(axis: dict[str, Any]) -> str:
    name = axis["name"]
    return _TYPE_LETTERS.get(axis.get("type", "")) or _OTHER_LETTERS.get(name) or letter_for(name)


def _flatten(transformations: list[dict[str, Any]] | None) -> Iterator[dict[str, Any]]:
    """Yield the transformations one by one, with sequences expanded and identities left out."""
    for step in transformations or ():
        if step.get("type") == "sequence":
            yield from _flatten(step["transformations"])
        elif step.get("type") != "identity":
            yield step


def _intrinsic_system(multiscale: dict[str, Any]) -> dict[str, Any]:
    """Return the coordinate system (version 0.6) that the full-resolution array is mapped to."""
    systems = multiscale["coordinateSystems"]
    transformations = multiscale["datasets"][0].get("coordinateTransformations") or [{}]
    output = transformations[-1].get("output")
    name = output.get("name") if isinstance(output, dict) else output
    return next((system for system in systems if system.get("name") == name), systems[0])


def _axes(multiscale: dict[str, Any], array: Any, is_known: bool) -> list[dict[str, Any]]:
    if multiscale.get("coordinateSystems"):
        return _intrinsic_system(multiscale)["axes"]
    axes = multiscale.get("axes") or getattr(array.metadata, "dimension_names", None)
    if not axes:
        axes = (_IMPLICIT_AXES if is_known else "Q" * array.ndim + "YX")[-array.ndim :]
    return [axis if isinstance(axis, dict) else {"name": str(axis)} for axis in axes]


def geometry_of(attributes: dict[str, Any], array: Any) -> Geometry:
    """Return the geometry of the first multiscale in `attributes`, whose full-resolution array is `array`."""
    multiscale = attributes["multiscales"][0]
    version = attributes.get("version") or multiscale.get("version")
    is_known = version is None or version in _VERSIONS
    axes = _axes(multiscale, array, is_known)
    if len(axes) != array.ndim:
        raise ValueError(f"its metadata names {len(axes)} axes, and its array has {array.ndim}.")
    geometry = Geometry("".join(map(_letter, axes)))
    if not is_known:
        geometry.warnings.append(
            f"It is OME-Zarr {version}, and the latest known is {_VERSIONS[-1]}. Check its axes and pixel size."
        )
    steps = list(_flatten(multiscale["datasets"][0].get("coordinateTransformations")))
    shared_steps = list(_flatten(multiscale.get("coordinateTransformations")))
    if "coordinateSystems" not in multiscale:
        steps += shared_steps
    elif shared_steps:
        geometry.warnings.append("Its transformations to further coordinate systems are not applied.")
    if unknown := [str(step.get("type")) for step in steps if not step.keys() & {"scale", "translation"}]:
        geometry.warnings.append(f"Its {unknown[0]} transformation cannot be read, so it has no pixel size.")
        return geometry
    scale = np.ones(array.ndim)
    shift = np.zeros(array.ndim)
    for step in steps:
        scale *= step.get("scale", 1)
        shift = shift * step.get("scale", 1) + step.get("translation", 0)
    sizes = zip(geometry.axes, scale, axes, strict=True)
    geometry.spacing = calibration(
        {letter: (size, axis.get("unit")) for letter, size, axis in sizes if letter != "C"}
    )
    geometry.origin = {
        letter: position for letter, position in zip(geometry.axes, shift.tolist(), strict=True) if position
    }
    return geometry
