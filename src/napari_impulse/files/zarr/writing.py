"""Writes zarr: a copy of the input's store with new pixels, or a new OME-Zarr. Pyramids are rebuilt."""

import itertools
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec

from .. import provenance, survival
from ..picture import Stored
from ..pyramid import Reduced
from ..stores import View, grid
from . import ngff
from .contents import other_members
from .failures import Target, no_stray_writes
from .reading import Source, image_places, level_paths, ome_attributes, opened

_CHUNK_SIDE = 1024


def _source(image: Stored) -> Source:
    return image.source if isinstance(image.source, Source) else Source(2, False)


def _is_plain(path: Path, images: list[Stored]) -> bool:
    return len(images) == 1 and _source(images[0]).is_plain and ".ome." not in path.name.lower()


def _is_copy(image: Stored) -> bool:
    return _source(image).store is not None and not _source(image).is_plain


def _is_whole_store(images: list[Stored]) -> bool:
    return all(map(_is_copy, images)) and len(images) == _source(images[0]).count


def _places(images: list[Stored]) -> list[str]:
    """Several images lie side by side, as bioformats2raw lays them out."""
    if _is_whole_store(images):
        return [_source(image).place for image in images]
    return [""] if len(images) == 1 else [str(k) for k in range(len(images))]


def fits_as_it_is(path: Path, images: list[Stored]) -> bool:
    return _is_plain(path, images) or not any(
        ngff.surplus_axes(image) for image in images if not _is_copy(image)
    )


def _create_array(
    path: Path, shape: Sequence[int], chunks: Sequence[int], dtype: Any, version: int, **more: Any
) -> None:
    # On noisy pixels this packs about as well as zarr's default, which takes longer than the restoration.
    codec = (
        Blosc("lz4", shuffle=Blosc.BITSHUFFLE)
        if version == 2
        else BloscCodec(cname="lz4", shuffle="bitshuffle")
    )
    if version == 2:
        more.pop("dimension_names", None)
    zarr.create_array(
        path,
        shape=tuple(shape),
        chunks=tuple(max(min(side, size), 1) for side, size in zip(chunks, shape, strict=True)),
        dtype=np.dtype(dtype).name,
        compressors=codec,
        zarr_format=version,
        **more,
    )


def _nested(version: int) -> dict[str, Any]:
    return {"chunk_key_encoding": {"name": "v2", "separator": "/"}} if version == 2 else {}


def _like(array: Any) -> dict[str, Any]:
    return {
        "attributes": array.attrs.asdict(),
        "dimension_names": getattr(array.metadata, "dimension_names", None),
    }


def _copy_without_pixels(source: Path, path: Path) -> None:
    """Labels, tables and all else stay true, since no pixel moves."""
    levels = {
        source / place / level
        for place in image_places(source)
        for level in level_paths(opened(source / place))
    }

    # Not copytree, which would copy a write protection too.
    def copy(folder: Path, target: Path) -> None:
        target.mkdir(parents=True, exist_ok=True)
        for child in folder.iterdir():
            if child not in levels and not child.name.startswith((".zmetadata", ".partial-")):
                (copy if child.is_dir() else shutil.copyfile)(child, target / child.name)

    copy(source, path)
    if (path / "zarr.json").exists():
        root = json.loads((path / "zarr.json").read_bytes())
        (path / "zarr.json").write_text(
            json.dumps({k: v for k, v in root.items() if k != "consolidated_metadata"}, indent=2)
        )


def _create(path: Path, image: Stored, chunks: tuple[int, ...]) -> None:
    source = _source(image)
    dtype = image.pixels.dtype
    if _is_copy(image) and source.store:
        if not path.exists():
            _copy_without_pixels(source.store / source.place, path)
        group = opened(source.store / source.place)
        for level in level_paths(group):
            more = _like(group[level]) | _nested(source.version)
            _create_array(path / level, group[level].shape, chunks, dtype, source.version, **more)
        return
    attributes, names, _ = ngff.attributes(image, source.version)
    zarr.create_group(path, zarr_format=source.version, attributes=attributes)
    for number, level in enumerate((image.pixels, *image.levels)):
        shape, sides = ([own[axis] for axis in ngff.order(image)] for own in (level.shape, chunks))
        _create_array(
            path / str(number),
            shape,
            sides,
            dtype,
            source.version,
            dimension_names=names,
            **_nested(source.version),
        )


