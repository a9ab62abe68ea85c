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
from .reading import ZarrSource, image_subpaths, level_paths, ome_attributes, open_node

_CHUNK_SIDE = 1024


def _source(image: Stored) -> ZarrSource:
    return image.source if isinstance(image.source, ZarrSource) else ZarrSource(version=2, is_plain=False)


def _is_plain(path: Path, images: list[Stored]) -> bool:
    """Return whether the output is a plain zarr array, without OME metadata."""
    return len(images) == 1 and _source(images[0]).is_plain and ".ome." not in path.name.lower()


def _is_copy(image: Stored) -> bool:
    """Return whether the image comes from an OME-Zarr, whose metadata is copied."""
    return _source(image).store is not None and not _source(image).is_plain


def _is_whole_store(images: list[Stored]) -> bool:
    return all(map(_is_copy, images)) and len(images) == _source(images[0]).count


def _output_subpaths(images: list[Stored]) -> list[str]:
    """Return each image's path in the output. Several new images lie side by side, as bioformats2raw lays them out."""
    if _is_whole_store(images):
        return [_source(image).subpath for image in images]
    return [""] if len(images) == 1 else [str(k) for k in range(len(images))]


def fits_as_it_is(path: Path, images: list[Stored]) -> bool:
    """Return whether the images can be written without splitting any along surplus axes."""
    return _is_plain(path, images) or not any(
        ngff.surplus_axes(image) for image in images if not _is_copy(image)
    )


def _create_array(
    path: Path, shape: Sequence[int], chunks: Sequence[int], dtype: Any, version: int, **options: Any
) -> None:
    # On noisy pixels this packs about as well as zarr's default, which takes longer than the restoration.
    codec = (
        Blosc("lz4", shuffle=Blosc.BITSHUFFLE)
        if version == 2
        else BloscCodec(cname="lz4", shuffle="bitshuffle")
    )
    if version == 2:
        options.pop("dimension_names", None)
    zarr.create_array(
        path,
        shape=tuple(shape),
        chunks=tuple(max(min(side, size), 1) for side, size in zip(chunks, shape, strict=True)),
        dtype=np.dtype(dtype).name,
        compressors=codec,
        zarr_format=version,
        **options,
    )


def _nested_chunk_options(version: int) -> dict[str, Any]:
    return {"chunk_key_encoding": {"name": "v2", "separator": "/"}} if version == 2 else {}


def _options_like(array: Any) -> dict[str, Any]:
    return {
        "attributes": array.attrs.asdict(),
        "dimension_names": getattr(array.metadata, "dimension_names", None),
    }


def _copy_without_pixels(source: Path, path: Path) -> None:
    """Copy a store without its images' arrays. Labels, tables and all else stay true, since no pixel moves."""
    levels = {
        source / subpath / level
        for subpath in image_subpaths(source)
        for level in level_paths(open_node(source / subpath))
    }

    # Not copytree, which would copy a write protection too.
    def copy(folder: Path, target: Path) -> None:
        target.mkdir(parents=True, exist_ok=True)
        for child in folder.iterdir():
            if child not in levels and not child.name.startswith((".zmetadata", ".partial-")):
                copy_child = copy if child.is_dir() else shutil.copyfile
                copy_child(child, target / child.name)

    copy(source, path)
    if (path / "zarr.json").exists():
        root = json.loads((path / "zarr.json").read_bytes())
        (path / "zarr.json").write_text(
            json.dumps({k: v for k, v in root.items() if k != "consolidated_metadata"}, indent=2)
        )


