"""PNG, through libpng directly, since Pillow reads 16-bit colour as 8-bit."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import imagecodecs

from . import photos, provenance, survival
from .picture import DPI, EXIF, ICC, XMP, Spacing, Stored, check_claim
from .units import calibration, in_micrometres, number, round_off

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_METRES_PER_INCH = 0.0254
_IN_METRES = b"\1"
_PALETTE = 3
_SAMPLES_BY_COLOUR_TYPE = {0: 1, 4: 2, 6: 4}
# Chunks that describe the picture, and not how its pixels are packed.
_METADATA_CHUNKS = {
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"cICP",
    b"tIME",
    b"tEXt",
    b"zTXt",
    b"iTXt",
    b"sCAL",
    b"oFFs",
    b"pCAL",
}
_XMP_START = b"XML:com.adobe.xmp\0\0\0\0\0"
_HISTORY_START = provenance.KEY.encode() + b"\0"
_OTHER_CHUNKS = "PNG text and colour chunks"


@dataclass(frozen=True)
class _Chunks:
    chunks: list[tuple[bytes, bytes]]


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and the body of each chunk."""
    offset = len(_SIGNATURE)
    while offset + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, offset)
        yield kind, data[offset + 8 : offset + 8 + size]
        offset += size + 12


def _icc_profile(body: bytes) -> bytes | None:
    try:
        return zlib.decompress(body.partition(b"\0")[2][1:])
    except zlib.error:
        return None


def _pixel_size(body: bytes) -> Spacing:
    """Return the pixel size in the body of an sCAL chunk, which is where PNG keeps a calibration."""
    sizes = (number(text) or 0 for text in body.removeprefix(_IN_METRES).split(b"\0"))
    return calibration({axis: (round_off(size * 1e6), "µm") for axis, size in zip("XY", sizes, strict=False)})


def _scale_chunk(image: Stored) -> bytes | None:
    """Return the body of an sCAL chunk, or None unless both X and Y are calibrated."""
    sizes = [in_micrometres(*image.spacing[axis]) if axis in image.spacing else None for axis in "XY"]
    metres = [repr(round_off(size / 1e6)).encode() for size in sizes if size]
    return _IN_METRES + b"\0".join(metres) if len(metres) == 2 else None


def read(path: Path) -> list[Stored]:
    data = path.read_bytes()
    if not data.startswith(_SIGNATURE) or len(data) < _HEADER_END:
        raise ValueError("it is not a PNG file.")
    width, height, bits, colour_type = struct.unpack_from(">IIBB", data, 16)
    samples = _SAMPLES_BY_COLOUR_TYPE.get(colour_type, 3)
    check_claim(path, (height, width, samples), "u2" if bits == 16 else "u1")
    extras: dict[str, object] = {}
    spacing: Spacing = {}
    history = []
    other_chunks = []
    for kind, body in _chunks(data):
        if kind == b"acTL":
            raise ValueError("it is an animated PNG; save its frames as a TIFF stack.")
        if kind == b"eXIf":
            extras[EXIF] = body
        elif kind == b"iCCP":
            extras[ICC] = _icc_profile(body)
        elif kind == b"sCAL" and body.startswith(_IN_METRES):
            spacing = _pixel_size(body)
        elif kind == b"pHYs" and body.endswith(_IN_METRES):
            extras[DPI] = tuple(count * _METRES_PER_INCH for count in struct.unpack(">II", body[:8]))
        elif kind == b"iTXt" and body.startswith(_XMP_START):
            extras[XMP] = body.removeprefix(_XMP_START)
        elif kind == b"tEXt" and body.startswith(_HISTORY_START):
            history += provenance.from_text(body.removeprefix(_HISTORY_START).decode("latin-1"))
        elif kind in _METADATA_CHUNKS or kind == b"pHYs":  # without a unit, it gives the shape of a pixel
            other_chunks.append((kind, body))
    parts = [_OTHER_CHUNKS] if other_chunks else []
    pixels = imagecodecs.png_decode(data)
    # A colour profile would not suit grey pixels.
    if colour_type == _PALETTE and ICC not in extras:
        pixels = photos.grey_if_colourless(pixels)
    return photos.as_images(
        pixels,
        extras,
        spacing=spacing,
        is_metric=True,
        history=history,
        source=_Chunks(other_chunks),
        parts=parts,
    )


def check(path: Path, images: list[Stored]) -> None:
    photos.require_photo(images[0], "PNG", types=("uint8", "uint16"), samples=(2, 3, 4))


def write(path: Path, images: list[Stored]) -> set[str]:
    image = images[0]
    data = bytes(imagecodecs.png_encode(photos.pixels_of(image)))
    dpi = photos.dpi_of(image, (2**31 - 1) * _METRES_PER_INCH)
    profile = image.extras.get(ICC)
    xmp = image.extras.get(XMP)
    chunks = [
        (b"eXIf", photos.exif_of(image)),
        (b"pHYs", dpi and struct.pack(">IIB", *(round(count / _METRES_PER_INCH) for count in dpi), 1)),
        (b"sCAL", _scale_chunk(image)),
        (b"iCCP", profile and b"ICC\0\0" + zlib.compress(profile)),
        (b"iTXt", xmp and _XMP_START + xmp),
        *(image.source.chunks if isinstance(image.source, _Chunks) else []),
        (b"tEXt", image.history and _HISTORY_START + provenance.as_text(image.history).encode()),
    ]
    extra = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
        if isinstance(body, bytes) and body
    )
    path.write_bytes(data[:_HEADER_END] + extra + data[_HEADER_END:])
    steps = survival.steps("XY" if _scale_chunk(image) else "")
    return photos.preserved_metadata(image, has_dpi=bool(dpi)) | steps | {_OTHER_CHUNKS}
