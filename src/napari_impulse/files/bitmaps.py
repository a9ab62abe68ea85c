"""BMP, GIF and WebP, through Pillow. They are only read, since GIF and WebP would change good pixels."""

import struct
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from . import photos
from .picture import CUT_SHORT, DPI, EXIF, ICC, XMP, Stored, check_claim
from .units import calibration

_FORMATS = ("BMP", "GIF", "WEBP")
_GIF_END = b"\0;"
_RIFF_HEADER = 12
_FRAME_HEADER = 16
_LOSSY = (
    "Lossy compression has smeared any impulses into their neighbours, so a repair must change those too."
)


def _is_lossy_webp(data: bytes) -> bool:
    offset = _RIFF_HEADER
    while offset + 8 <= len(data):
        kind, size = struct.unpack_from("<4sI", data, offset)
        if kind == b"VP8 ":
            return True
        # The chunks of an animation's frame lie inside the frame's own.
        offset += 8 + (_FRAME_HEADER if kind == b"ANMF" else size + size % 2)
    return False


def _frames(file: Image.Image) -> tuple[np.ndarray, set[float]]:
    """Return the frames as they are shown, and their durations in ms."""
    frames = []
    durations = set()
    for frame in ImageSequence.Iterator(file):
        frames.append(np.asarray(frame.convert("RGBA")))
        durations.add(frame.info.get("duration", 0))
    pixels = np.stack(frames)
    is_opaque = (pixels[..., 3] == 255).all()
    return (pixels[..., :3] if is_opaque else pixels), durations


def read(path: Path) -> list[Stored]:
    data = path.read_bytes()
    with Image.open(path, formats=_FORMATS) as file:
        # Pillow takes the end of the file for the end of the animation.
        if file.format == "GIF" and not data.rstrip(b"\0\r\n").endswith(_GIF_END):
            raise ValueError(CUT_SHORT)
        check_claim(path, (getattr(file, "n_frames", 1), file.height, file.width, 4), "u1")
        info = dict(file.info)
        # WebP has no grey mode.
        may_be_grey = file.format == "WEBP" or file.mode in ("1", "L", "P")
        is_lossy = file.format == "WEBP" and _is_lossy_webp(data)
        pixels, durations = _frames(file)
    if may_be_grey and not info.get("icc_profile"):
        pixels = photos.grey_if_colourless(pixels)
    axes = "TYXS"[: pixels.ndim]
    spacing = calibration({"T": (durations.pop(), "ms")}) if len(durations) == 1 else {}
    has_uneven_frames = len(durations) > 1
    if len(pixels) == 1:
        pixels = pixels[0]
        axes = axes[1:]
        spacing = {}
    extras = {
        EXIF: info.get("exif", b"").removeprefix(photos.EXIF_PREFIX),
        XMP: info.get("xmp"),
        ICC: info.get("icc_profile"),
        DPI: info.get("dpi") if all(info.get("dpi", ())) else None,
    }
    comment = info.get("comment", b"").decode("latin-1")
    return photos.as_images(
        pixels,
        extras,
        axes=axes,
        spacing=spacing,
        documents={"GIF comment": comment} if comment else {},
        parts=["durations of the frames"] if has_uneven_frames else [],
        warnings=[_LOSSY] if is_lossy else [],
    )
