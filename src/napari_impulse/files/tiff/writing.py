"""Writes uncompressed TIFF in the input's flavour, a piece at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .. import provenance, survival
from ..picture import DPI, EXIF, ICC, LOOK_UP_TABLE, XMP, Stored
from ..pyramid import Reduced
from ..resolution import CALIBRATION_NOTE, is_microscopic, to_dpi
from ..stores import View, grid, slabs
from ..units import round_off
from . import imagej, ome_writing, streak, tags
from .source import DESCRIPTION, SHAPED_METADATA, TAGS, Flavour, TiffSource, dpi_of, free_text

_CLASSIC_LIMIT = 2**32 - 2**26
_TAG_BYTES_PER_PAGE = 1 << 13
_TILE = 512
_COLOUR_SAMPLES = {"rgb": 3, "ycbcr": 3, "cielab": 3, "icclab": 3, "itulab": 3, "separated": 4}


def _source(image: Stored) -> TiffSource:
    return image.source if isinstance(image.source, TiffSource) else TiffSource("shaped")


def _needs_header(image: Stored) -> bool:
    """Return whether plain TIFF would lose something, or leave other programs in doubt about the pixel size."""
    dpi = to_dpi(image.spacing)
    plain_steps = {"X", "Y"} if dpi and is_microscopic(dpi) else set()
    has_metadata = image.channel_names or image.documents or image.acquired or any(image.origin.values())
    return bool(has_metadata or image.levels or image.spacing.keys() - plain_steps)


def _flavour(path: Path, images: list[Stored], for_imagej: bool) -> Flavour:
    """Return the flavour to write: the one requested, or else the input's, or OME if plain TIFF would lose metadata."""
    if for_imagej:
        return "imagej"
    if ".ome." in path.name.lower():
        return "ome"
    input_flavours = {
        image.source.flavour if isinstance(image.source, TiffSource) else None for image in images
    }
    needs_header = any(map(_needs_header, images))
    if input_flavours == {"imagej"} and len(images) == 1:
        return "imagej"
    wants_ome = input_flavours & {"ome", "imagej"} or (None in input_flavours and needs_header)
    if wants_ome and all(image.pixels.dtype.name in ome_writing.TYPES for image in images):
        return "ome"
    return "pages" if input_flavours == {"pages"} else "shaped"


def check(path: Path, images: list[Stored], for_imagej: bool = False) -> None:
    """Raise ValueError if the flavour to be written cannot hold the images."""
    flavour = _flavour(path, images, for_imagej)
    if for_imagej and len(images) > 1:
        raise ValueError("an ImageJ TIFF holds only one image; write OME-TIFF.")
    for image in images:
        name = image.pixels.dtype.name
        if flavour == "ome" and name not in ome_writing.TYPES:
            raise ValueError(f"OME-TIFF cannot hold {name} pixels; write plain TIFF or OME-Zarr.")
        if for_imagej and name not in imagej.TYPES:
            raise ValueError(f"an ImageJ TIFF cannot hold {name} pixels; write OME-TIFF or OME-Zarr.")
        _axis_order(image, flavour)


def _axis_order(image: Stored, flavour: Flavour) -> tuple[str, list[int]]:
    """Return the axis letters in stored order, and the index of each in the image."""
    letters = image.axes
    order = list(range(len(image.axes)))
    if flavour == "ome":
        order = ome_writing.axis_order(image)
    elif flavour == "imagej" and not _source(image).header.get("ImageJ"):
        letters, order = imagej.axis_order(image)
    return "".join(letters[axis] for axis in order), order


def _pixel_bytes(pixels: Any, byte_order: Any) -> Iterator[bytes] | np.ndarray:
    if pixels.dtype == bool:  # tifffile packs the bits, but only those of an array
        return np.asarray(pixels)
    return (slab.astype(slab.dtype.newbyteorder(byte_order)).tobytes() for _, slab in slabs(pixels))


def _tiles(page: Any, axes: str) -> Iterator[np.ndarray]:
    """Yield the tiles of a page in the order in which tifffile takes them."""
    sides = [
        _TILE if letter in "YX" else 1 if axis == 0 else size
        for axis, (letter, size) in enumerate(zip(axes, page.shape, strict=True))
    ]
    for box in grid(page.shape, sides):
        yield page[box][0] if axes[0] == "S" else page[box]


def _colour_options(image: Stored, axes: str) -> dict[str, Any]:
    """Return tifffile's options for the image's colour model, extra samples and palette."""
    samples = image.size("S") if "S" in axes else 1
    model = image.colour_model or ("rgb" if samples in (3, 4) else "minisblack")
    if samples < _COLOUR_SAMPLES.get(model, 1):
        model = "minisblack"
    options: dict[str, Any] = {"photometric": model}
    if samples > 1:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
        extra = _source(image).extra_samples
        if image.alpha and samples == _COLOUR_SAMPLES.get(model, 1) + 1:
            options["extrasamples"] = ["assocalpha" if extra == (1,) else "unassalpha"]
        elif samples > _COLOUR_SAMPLES.get(model, 1):
            options["extrasamples"] = ["unspecified"] * (samples - _COLOUR_SAMPLES.get(model, 1))
    elif (
        LOOK_UP_TABLE in image.extras
        and image.extras[LOOK_UP_TABLE].shape[1] == 256**image.pixels.dtype.itemsize
    ):
        options |= {"photometric": "palette", "colormap": image.extras[LOOK_UP_TABLE]}
    return options


