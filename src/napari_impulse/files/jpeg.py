"""JPEG, through Pillow."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from . import photos, provenance, survival
from .picture import DPI, EXIF, ICC, XMP, Stored, check_claim
from .resolution import CALIBRATION_NOTE, from_dpi, to_dpi

_COMMENT = "JPEG comment"
_MAX_SEGMENT = 65000
_MAX_DPI = 65535


def read(path: Path) -> list[Stored]:
    with JpegImagePlugin.JpegImageFile(path) as file:
        check_claim(path, (file.height, file.width, len(file.getbands())), "u1")
        pixels = np.asarray(file.convert("RGB") if file.mode == "CMYK" else file)
        info = file.info
        profile = None if file.mode == "CMYK" else info.get("icc_profile")
    comment = info.get("comment", b"").decode("latin-1")
    dpi = tuple(map(float, info.get("dpi", ())))
    spacing = from_dpi(dpi) if dpi and CALIBRATION_NOTE in comment else {}
    extras = {
        EXIF: info.get("exif", b"").removeprefix(photos.EXIF_PREFIX),
        XMP: info.get("xmp"),
        ICC: profile,
        DPI: dpi,
        _COMMENT: provenance.appended(comment.replace(CALIBRATION_NOTE, ""), []),
    }
    parts = []
    if "photoshop" in info:
        parts.append("IPTC and Photoshop data")
    if "mp" in info:
        parts.append("further pictures (MPO)")
    return photos.as_images(
        pixels,
        extras,
        spacing=spacing,
        history=provenance.from_text(comment),
        parts=parts,
        warnings=[photos.SMEARED],
    )


def check(path: Path, images: list[Stored]) -> None:
    photos.require_photo(images[0], "JPEG", types=("uint8",), samples=(3,))


def write(path: Path, images: list[Stored]) -> set[str]:
    image = images[0]
    exif = photos.exif_of(images[0])
    options: dict[str, Any] = {"icc_profile": image.extras.get(ICC)}
    dpi = photos.dpi_of(image, _MAX_DPI)
    # The field holds whole numbers, and a coarse calibration would come back wrong.
    if dpi and all(math.isclose(count, round(count), rel_tol=1e-3) for count in dpi):
        options["dpi"] = dpi
    preserved = photos.preserved_metadata(image, has_dpi="dpi" in options) | {_COMMENT}
    text = image.extras.get(_COMMENT, "")
    if "dpi" in options and to_dpi(image.spacing):
        text = f"{text}\n{CALIBRATION_NOTE}".lstrip("\n")
    comment = provenance.appended(text, image.history).encode("latin-1")
    if len(comment) > _MAX_SEGMENT:
        preserved.remove(survival.HISTORY)
        comment = provenance.appended(text, []).encode("latin-1")
    for option, name, segment in (
        ("exif", EXIF, exif and photos.EXIF_PREFIX + exif),
        ("xmp", XMP, image.extras.get(XMP, b"")),
        ("comment", _COMMENT, comment),
    ):
        if len(segment) > _MAX_SEGMENT:
            preserved.remove(name)
        elif segment:
            options[option] = segment
    buffer = io.BytesIO()
    Image.fromarray(photos.pixels_of(image)).save(buffer, "JPEG", quality=100, subsampling=0, **options)
    path.write_bytes(buffer.getvalue())
    return preserved
