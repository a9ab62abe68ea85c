"""Finds the images in a zarr store."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .. import provenance
from ..axes import OTHER_AXES, from_names, letter_for
from ..formats import is_zarr
from ..picture import Stored, check_claim, guess_axes
from ..units import calibration

ORDER = "TCZYX"
ATTRIBUTES, OTHER_MEMBERS = "zarr attributes", "labels and other members of the zarr"
_OTHER_LETTERS = {word: letter for letter, word in OTHER_AXES.items()}
_RGB = ["red", "green", "blue", "alpha"]


@dataclass(frozen=True)
class Source:
    version: int
    is_plain: bool
    store: Path | None = None
    place: str = ""
    """The image's path within the store."""
    count: int = 1
    """How many images the store has."""

    def geometry(self) -> "Source":
        return Source(self.version, self.is_plain)


def opened(path: Path, mode: Any = "r") -> Any:
    """Consolidated metadata is a copy, and may be out of date."""
    try:
        return zarr.open_group(path, mode=mode, use_consolidated=False)
    except (ValueError, OSError):
        return zarr.open_array(path, mode=mode)


def ome_attributes(node: Any) -> dict[str, Any]:
    attributes = node.attrs.asdict()
    return attributes.get("ome", attributes)


def level_paths(group: Any) -> list[str]:
    return [level["path"] for level in ome_attributes(group)["multiscales"][0]["datasets"]]


def image_places(path: Path, place: str = "") -> Iterator[str]:
    """Every OME image at or below a group. Labels lie below their image, and are not reached."""
    node = opened(path / place)
    if isinstance(node, zarr.Group):
        if ome_attributes(node).get("multiscales"):
            yield place
            return
        names = [
            child.name for child in (path / place).iterdir() if is_zarr(child) and child.name != "labels"
        ]
        for name in sorted(names, key=lambda name: (len(name), name)):
            yield from image_places(path, f"{place}/{name}".lstrip("/"))


def _our_notes(node: Any) -> dict[str, Any]:
    notes = node.attrs.get(provenance.KEY)
    notes = notes if isinstance(notes, dict) else {}
    return {
        "history": provenance.checked(notes.get("history")),
        "documents": dict(notes.get("original", {})),
        "acquired": notes.get("acquired", ""),
        "wavelengths": [tuple(pair) for pair in notes.get("wavelengths", [])],
    }


def _plain_array(path: Path, array: Any) -> Stored:
    check_claim(path, array.shape, array.dtype, array.chunks)
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    axes = from_names([str(name) for name in names]) or guess_axes(array.shape)
    parts = [ATTRIBUTES] * bool(array.attrs.keys() - {provenance.KEY})
    return Stored(
        array, axes, source=Source(array.metadata.zarr_format, True, path), parts=parts, **_our_notes(array)
    )


def _letter(axis: dict[str, Any]) -> str:
    return (
        {"time": "T", "channel": "C"}.get(axis.get("type", ""))
        or _OTHER_LETTERS.get(axis["name"])
        or letter_for(axis["name"])
    )


def _image(path: Path, place: str) -> Stored:
    group = opened(path / place)
    attributes = ome_attributes(group)
    multiscale = attributes["multiscales"][0]
    pixels, *levels = (group[level] for level in level_paths(group))
    check_claim(path, pixels.shape, pixels.dtype, pixels.chunks)
    axes = [
        {"name": axis} if isinstance(axis, str) else axis
        for axis in multiscale.get("axes", ORDER[-pixels.ndim :])
    ]
    letters = "".join(map(_letter, axes))
    scale, shift = np.ones(pixels.ndim), np.zeros(pixels.ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations") or []:
            scale *= step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    channels = (attributes.get("omero") or {}).get("channels", [])
    colours = [str(channel.get("color", "")).lstrip("#").upper() for channel in channels]
    names = [str(channel.get("label") or "") for channel in channels]
    others = {child.name for child in (path / place).iterdir() if child.is_dir()} - {
        p.split("/")[0] for p in level_paths(group)
    }
    return Stored(
        pixels,
        letters,
        names == _RGB,
        calibration(
            {
                k: (size, axis.get("unit"))
                for k, size, axis in zip(letters, scale, axes, strict=True)
                if k != "C"
            }
        ),
        {letter: place for letter, place in zip(letters, shift.tolist(), strict=True) if place},
        names if any(names) else [],
        [colour if re.fullmatch("[0-9A-F]{6}", colour) else "" for colour in colours],
        name=str(multiscale.get("name") or place),
        levels=levels,
        warnings=["Only the first of its multiscales is processed."] * (len(attributes["multiscales"]) > 1),
        source=Source(group.metadata.zarr_format, False, path, place),
        parts=[OTHER_MEMBERS] * bool(others or place)
        + [ATTRIBUTES]
        * bool({*attributes, *group.attrs} - {"ome", "version", "multiscales", "omero", provenance.KEY}),
        **_our_notes(group),
    )


def read(path: Path) -> list[Stored]:
    if not is_zarr(path):
        raise ValueError("it is not a zarr store.")
    node = opened(path)
    if isinstance(node, zarr.Array):
        return [_plain_array(path, node)]
    images = [_image(path, place) for place in image_places(path)]
    if not images:
        raise ValueError("it is a zarr group with no OME multiscales; name the image or the array inside it.")
    return [replace(image, source=replace(image.source, count=len(images))) for image in images]
