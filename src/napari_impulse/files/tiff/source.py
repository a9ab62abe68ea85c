"""What the reader of a TIFF leaves for the writer, and what any page says of its image."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import tifffile

from .. import provenance, resolution
from ..photos import SMEARED
from ..picture import DPI, EXIF, ICC, LOOK_UP_TABLE, MAKER_NOTE, XMP, Spacing, Stored
from ..stores import Box, Store
from . import makers, pointers, streak, tags
from .pages import PageList

Flavour = Literal["ome", "imagej", "shaped", "pages"]
"""`shaped` is tifffile's own, with the shape and axes as JSON. `pages` has no header at all."""
TAGS = "TIFF tags"
DESCRIPTION = "TIFF description"
SHAPED_METADATA = "tifffile's metadata"
_JPEG = (6, 7, 33007, 34892)
_INCHES = {
    tifffile.RESUNIT.INCH: 1.0,
    tifffile.RESUNIT.CENTIMETER: 1 / 2.54,
    tifffile.RESUNIT.MILLIMETER: 1 / 25.4,
    tifffile.RESUNIT.MICROMETER: 1 / 25400,
}
_MIN_GREY_FRACTION = 0.75
"""A grey ramp may set some of its entries aside, for the colours of annotations."""
_MODELS = {
    0: "miniswhite",
    2: "rgb",
    5: "separated",
    6: "ycbcr",
    8: "cielab",
    9: "icclab",
    10: "itulab",
    32803: "cfa",
}
_CAMERA_MAKE = 271
_SOFTWARE = 305


@dataclass(frozen=True, eq=False)
class TiffSource:
    flavour: Flavour
    pages: PageList | None = None
    """For their tags."""
    extra_samples: tuple[int, ...] = ()
    header: dict[str, Any] = field(default_factory=dict)
    """ImageJ's or tifffile's own, or the number of the image in the OME-XML."""

    def geometry(self) -> "TiffSource":
        """Return the part of this source that also applies to a mask or a residual."""
        return TiffSource(self.flavour, extra_samples=self.extra_samples)


class _PaletteImage(Store):
    """Palette indices, which are looked up in `table` as they are read."""

    def __init__(self, indices: Any, table: np.ndarray) -> None:
        self._indices = indices
        self._table = table
        self.shape = (*indices.shape, *table.shape[1:])
        self.dtype = table.dtype

    def read(self, box: Box) -> np.ndarray:
        depth = len(self._indices.shape)
        return self._table[self._indices[box[:depth]].astype(np.intp)][(..., *box[depth:])]


def _is_ramp(colormap: np.ndarray) -> bool:
    """Return whether a palette is in the order of brightness, so that its indices are intensities."""
    steps = np.diff(colormap.astype(int), axis=1)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    ramp = np.linspace(0, colormap.max(), colormap.shape[1])
    tolerance = ramp[1]
    on_ramp = [
        (np.abs(colormap - reference) <= tolerance).all(axis=0).mean() for reference in (ramp, ramp[::-1])
    ]
    return bool(max(on_ramp) >= _MIN_GREY_FRACTION)


def _through_palette(indices: Any, colormap: np.ndarray) -> _PaletteImage:
    table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
    is_grey = (table == table[:, :1]).all()
    return _PaletteImage(indices, table[:, 0] if is_grey else table)


def dpi_of(page: Any) -> tuple[float, ...] | None:
    """Return a page's (x, y) resolution in dots per inch, or None if it states none."""
    inches = _INCHES.get(page.resolutionunit)
    stated = inches and "XResolution" in page.tags and all(page.resolution)
    return tuple(count / inches for count in page.resolution) if stated and inches else None


def _is_from_camera(page: Any) -> bool:
    """Return whether a page is a camera's photograph, whose resolution cannot be the size of its subject."""
    return _CAMERA_MAKE in page.tags and "ExifTag" in page.tags


