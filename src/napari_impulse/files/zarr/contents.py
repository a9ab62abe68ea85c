"""What a store holds beside its image, which decides whether it may be replaced."""

from pathlib import Path

import zarr

from .. import provenance
from ..formats import is_zarr
from ..picture import list_first_few
from .reading import level_paths, ome_attributes, open_node

_METADATA = {"zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata", ".DS_Store"}
_CHUNK_CHARACTERS = set("c0123456789.")


def _members(path: Path, subpath: str = "") -> list[str]:
    """Return the arrays and the stray files of a store."""
    names = sorted(child.name for child in (path / subpath).iterdir() if child.name not in _METADATA)
    node = open_node(path / subpath) if is_zarr(path / subpath) else None
    if isinstance(node, zarr.Array):
        strays = [name for name in names if not set(name) <= _CHUNK_CHARACTERS]
        return [subpath] + [f"{subpath}/{name}".lstrip("/") for name in strays]
    below = [f"{subpath}/{name}".lstrip("/") for name in names]
    return [
        member
        for entry in below
        for member in (_members(path, entry) if (path / entry).is_dir() else [entry])
    ]


def other_members(path: Path) -> list[str]:
    """Return the members of a store, apart from the levels of the image at its root."""
    root = open_node(path)
    is_image = isinstance(root, zarr.Group) and ome_attributes(root).get("multiscales")
    return [member for member in _members(path) if member not in (level_paths(root) if is_image else [""])]


def foreign_members(path: Path) -> str:
    """Return a list, for a message, of what replacing the store would destroy besides this package's output."""
    attributes = open_node(path).attrs.get(provenance.KEY)
    written_by_us = set(attributes.get("members", []) if isinstance(attributes, dict) else [])
    return list_first_few([member for member in other_members(path) if member not in written_by_us])