def _dpi(image: Stored) -> tuple[float, float] | None:
    dpi = to_dpi(image.spacing)
    return dpi if dpi and max(dpi) < 2**32 else None


def _image_resolution(image: Stored) -> dict[str, Any]:
    if dpi := _dpi(image):
        return {"resolution": tuple(round_off(count / 2.54) for count in dpi), "resolutionunit": "centimeter"}
    return {"resolution": image.extras[DPI], "resolutionunit": "inch"} if DPI in image.extras else {}


def _page_resolution(page: Any) -> dict[str, Any]:
    known = page.resolutionunit in (1, 2, 3) and all(page.resolution)
    return {"resolution": page.resolution, "resolutionunit": page.resolutionunit} if known else {}


def _plain_resolution(image: Stored, page: Any) -> dict[str, Any]:
    """Return tifffile's options for the input page's resolution, unless the image's pixel size differs from it."""
    dpi = _dpi(image)
    if page is None or (dpi and not np.allclose(dpi, dpi_of(page) or 0)):
        return _image_resolution(image)
    return _page_resolution(page) or _image_resolution(image)


class _Writer:
    def __init__(self, file: Any, flavour: Flavour, byte_order: str) -> None:
        self._file = file
        self._flavour = flavour
        self._byte_order = byte_order
        self._page_count = 0
        self.exifs: dict[int, tags.Exif] = {}
        self.streak_tables: dict[int, dict[str, bytes]] = {}

    def _extra_tags(self, image: Stored, page: Any, is_first: bool) -> list[Any]:
        """Return tifffile's `extratags`: the tags of the input's `page`, or else the metadata from another format."""
        copied: list[tags.Tag] = []
        exif: tags.Exif = {}
        if page is not None and page.parent.byteorder == self._byte_order:
            copied, exif = tags.of_page(page)
            copied = [tag for tag in copied if tag.code not in tags.OF_YCBCR or image.colour_model == "ycbcr"]
        elif is_first:
            block = image.extras.get(EXIF, b"")
            copied, exif = tags.of_block(block) if tags.byte_order_of(block) == self._byte_order else ([], {})
            copied = [tag for tag in copied if tag.code not in (*tags.OF_YCBCR, tags.XMP_TAG, tags.ICC_TAG)]
            copied += [
                tags.blob(code, image.extras[key])
                for code, key in ((tags.XMP_TAG, XMP), (tags.ICC_TAG, ICC))
                if key in image.extras
            ]
        if image.orientation != 1:
            copied.append(tags.short(tags.ORIENTATION, image.orientation, self._byte_order))
        if is_first and self._flavour in ("shaped", "pages"):
            history = provenance.appended(CALIBRATION_NOTE if _dpi(image) else "", image.history)
            if history:
                copied.append(tags.text(tags.IMAGE_HISTORY, history.encode()))
        if exif:
            self.exifs[self._page_count] = exif
        return [(*tag, tag.code != tags.ORIENTATION) for tag in (*copied, *tags.placeholders(exif))]

    def _write(self, pixels: Any, data: Any, **options: Any) -> None:
        dtype = pixels.dtype.newbyteorder(self._byte_order)
        self._file.write(
            data, shape=pixels.shape, dtype=dtype, software=False, **({"metadata": None} | options)
        )

    def write_contiguous(self, image: Stored) -> set[str]:
        """Write all planes in one block, as ImageJ and tifffile's flavour need.

        Return the names of the metadata kept.
        """
        source = _source(image)
        axes, order = _axis_order(image, self._flavour)
        first = source.pages.page(0).keyframe if source.pages else None
        pixels = View(image.pixels, order)
        preserved = {survival.AXES, survival.HISTORY, DESCRIPTION}
        options = _colour_options(image, axes)
        if first and self._flavour == "imagej" and source.flavour == "imagej":
            options |= _page_resolution(first)
        else:
            options |= _plain_resolution(image, first)
        options["extratags"] = self._extra_tags(image, first, is_first=True)
        levels = []
        if self._flavour == "shaped":
            options["metadata"] = (source.header if source.flavour == "shaped" else {}) | {"axes": axes}
            levels = [Reduced(pixels, level.shape) for level in image.levels]
            options["subifds"] = len(levels)
            preserved |= {SHAPED_METADATA, survival.PYRAMID}
            options["description"] = image.documents.get(DESCRIPTION, "").encode() or None
        else:
            if first and source.flavour == "imagej":
                description = first.imagej_description
                binary = imagej.binary_metadata(source.header)
                image = replace(image, documents=imagej.without_header(image.documents))
                preserved.add(imagej.HEADER)
                preserved |= survival.contents(image) - {*image.parts}
                preserved |= {imagej.DRAWINGS, imagej.VALUE_CALIBRATION}
            else:
                description, binary, resolution, in_header = imagej.new_header(image)
                options |= {"resolution": resolution, "resolutionunit": "none"} if resolution else {}
                preserved |= in_header | {*image.documents}
            options["description"] = description.encode()
            options["extratags"] += imagej.as_tags(image, binary, self._byte_order)
        self._write(pixels, _pixel_bytes(pixels, self._byte_order), **options)
        for level in levels:
            self._write(
                level,
                _pixel_bytes(level, self._byte_order),
                subfiletype=1,
                metadata={},
                **_colour_options(image, axes),
            )
        self._page_count += math.prod(pixels.shape[: -2 - ("S" in axes)])
        return preserved

    def write_pages(self, image: Stored, header: bytes | None) -> set[str]:
        """Write each page with its own tags and its pyramid as SubIFDs. Return the names of the metadata kept."""
        source = _source(image)
        axes, order = _axis_order(image, self._flavour)
        outer_ndim = len(axes) - 2 - ("S" in axes)
        outer = [image.pixels.shape[axis] for axis in order[:outer_ndim]]
        in_page = axes[outer_ndim:]
        has_matching_pages = (
            source.pages is not None and len(source.pages) == math.prod(outer) and order == sorted(order)
        )
        shapes = [
            tuple(
                level.shape[axis] if image.axes[axis] in "YX" else image.pixels.shape[axis]
                for axis in order[outer_ndim:]
            )
            for level in image.levels
        ]
        for number, index in enumerate(np.ndindex(*outer)):
            page = (
                source.pages.page(number).keyframe
                if source.pages and (has_matching_pages or number == 0)
                else None
            )
            pixels = View(image.pixels, order[outer_ndim:], dict(zip(order, index, strict=False)))
            options = _colour_options(image, axes)
            page_options = options | _plain_resolution(image, page if self._flavour == "pages" else None)
            text = None
            if header and self._page_count == 0:
                text = header
            elif page:
                text = free_text(page).encode()
            if page and text and text is not header and (tables := streak.tables_of(page)):
                self.streak_tables[self._page_count] = tables
            page_options |= {
                "description": text or None,
                "extratags": self._extra_tags(image, page, is_first=number == 0),
            }
            if shapes:
                self._write(
                    pixels, _tiles(pixels, in_page), tile=(_TILE, _TILE), subifds=len(shapes), **page_options
                )
                for level in (Reduced(pixels, shape) for shape in shapes):
                    self._write(level, _tiles(level, in_page), tile=(_TILE, _TILE), subfiletype=1, **options)
            else:
                self._write(pixels, _pixel_bytes(pixels, self._byte_order), **page_options)
            self._page_count += 1
        return {survival.PYRAMID, survival.HISTORY, DESCRIPTION, streak.TABLES}