def _create(path: Path, image: Stored, chunks: tuple[int, ...]) -> None:
    """Create an image's group, with an empty array for each pyramid level."""
    source = _source(image)
    dtype = image.pixels.dtype
    if _is_copy(image) and source.store:
        if not path.exists():
            _copy_without_pixels(source.store / source.subpath, path)
        group = open_node(source.store / source.subpath)
        for level in level_paths(group):
            options = _options_like(group[level]) | _nested_chunk_options(source.version)
            _create_array(
                path / level,
                shape=group[level].shape,
                chunks=chunks,
                dtype=dtype,
                version=source.version,
                **options,
            )
        return
    attributes, names, _ = ngff.attributes(image, source.version)
    zarr.create_group(path, zarr_format=source.version, attributes=attributes)
    for number, level in enumerate((image.pixels, *image.levels)):
        order = ngff.axis_order(image)
        _create_array(
            path / str(number),
            shape=[level.shape[axis] for axis in order],
            chunks=[chunks[axis] for axis in order],
            dtype=dtype,
            version=source.version,
            dimension_names=names,
            **_nested_chunk_options(source.version),
        )


@no_stray_writes()
def targets(path: Path, images: list[Stored], chunks: Sequence[tuple[int, ...]] | None) -> list[Any]:
    """Create and return the full-resolution arrays, with their axes in the images' order.

    If `chunks` is None, the existing arrays are opened instead.
    """
    first = _source(images[0])
    subpaths = _output_subpaths(images)
    if _is_plain(path, images):
        if chunks:
            like = _options_like(open_node(first.store)) if first.store else {}
            pixels = images[0].pixels
            _create_array(
                path, shape=pixels.shape, chunks=chunks[0], dtype=pixels.dtype, version=first.version, **like
            )
        return [Target(open_node(path, "r+"))]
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
                attributes=ngff.versioned({"series": subpaths}, first.version),
            )
        for image, subpath, chunk_shape in zip(images, subpaths, chunks, strict=True):
            _create(path / subpath, image, chunk_shape)
    arrays = [
        Target(open_node(path / subpath / level_paths(open_node(path / subpath))[0], "r+"))
        for subpath in subpaths
    ]
    return [
        array if _is_copy(image) else View(array, np.argsort(ngff.axis_order(image)).tolist())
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
    """Rebuild the pyramids and write the metadata of filled `targets`. Return the names of the metadata kept."""
    preserved = {survival.HISTORY, survival.DATE, survival.WAVELENGTHS}
    saved_texts = set[str]()
    is_plain = _is_plain(path, images)
    for leftover in list(path.rglob("*.partial")):  # half a chunk, from a worker that was killed
        leftover.unlink()
    for image, subpath in zip(images, _output_subpaths(images), strict=True):
        node = open_node(path / subpath, "r+")
        if not is_plain:
            _rebuild_pyramid(node)
        if is_plain or _is_copy(image):
            preserved |= survival.contents(image)
        else:
            _, _, in_attributes = ngff.attributes(image, version=2)
            preserved |= in_attributes | {*image.documents}
        # The scenes of a file share its metadata, which is stored with the first.
        original = {title: text for title, text in image.documents.items() if text not in saved_texts}
        saved_texts.update(original.values())
        wavelengths = image.wavelengths if any(map(any, image.wavelengths)) else []
        metadata = {
            "history": image.history,
            "original": original,
            "acquired": image.acquired,
            "wavelengths": wavelengths,
        }
        if any(metadata.values()):
            node.attrs[provenance.KEY] = {key: value for key, value in metadata.items() if value}
    if not is_plain and (others := other_members(path)):
        root = open_node(path, "r+")
        root.attrs[provenance.KEY] = root.attrs.get(provenance.KEY, {}) | {"members": others}
    return preserved


def write(path: Path, images: list[Stored]) -> set[str]:
    if not fits_as_it_is(path, images):
        images = ngff.in_five_axes(images)
    chunks = [tuple(_CHUNK_SIDE if letter in "YXS" else 1 for letter in image.axes) for image in images]
    for image, target, chunk_shape in zip(images, targets(path, images, chunks), chunks, strict=True):
        for box in grid(image.pixels.shape, chunk_shape):
            target[box] = np.asarray(image.pixels[box])
    return finish(path, images)
