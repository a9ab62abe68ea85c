"""What PNG, JPEG and the other formats of photographs share: the shapes that they hold, and EXIF."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from . import resolution, survival
from .picture import DPI, EXIF, ICC, MAKER_NOTE, XMP, Spacing, Stored
from .resolution import to_dpi

EXIF_PREFIX = b"Exif\0\0"
SMEARED = (
    "JPEG compression has smeared any impulses into their neighbours, so a repair must change those too."
)
_CAMERA_MAKE = 271
_ORIENTATION = 274
_EXIF_DIRECTORY = 34665
_MAKER_NOTE = 37500


def as_images(
    pixels: np.ndarray,
    extras: dict[str, Any],
    *,
    axes: str | None = None,
    spacing: Spacing | None = None,
    is_metric: bool = False,
    parts: Sequence[str] = (),
    warnings: Sequence[str] = (),
    **fields: Any,
) -> list[Stored]:
    """Return a photograph's pixels and metadata as the list of one image that a reader gives.

    `spacing` is a calibration that the file states, and `is_metric` says whether its resolution has a metric
    unit.
    """
    extras = {key: value for key, value in extras.items() if value}
    tags = Image.Exif()
    tags.load(extras.get(EXIF, b""))
    # A camera cannot know how large its subject is.
    dpi = None if _CAMERA_MAKE in tags else extras.get(DPI)
    if not spacing and dpi and resolution.is_microscopic(dpi, is_metric):
        spacing = resolution.from_dpi(dpi)
    if spacing:
        extras.pop(DPI, None)
    else:
        warnings = [*warnings, *resolution.ambiguity_warnings(dpi)]
    if _MAKER_NOTE in tags.get_ifd(_EXIF_DIRECTORY):
        parts = [*parts, MAKER_NOTE]
    axes = axes or "YXS"[: pixels.ndim]
    image = Stored(
        pixels,
        axes,
        alpha=axes.endswith("S") and pixels.shape[-1] in (2, 4),
        spacing=spacing or {},
        orientation=tags.get(_ORIENTATION, 1),
        extras=extras,
        parts=list(parts),
        warnings=list(warnings),
        **fields,
    )
    return [image]


def grey_if_colourless(pixels: np.ndarray) -> np.ndarray:
    """Return RGB or RGBA pixels with one grey channel if all are grey, as those of a grey palette are."""
    if (pixels[..., 1:3] != pixels[..., :1]).any():
        return pixels
    return pixels[..., 0] if pixels.shape[-1] == 3 else pixels[..., [0, 3]]


def require_photo(image: Stored, name: str, types: tuple[str, ...], samples: tuple[int, ...]) -> None:
    """Raise ValueError unless the image is one plane with a dtype in `types`, grey or with a count in `samples`."""
    is_colour = sorted(image.axes) == sorted("YXS") and image.size("S") in samples
    if image.pixels.dtype.name not in types or not (len(image.axes) == 2 or is_colour):
        raise ValueError(
            f"{name} cannot hold {image.pixels.dtype.name} pixels with axes {image.axes}; write TIFF instead."
        )
    if is_colour and image.colour_model not in ("", "rgb", "minisblack"):
        raise ValueError(f"{name} would show its {image.colour_model} samples as RGB; write TIFF instead.")


def pixels_of(image: Stored) -> np.ndarray:
    """Return the pixels as a contiguous array in native byte order, with the colour samples last."""
    pixels = np.asarray(image.pixels[...])
    if "S" in image.axes:
        pixels = np.moveaxis(pixels, image.axes.index("S"), -1)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def exif_of(image: Stored) -> bytes:
    """Return the image's EXIF block, with the orientation brought up to date."""
    tags = Image.Exif()
    tags.load(image.extras.get(EXIF, b""))
    if tags.get(_ORIENTATION, 1) == image.orientation:
        return bytes(image.extras.get(EXIF, b""))
    tags[_ORIENTATION] = image.orientation
    return tags.tobytes().removeprefix(EXIF_PREFIX)


def dpi_of(image: Stored, max_dpi: float) -> tuple[float, float] | None:
    """Return the resolution to write, or None if the format's field cannot hold it. A clipped value would be false."""
    dpi = to_dpi(image.spacing) or image.extras.get(DPI)
    return dpi if dpi and min(dpi) >= 1 and max(dpi) <= max_dpi else None


def preserved_metadata(image: Stored, has_dpi: bool) -> set[str]:
    """Return the names of the metadata that both PNG and JPEG hold."""
    preserved = {EXIF, MAKER_NOTE, XMP, ICC, survival.ORIENTATION, survival.HISTORY}
    if has_dpi:
        preserved.add(DPI)
        if to_dpi(image.spacing):
            preserved |= survival.steps("XY")
    return preserved
