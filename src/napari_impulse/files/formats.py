"""Chooses a reader or a writer by a file's name, and makes outputs appear whole or not at all."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from . import ome_zarr, photos, raw, tiff
from .picture import Stored

_FORMATS = {
    ".tif": "tiff", ".tiff": "tiff", ".btf": "tiff", ".tf8": "tiff", ".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg",
    ".npy": "npy", ".zarr": "zarr",
}  # fmt: skip
_READERS = {
    "tiff": tiff.read_tiff,
    "png": photos.read_png,
    "jpeg": photos.read_jpeg,
    "npy": raw.read_npy,
    "zarr": ome_zarr.read_zarr,
}
_PHOTO_WRITERS = {"png": photos.write_png, "jpeg": photos.write_jpeg}
SUFFIXES = ", ".join(_FORMATS)
_DRAFT = ".partial-"


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> str | None:
    return "zarr" if is_zarr(path) else _FORMATS.get(path.suffix.lower())


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix, of which ".ome" is a part."""
    stem, suffix = path.stem, path.suffix
    return (stem[:-4], stem[-4:] + suffix) if stem.lower().endswith(".ome") else (stem, suffix)


def read(path: Path) -> list[Stored]:
    """The images in a file; only TIFF holds more than one. Large ones stay on disk."""
    kind = format_of(path)
    if not path.exists():
        raise FileNotFoundError("there is no such file.")
    if kind is None:
        raise ValueError(f"its format is not known; the known suffixes are {SUFFIXES}.")
    try:
        return _READERS[kind](path)
    except (ValueError, OSError):
        raise
    except Exception as error:  # the decoders raise their own kinds for damaged files
        raise ValueError(f"it cannot be read as {kind.upper()} ({type(error).__name__}: {error}).") from error


def create(path: Path, likes: list[Stored], dtypes: list[np.dtype], chunks: tuple[int, ...]) -> list[Any]:
    """Empty arrays in a new file, to be filled box by box."""
    kind = format_of(path)
    if kind == "tiff":
        return tiff.create_tiff(path, likes, dtypes)
    if len(likes) > 1:
        raise ValueError(
            f"it holds {len(likes)} images, and only TIFF can take them all; write TIFF instead."
        )
    if kind in _PHOTO_WRITERS:
        raise ValueError("it is too large for PNG or JPEG; write TIFF or OME-Zarr instead.")
    like, dtype = likes[0], dtypes[0]
    return [
        raw.create_npy(path, like, dtype)
        if kind == "npy"
        else ome_zarr.create_zarr(path, like, dtype, chunks)
    ]


def write(path: Path, likes: list[Stored], images: list[np.ndarray]) -> None:
    kind = format_of(path)
    if kind in _PHOTO_WRITERS and len(images) == 1:
        _PHOTO_WRITERS[kind](path, images[0], likes[0])
        return
    chunks = tuple(
        min(side, 1024) if axis in "YXS" else 1
        for axis, side in zip(likes[0].axes, images[0].shape, strict=True)
    )
    for target, image in zip(
        create(path, likes, [image.dtype for image in images], chunks), images, strict=True
    ):
        target[tuple(slice(0, side) for side in image.shape)] = image


def draft_of(path: Path) -> Path:
    """Where a file grows until it is whole. The name is fixed, so that a later run clears what a killed one left."""
    return path.with_name(_DRAFT + path.name)


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)


def promote(path: Path) -> None:
    """Put the draft in its place. A folder cannot be replaced in one step, so the old one steps aside first."""
    old = path.with_name(f"{_DRAFT}old-{path.name}")
    remove(old)
    if path.is_dir():
        if not is_zarr(path):
            raise ValueError(f"{path} is a folder, and no zarr image, so it is not replaced.")
        path.rename(old)
    draft_of(path).replace(path)
    remove(old)
