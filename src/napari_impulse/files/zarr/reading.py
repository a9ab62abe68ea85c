"""Finds the images in a zarr store."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import zarr

from .. import provenance
from ..absent_chunks import absence_warnings
from ..axes import from_names, names_in_axistags
from ..formats import is_zarr
from ..picture import Stored, check_piece, check_size, guess_axes
from .chunks import stored_chunks
from .geometry import geometry_of

ATTRIBUTES = "zarr attributes"
OTHER_MEMBERS = "labels and other members of the zarr"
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


def _checked(image: Stored, folder: Path) -> Stored:
    """Compare the array in `folder` with what is stored of it."""
    array = image.pixels
    check_piece(array.chunks, array.dtype)
    # zarr stores no chunk that is all 0, as most of those in our masks and residuals are.
    if image.history and image.history[-1].get("role") in ("mask", "residual"):
        return image
    check_size([folder], array.shape, array.dtype)
    fill = array.fill_value or 0
    notes = absence_warnings(stored_chunks(folder, array), array.chunks, array.shape, image.axes, fill)
    return replace(image, warnings=[*image.warnings, *notes])


def _plain_array(path: Path, array: Any) -> Stored:
    names = (
        getattr(array.metadata, "dimension_names", None)
        or array.attrs.get("_ARRAY_DIMENSIONS")
        or names_in_axistags(array.attrs.get("axistags"))
    )
    axes = from_names([str(name) for name in names]) if len(names) == array.ndim else None
    image = Stored(
        array,
        axes or guess_axes(array.shape),
        source=Source(array.metadata.zarr_format, True, path),
        parts=[ATTRIBUTES] * bool(array.attrs.keys() - {provenance.KEY}),
        **_our_notes(array),
    )
    return _checked(image, path)


def _image(path: Path, place: str) -> Stored:
    group = opened(path / place)
    attributes = ome_attributes(group)
    multiscale = attributes["multiscales"][0]
    pixels, *levels = (group[level] for level in level_paths(group))
    geometry = geometry_of(attributes, pixels)
    channels = (attributes.get("omero") or {}).get("channels", [])
    colours = [str(channel.get("color", "")).lstrip("#").upper() for channel in channels]
    names = [str(channel.get("label") or "") for channel in channels]
    others = {child.name for child in (path / place).iterdir() if child.is_dir()} - {
        p.split("/")[0] for p in level_paths(group)
    }
    image = Stored(
        pixels,
        geometry.axes,
        names == _RGB,
        geometry.spacing,
        geometry.origin,
        names if any(names) else [],
        [colour if re.fullmatch("[0-9A-F]{6}", colour) else "" for colour in colours],
        name=str(multiscale.get("name") or place),
        levels=levels,
        warnings=geometry.warnings
        + ["Only the first of its multiscales is processed."] * (len(attributes["multiscales"]) > 1),
        source=Source(group.metadata.zarr_format, False, path, place),
        parts=[OTHER_MEMBERS] * bool(others or place)
        + [ATTRIBUTES]
        * bool({*attributes, *group.attrs} - {"ome", "version", "multiscales", "omero", provenance.KEY}),
        **_our_notes(group),
    )
    return _checked(image, path / place / level_paths(group)[0])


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