def pixel_size(page: Any) -> Spacing:
    """Return the pixel size in the maker's tags, or else from the resolution if that seems to be a calibration."""
    if spacing := makers.pixel_size(page):
        return spacing
    dpi = dpi_of(page)
    if not dpi:
        return {}
    if resolution.CALIBRATION_NOTE in str(page.tags.valueof(tags.IMAGE_HISTORY, "")):
        return resolution.from_dpi(dpi)
    if _is_from_camera(page):
        return {}
    is_metric = page.resolutionunit != tifffile.RESUNIT.INCH
    # Release 0.2.0 wrote no note. Its files are tifffile's own flavour, without tifffile's name.
    is_ours = is_metric and page.is_shaped and _SOFTWARE not in page.tags
    is_calibration = resolution.is_unusual(dpi) if is_ours else resolution.is_microscopic(dpi, is_metric)
    return resolution.from_dpi(dpi) if is_calibration else {}


def as_json(metadata: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.dumps(metadata, default=plain, skipkeys=True)


def free_text(page: Any) -> str:
    """Return the page's description, unless that is a header."""
    description = page.description
    is_header = description in (page.shaped_description, page.imagej_description) or page.is_ome
    return "" if is_header else description


def image_from_tags(
    pixels: Any, axes: str, pages: PageList, flavour: Flavour, header: dict[str, Any]
) -> Stored:
    """Return the image as its first page's tags describe it."""
    page = pages.page(0).keyframe
    page_tags, exif = tags.of_page(page)
    values = {tag.code: tag.value for tag in page_tags}
    extras: dict[str, Any] = {ICC: values.get(tags.ICC_TAG), XMP: values.get(tags.XMP_TAG)}
    extras[EXIF] = tags.as_block(page_tags, exif, page.parent.byteorder) if exif else None
    model = _MODELS.get(int(page.photometric), "minisblack")
    if model == "ycbcr" and page.compression in _JPEG and page.planarconfig == tifffile.PLANARCONFIG.CONTIG:
        model = "rgb"  # the decoder converts it
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        # The tables of microscopy's formats, and any ramp, only colour intensities. Elsewhere indices mean nothing.
        if flavour in ("imagej", "ome") or _is_ramp(page.colormap):
            extras[LOOK_UP_TABLE] = page.colormap
        else:
            pixels = _through_palette(pixels, page.colormap)
            if pixels.ndim > len(axes):
                axes += "S"
                model = "rgb"
    extra_samples = tuple(int(extra) for extra in page.extrasamples)
    samples = pixels.shape[axes.index("S")] if "S" in axes else 1
    alpha = samples == 4 if model == "rgb" else samples == 2 and extra_samples != (0,)
    # Left to itself, tifffile writes a stack of four planes as planar RGBA.
    alpha = alpha and (axes.endswith("S") or flavour != "shaped")
    dpi = dpi_of(page)
    spacing = pixel_size(page)
    extras[DPI] = None if spacing else dpi
    warnings = [SMEARED] if page.compression in _JPEG else []
    if not spacing and flavour in ("shaped", "pages") and not _is_from_camera(page):
        warnings += resolution.ambiguity_warnings(dpi)
    parts = pointers.uncopied_data(page)
    if any(tag.code == tags.MAKER_NOTE_TAG for directory in exif.values() for tag in directory):
        parts.append(MAKER_NOTE)
    if values.keys() - {tags.ICC_TAG, tags.XMP_TAG, _SOFTWARE}:
        parts.append(TAGS)
    instrument = {tag.name: tag.value for tag in page.tags if tag.code in tags.OF_INSTRUMENTS}
    documents = {DESCRIPTION: free_text(page), "instrument's TIFF tags": instrument and as_json(instrument)}
    documents[streak.TABLES] = streak.as_text(page)
    return Stored(
        pixels,
        axes,
        alpha=alpha,
        spacing=spacing,
        orientation=int(page.tags.valueof(tags.ORIENTATION) or 1),
        colour_model=model,
        extras={key: value for key, value in extras.items() if value is not None},
        documents={title: text for title, text in documents.items() if text},
        history=provenance.from_text(str(page.tags.valueof(tags.IMAGE_HISTORY, ""))),
        source=TiffSource(flavour, pages, extra_samples, header),
        parts=parts,
        warnings=warnings,
    )
