"""PNG and JPEG. PNG goes through libpng directly, since Pillow reads 16-bit colour as 8-bit."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin

from .picture import Stored, check_claim
from .units import in_micrometres

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_ORIENTATION = 274
# Chunks that describe the picture, and not how its pixels are packed.
_KEPT_CHUNKS = {b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"eXIf", b"tEXt", b"zTXt", b"iTXt"}
_SMEARED = "JPEG compression has smeared the impulses into their neighbours, so traces of them will remain."


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = len(_SIGNATURE)
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at + 8 : at + 8 + size]
        at += size + 12


def _stored(
    pixels: np.ndarray, exif: bytes | None, per_metre: tuple[float, float] | None, **more: Any
) -> list[Stored]:
    tags = Image.Exif()
    tags.load(exif or b"")
    spacing = {axis: (1e6 / count, "µm") for axis, count in zip("XY", per_metre or (), strict=False) if count}
    alpha = pixels.ndim == 3 and pixels.shape[-1] in (2, 4)
    return [
        Stored(pixels, "YXS"[: pixels.ndim], alpha, spacing, orientation=tags.get(_ORIENTATION, 1), **more)
    ]


def read_png(path: Path) -> list[Stored]:
    data = path.read_bytes()
    if not data.startswith(_SIGNATURE) or len(data) < 33:
        raise ValueError("it is not a PNG file.")
    width, height, bits, colour = struct.unpack_from(">IIBB", data, 16)
    check_claim(path, (height, width, {0: 1, 4: 2, 6: 4}.get(colour, 3)), "u2" if bits == 16 else "u1")
    chunks = [(kind, body) for kind, body in _chunks(data) if kind in _KEPT_CHUNKS | {b"acTL"}]
    found = dict(chunks)
    if b"acTL" in found:
        raise ValueError("it is an animated PNG; save its frames as a TIFF stack.")
    across, down, is_metric = struct.unpack(">IIB", found.get(b"pHYs", bytes(9)))
    return _stored(
        imagecodecs.png_decode(data),
        found.get(b"eXIf"),
        (across, down) if is_metric else None,
        native={"png": chunks},
    )


def read_jpeg(path: Path) -> list[Stored]:
    with JpegImagePlugin.JpegImageFile(path) as file:
        check_claim(path, (file.height, file.width, len(file.getbands())), "u1")
        pixels, info = np.asarray(file.convert("RGB") if file.mode == "CMYK" else file), file.info
        profile = None if file.mode == "CMYK" else info.get("icc_profile")
    exif = info["exif"].removeprefix(b"Exif\0\0") if "exif" in info else None
    per_metre = (float(info["dpi"][0]) / 0.0254, float(info["dpi"][1]) / 0.0254) if "dpi" in info else None
    return _stored(pixels, exif, per_metre, native={"exif": exif, "icc": profile}, warnings=[_SMEARED])


def _as_photo(
    pixels: np.ndarray, like: Stored, name: str, types: tuple[str, ...], channels: tuple[int, ...]
) -> np.ndarray:
    if like.channel_axis is not None:
        pixels = np.moveaxis(pixels, like.channel_axis, -1)
    colour = pixels.ndim == 3 and "S" in like.axes and pixels.shape[-1] in channels
    if pixels.dtype.name not in types or not (pixels.ndim == 2 or colour):
        raise ValueError(
            f"{name} cannot hold {pixels.dtype.name} pixels with axes {like.axes}; write TIFF instead."
        )
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def _exif_of(like: Stored) -> bytes:
    if like.native.get("exif") or like.orientation == 1:
        return like.native.get("exif") or b""
    tags = Image.Exif()
    tags[_ORIENTATION] = like.orientation
    return tags.tobytes().removeprefix(b"Exif\0\0")


def _per_metre(like: Stored) -> list[int] | None:
    sizes = [in_micrometres(*like.spacing[axis]) if axis in like.spacing else None for axis in "XY"]
    return [min(round(1e6 / size), 2**31 - 1) for size in sizes if size] if all(sizes) else None


def write_png(path: Path, pixels: np.ndarray, like: Stored) -> None:
    data = bytes(imagecodecs.png_encode(_as_photo(pixels, like, "PNG", ("uint8", "uint16"), (2, 3, 4))))
    chunks = like.native.get("png")
    if chunks is None:
        per_metre, profile = _per_metre(like), like.native.get("icc")
        chunks = [
            (b"eXIf", _exif_of(like)),
            (b"pHYs", per_metre and struct.pack(">IIB", *per_metre, 1)),
            (b"iCCP", profile and b"ICC\0\0" + zlib.compress(profile)),
        ]
    extra = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
        if body
    )
    path.write_bytes(data[:33] + extra + data[33:])  # after the signature and the header chunk


def write_jpeg(path: Path, pixels: np.ndarray, like: Stored) -> None:
    options: dict[str, Any] = {"icc_profile": like.native.get("icc")}
    if exif := _exif_of(like):
        options["exif"] = b"Exif\0\0" + exif
    if per_metre := _per_metre(like):
        options["dpi"] = tuple(min(count * 0.0254, 65535) for count in per_metre)
    buffer = io.BytesIO()
    Image.fromarray(_as_photo(pixels, like, "JPEG", ("uint8",), (3,))).save(
        buffer, "JPEG", quality=100, subsampling=0, **options
    )
    path.write_bytes(buffer.getvalue())
