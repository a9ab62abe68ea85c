"""What PNG and JPEG share: the shapes that they hold, and EXIF."""

from typing import Any

import numpy as np
from PIL import Image

from . import survival
from .picture import DPI, EXIF, ICC, XMP, Stored
from .units import from_dpi, to_dpi

EXIF_PREFIX = b"Exif\0\0"
SMEARED = "JPEG compression has smeared the impulses into their neighbours, so traces of them will remain."
_ORIENTATION, _CAMERA_MAKE = 274, 271


def stored(pixels: np.ndarray, extras: dict[str, Any], **more: Any) -> list[Stored]:
    extras, tags = {key: value for key, value in extras.items() if value}, Image.Exif()
    tags.load(extras.get(EXIF, b""))
    # A camera cannot know how large its subject is.
    spacing = from_dpi(extras[DPI]) if DPI in extras and _CAMERA_MAKE not in tags else {}
    if spacing:
        del extras[DPI]
    alpha = pixels.ndim == 3 and pixels.shape[-1] in (2, 4)
    orientation = tags.get(_ORIENTATION, 1)
    return [
        Stored(pixels, "YXS"[: pixels.ndim], alpha, spacing, orientation=orientation, extras=extras, **more)
    ]


def require_photo(image: Stored, name: str, types: tuple[str, ...], samples: tuple[int, ...]) -> None:
    colour = sorted(image.axes) == sorted("YXS") and image.size("S") in samples
    if image.pixels.dtype.name not in types or not (len(image.axes) == 2 or colour):
        raise ValueError(
            f"{name} cannot hold {image.pixels.dtype.name} pixels with axes {image.axes}; write TIFF instead."
        )
    if colour and image.colour_model not in ("", "rgb", "minisblack"):
        raise ValueError(f"{name} would show its {image.colour_model} samples as RGB; write TIFF instead.")


def pixels_of(image: Stored) -> np.ndarray:
    pixels = np.asarray(image.pixels[...])
    if "S" in image.axes:
        pixels = np.moveaxis(pixels, image.axes.index("S"), -1)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def exif_of(image: Stored) -> bytes:
    tags = Image.Exif()
    tags.load(image.extras.get(EXIF, b""))
    if tags.get(_ORIENTATION, 1) == image.orientation:
        return bytes(image.extras.get(EXIF, b""))
    tags[_ORIENTATION] = image.orientation
    return tags.tobytes().removeprefix(EXIF_PREFIX)


def dpi_of(image: Stored, most: float) -> tuple[float, float] | None:
    """None if the format's field is too small, since a clipped value would be a false one."""
    dpi = to_dpi(image.spacing) or image.extras.get(DPI)
    return dpi if dpi and min(dpi) >= 1 and max(dpi) <= most else None


def held(image: Stored, has_dpi: bool) -> set[str]:
    resolution = ({DPI} | survival.steps("XY" if to_dpi(image.spacing) else "")) if has_dpi else set()
    return {EXIF, XMP, ICC, survival.ORIENTATION, survival.HISTORY} | resolution
