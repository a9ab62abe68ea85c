"""What a store holds beside its image, which decides whether it may be replaced."""

from pathlib import Path

import zarr

from .. import provenance
from ..formats import is_zarr
from ..picture import some_of
from .reading import level_paths, ome_attributes, opened

_METADATA = {"zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata", ".DS_Store"}
_CHUNK_CHARACTERS = set("c0123456789.")


def _members(path: Path, place: str = "") -> list[str]:
    """The arrays and the stray files of a store."""
    names = sorted(child.name for child in (path / place).iterdir() if child.name not in _METADATA)
    node = opened(path / place) if is_zarr(path / place) else None
    if isinstance(node, zarr.Array):
        return [place] + [
            f"{place}/{name}".lstrip("/") for name in names if not set(name) <= _CHUNK_CHARACTERS
        ]
    below = [f"{place}/{name}".lstrip("/") for name in names]
    return [member for own in below for member in (_members(path, own) if (path / own).is_dir() else [own])]


def other_members(path: Path) -> list[str]:
    """All but the levels of the one image at the top."""
    root = opened(path)
    is_image = isinstance(root, zarr.Group) and ome_attributes(root).get("multiscales")
    return [member for member in _members(path) if member not in (level_paths(root) if is_image else [""])]


def foreign_members(path: Path) -> str:
    """What replacing the store would destroy, beyond an image and what a run of ours put beside it."""
    notes = opened(path).attrs.get(provenance.KEY)
    ours = set(notes.get("members", []) if isinstance(notes, dict) else [])
    return some_of([member for member in other_members(path) if member not in ours])
