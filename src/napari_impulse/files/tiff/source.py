"""What the reader of a TIFF leaves for the writer, and what any page says of its image."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import tifffile

from .. import provenance
from ..photos import SMEARED
from ..picture import DPI, EXIF, ICC, LOOK_UP_TABLE, XMP, Stored
from ..stores import Box, Store
from ..units import from_dpi
from . import tags
from .pages import PageList

Flavour = Literal["ome", "imagej", "shaped", "pages"]
"""`shaped` is tifffile's own, with the shape and axes as JSON. `pages` has no header at all."""
TAGS, DESCRIPTION, OWN_KEYS = "TIFF tags", "TIFF description", "tifffile's metadata"
_JPEG = (6, 7, 33007, 34892)
_INCHES = {tifffile.RESUNIT.INCH: 1.0, tifffile.RESUNIT.CENTIMETER: 1 / 2.54}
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
_CAMERA_MAKE, _SOFTWARE = 271, 305


@dataclass(frozen=True, eq=False)
class Source:
    flavour: Flavour
    pages: PageList | None = None
    """For their tags."""
    extra_samples: tuple[int, ...] = ()
    header: dict[str, Any] = field(default_factory=dict)
    """ImageJ's or tifffile's own, or the number of the image in the OME-XML."""

    def geometry(self) -> "Source":
        return Source(self.flavour, extra_samples=self.extra_samples)


class _Coloured(Store):
    def __init__(self, indices: Any, table: np.ndarray) -> None:
        self._indices, self._table = indices, table
        self.shape, self.dtype = (*indices.shape, 3), table.dtype

    def read(self, box: Box) -> np.ndarray:
        return self._table[self._indices[box[:-1]].astype(np.intp)][..., box[-1]]


def dpi_of(page: Any) -> tuple[float, ...] | None:
    inches = _INCHES.get(page.resolutionunit)
    stated = inches and "XResolution" in page.tags and all(page.resolution)
    return tuple(count / inches for count in page.resolution) if stated and inches else None


def as_json(metadata: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.dumps(metadata, default=plain, skipkeys=True)


def free_text(page: Any) -> str:
    """The page's description, unless that is a header."""
    own = page.description
    is_header = own in (page.shaped_description, page.imagej_description) or page.is_ome
    return "" if is_header else own


def described(pixels: Any, axes: str, pages: PageList, flavour: Flavour, header: dict[str, Any]) -> Stored:
    """The image as its first page's tags describe it."""
    page = pages.page(0).keyframe
    own, exif = tags.of_page(page)
    values = {tag.code: tag.value for tag in own}
    extras = {ICC: values.get(tags.ICC_TAG), XMP: values.get(tags.XMP_TAG)}
    extras[EXIF] = tags.as_block(own, exif, page.parent.byteorder) if exif else None
    model = _MODELS.get(int(page.photometric), "minisblack")
    if model == "ycbcr" and page.compression in _JPEG and page.planarconfig == tifffile.PLANARCONFIG.CONTIG:
        model = "rgb"  # the decoder converts it
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        steps = np.diff(page.colormap.astype(int), axis=1)
        # The tables of microscopy's formats, and any ramp, only colour intensities. Elsewhere indices mean nothing.
        if flavour in ("imagej", "ome") or (steps >= 0).all() or (steps <= 0).all():
            extras[LOOK_UP_TABLE] = page.colormap
        else:
            table = page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T
            pixels, axes, model = _Coloured(pixels, table.astype(np.uint8)), axes + "S", "rgb"
    extra_samples = tuple(int(extra) for extra in page.extrasamples)
    samples = pixels.shape[axes.index("S")] if "S" in axes else 1
    alpha = samples == 4 if model == "rgb" else samples == 2 and extra_samples != (0,)
    # Left to itself, tifffile writes a stack of four planes as planar RGBA.
    alpha = alpha and (axes.endswith("S") or flavour != "shaped")
    dpi = dpi_of(page)
    spacing = from_dpi(dpi) if dpi and not (exif and _CAMERA_MAKE in values) else {}
    noted = values.keys() - {tags.ICC_TAG, tags.XMP_TAG, _SOFTWARE}
    instrument = {tag.name: tag.value for tag in page.tags if tag.code in tags.OF_INSTRUMENTS}
    documents = {DESCRIPTION: free_text(page), "instrument's TIFF tags": instrument and as_json(instrument)}
    return Stored(
        pixels,
        axes,
        alpha,
        spacing,
        orientation=int(page.tags.valueof(tags.ORIENTATION) or 1),
        colour_model=model,
        extras={
            key: value
            for key, value in (extras | {DPI: None if spacing else dpi}).items()
            if value is not None
        },
        documents={title: text for title, text in documents.items() if text},
        history=provenance.from_text(str(page.tags.valueof(tags.IMAGE_HISTORY, ""))),
        source=Source(flavour, pages, extra_samples, header),
        parts=[TAGS] * bool(noted),
        warnings=[SMEARED] * (page.compression in _JPEG),
    )