@no_stray_writes()
def targets(path: Path, images: list[Stored], chunks: Sequence[tuple[int, ...]] | None) -> list[Any]:
    """The full-resolution arrays, in the images' own order of axes. Without `chunks`, those that are there."""
    first = _source(images[0])
    places = _places(images)
    if _is_plain(path, images):
        if chunks:
            like = _like(opened(first.store)) if first.store else {}
            _create_array(
                path, images[0].pixels.shape, chunks[0], images[0].pixels.dtype, first.version, **like
            )
        return [Target(opened(path, "r+"))]
    if chunks:
        if _is_whole_store(images) and first.store:
            _copy_without_pixels(first.store, path)
        elif len(images) > 1:
            zarr.create_group(
                path,
                zarr_format=first.version,
                attributes=ngff.versioned({"bioformats2raw.layout": 3}, first.version),
            )
            zarr.create_group(
                path / "OME",
                zarr_format=first.version,
                attributes=ngff.versioned({"series": places}, first.version),
            )
        for image, place, sides in zip(images, places, chunks, strict=True):
            _create(path / place, image, sides)
    arrays = [Target(opened(path / place / level_paths(opened(path / place))[0], "r+")) for place in places]
    return [
        array if _is_copy(image) else View(array, np.argsort(ngff.order(image)).tolist())
        for image, array in zip(images, arrays, strict=True)
    ]


def _rebuild_pyramid(group: Any) -> None:
    levels = [group[level] for level in level_paths(group)]
    for finer, coarser in itertools.pairwise(levels):
        reduced = Reduced(finer, coarser.shape)
        for box in grid(coarser.shape, coarser.chunks):
            coarser[box] = reduced[box]
    attributes = ome_attributes(group)
    multiscale = attributes["multiscales"][0]
    if len(levels) > 1 and multiscale.keys() & {"type", "metadata"}:
        multiscale |= {
            "type": "mean",
            "metadata": {"description": "Each pixel is the mean of a block of the level above."},
        }
        group.attrs.update({"ome": attributes} if "ome" in group.attrs else attributes)


@no_stray_writes()
def finish(path: Path, images: list[Stored]) -> set[str]:
    held = {survival.HISTORY, survival.DATE, survival.WAVELENGTHS}
    noted = set[str]()
    plain = _is_plain(path, images)
    for leftover in list(path.rglob("*.partial")):  # half a chunk, from a worker that was killed
        leftover.unlink()
    for image, place in zip(images, _places(images), strict=True):
        node = opened(path / place, "r+")
        if not plain:
            _rebuild_pyramid(node)
        held |= (
            survival.contents(image)
            if plain or _is_copy(image)
            else ngff.attributes(image, 2)[2] | {*image.documents}
        )
        # The scenes of a file share its metadata, which is stored with the first.
        original = {title: text for title, text in image.documents.items() if text not in noted}
        noted.update(original.values())
        wavelengths = image.wavelengths if any(map(any, image.wavelengths)) else []
        notes = {
            "history": image.history,
            "original": original,
            "acquired": image.acquired,
            "wavelengths": wavelengths,
        }
        if any(notes.values()):
            node.attrs[provenance.KEY] = {key: value for key, value in notes.items() if value}
    if not plain and (others := other_members(path)):
        root = opened(path, "r+")
        root.attrs[provenance.KEY] = root.attrs.get(provenance.KEY, {}) | {"members": others}
    return held


def write(path: Path, images: list[Stored]) -> set[str]:
    if not fits_as_it_is(path, images):
        images = ngff.in_five_axes(images)
    chunks = [tuple(_CHUNK_SIDE if letter in "YXS" else 1 for letter in image.axes) for image in images]
    for image, target, sides in zip(images, targets(path, images, chunks), chunks, strict=True):
        for box in grid(image.pixels.shape, sides):
            target[box] = np.asarray(image.pixels[box])
    return finish(path, images)