def _byte_order(image: Stored) -> str:
    """Return the byte order of the tags that are to be copied."""
    pages = _source(image).pages
    return pages.page(0).parent.byteorder if pages else tags.byte_order_of(image.extras.get(EXIF, b""))


def _padded_size(image: Stored) -> int:
    """Return an upper estimate of the bytes that an image takes in the file, with its tags and pyramid."""
    pages = math.prod(image.pixels.shape) // (image.size("Y") * image.size("X") * image.size("S"))
    shapes = [level.shape for level in (image.pixels, *image.levels)]
    padding = _TILE if image.levels else 0
    sides = [[shape[image.axes.index(letter)] + padding for letter in "YX"] for shape in shapes]
    pixel_bytes = sum(map(math.prod, sides)) * image.size("S") * image.pixels.dtype.itemsize
    return pages * (_TAG_BYTES_PER_PAGE + pixel_bytes)


def write(path: Path, images: list[Stored], for_imagej: bool = False) -> set[str]:
    flavour = _flavour(path, images, for_imagej)
    byte_order = _byte_order(images[0])
    header, preserved = ome_writing.header(images, byte_order) if flavour == "ome" else (None, set[str]())
    is_bigtiff = sum(map(_padded_size, images)) + len(header or b"") > _CLASSIC_LIMIT
    with tifffile.TiffWriter(path, bigtiff=is_bigtiff, byteorder=byte_order, ome=False) as file:
        writer = _Writer(file, flavour, byte_order)
        for image in images:
            if flavour in ("ome", "pages"):
                preserved |= writer.write_pages(image, header)
            else:
                preserved |= writer.write_contiguous(image)
            preserved |= {
                TAGS,
                EXIF,
                XMP,
                ICC,
                DPI,
                LOOK_UP_TABLE,
                survival.ORIENTATION,
                survival.COLOUR_MODEL,
            }
            preserved |= survival.steps("XY" if _dpi(image) else "")
    if writer.exifs:
        tags.attach(path, writer.exifs)
    if writer.streak_tables:
        streak.attach(path, writer.streak_tables)
    return preserved
