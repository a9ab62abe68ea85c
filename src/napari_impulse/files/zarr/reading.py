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
_RGBA_NAMES = ["red", "green", "blue", "alpha"]


@dataclass(frozen=True)
class ZarrSource:
    """What the reader of a zarr leaves for the writer."""

    version: int
    is_plain: bool
    store: Path | None = None
    subpath: str = ""
    """The image's path within the store."""
    count: int = 1
    """How many images the store has."""

    def geometry(self) -> "ZarrSource":
        """Return the part of this source that also applies to a mask or a residual."""
        return ZarrSource(self.version, self.is_plain)


def open_node(path: Path, mode: Any = "r") -> Any:
    """Open a group or an array, ignoring consolidated metadata, which is a copy and may be out of date."""
    try:
        return zarr.open_group(path, mode=mode, use_consolidated=False)
    except (ValueError, OSError):
        return zarr.open_array(path, mode=mode)


def ome_attributes(node: Any) -> dict[str, Any]:
    attributes = node.attrs.asdict()
    return attributes.get("ome", attributes)


def level_paths(group: Any) -> list[str]:
    return [level["path"] for level in ome_attributes(group)["multiscales"][0]["datasets"]]


def image_subpaths(path: Path, subpath: str = "") -> Iterator[str]:
    """Yield the subpath of every OME image at or below a group, but not of the labels below an image."""
    node = open_node(path / subpath)
    if isinstance(node, zarr.Group):
        if ome_attributes(node).get("multiscales"):
            yield subpath
            return
        names = [
            child.name for child in (path / subpath).iterdir() if is_zarr(child) and child.name != "labels"
        ]
        for name in sorted(names, key=lambda name: (len(name), name)):
            yield from image_subpaths(path, f"{subpath}/{name}".lstrip("/"))


def _saved_metadata(node: Any) -> dict[str, Any]:
    """Return the fields of `Stored` that this package saved in a node's attributes."""
    saved = node.attrs.get(provenance.KEY)
    saved = saved if isinstance(saved, dict) else {}
    return {
        "history": provenance.valid_records(saved.get("history")),
        "documents": dict(saved.get("original", {})),
        "acquired": saved.get("acquired", ""),
        "wavelengths": [tuple(pair) for pair in saved.get("wavelengths", [])],
    }


def _checked(image: Stored, folder: Path) -> Stored:
    """Return the image with warnings about chunks missing from `folder`, or raise if its size is implausible."""
    array = image.pixels
    check_piece(array.chunks, array.dtype)
    # zarr stores no chunk that is all 0, as most of those in our masks and residuals are.
    if image.history and image.history[-1].get("role") in ("mask", "residual"):
        return image
    check_size([folder], array.shape, array.dtype)
    fill = array.fill_value or 0
    absences = absence_warnings(stored_chunks(folder, array), array.chunks, array.shape, image.axes, fill)
    return replace(image, warnings=[*image.warnings, *absences])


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
        source=ZarrSource(array.metadata.zarr_format, is_plain=True, store=path),
        parts=[ATTRIBUTES] if array.attrs.keys() - {provenance.KEY} else [],
        **_saved_metadata(array),
    )
    return _checked(image, path)


def _image(path: Path, subpath: str) -> Stored:
    group = open_node(path / subpath)
    attributes = ome_attributes(group)
    multiscale = attributes["multiscales"][0]
    pixels, *levels = (group[level] for level in level_paths(group))
    geometry = geometry_of(attributes, pixels)
    channels = (attributes.get("omero") or {}).get("channels", [])
    colours = [str(channel.get("color", "")).lstrip("#").upper() for channel in channels]
    names = [str(channel.get("label") or "") for channel in channels]
    folders = {child.name for child in (path / subpath).iterdir() if child.is_dir()}
    level_folders = {level.split("/")[0] for level in level_paths(group)}
    parts = []
    if folders - level_folders or subpath:
        parts.append(OTHER_MEMBERS)
    if {*attributes, *group.attrs} - {"ome", "version", "multiscales", "omero", provenance.KEY}:
        parts.append(ATTRIBUTES)
    warnings = list(geometry.warnings)
    if len(attributes["multiscales"]) > 1:
        warnings.append("Only the first of its multiscales is processed.")
    image = Stored(
        pixels,
        geometry.axes,
        alpha=names == _RGBA_NAMES,
        spacing=geometry.spacing,
        origin=geometry.origin,
        channel_names=names if any(names) else [],
        channel_colours=[colour if re.fullmatch("[0-9A-F]{6}", colour) else "" for colour in colours],
        name=str(multiscale.get("name") or subpath),
        levels=levels,
        warnings=warnings,
        source=ZarrSource(group.metadata.zarr_format, is_plain=False, store=path, subpath=subpath),
        parts=parts,
        **_saved_metadata(group),
    )
    return _checked(image, path / subpath / level_paths(group)[0])


def read(path: Path) -> list[Stored]:
    if not is_zarr(path):
        raise ValueError("it is not a zarr store.")
    node = open_node(path)
    if isinstance(node, zarr.Array):
        return [_plain_array(path, node)]
    images = [_image(path, subpath) for subpath in image_subpaths(path)]
    if not images:
        raise ValueError("it is a zarr group with no OME multiscales; name the image or the array inside it.")
    return [replace(image, source=replace(image.source, count=len(images))) for image in images]
