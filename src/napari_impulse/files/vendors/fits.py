"""FITS. The output is the input byte for byte, but for the chosen images and their HISTORY and checksums.

astropy decodes the pixels. It does not write the headers, since it would mend or refuse a malformed card.
"""

import gzip
import io
import math
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from astropy.io import fits

from .. import provenance, survival
from ..auxiliary import is_auxiliary
from ..picture import CUT_SHORT, Spacing, Stored, check_claim
from ..raw import copy_bytes
from ..stores import Box, Frames, Reopened, slabs
from ..units import calibration, in_micrometres
from . import fits_cards as cards
from .fits_packing import Packing

_HEADER = "FITS header"
_OTHER_EXTENSIONS = "other FITS extensions"
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_EXTENSION_START = b"XTENSION"
_ROLE_KEYS = ("EXTTYPE", "HDUCLAS2")
"""Where the pipelines of the Rubin Observatory and of ESO say what an extension holds."""
_LOSSLESS_FOR_INTEGERS = ("RICE_1", "GZIP_1", "GZIP_2")


@dataclass(frozen=True, eq=False)
class _Source:
    path: Path
    number: int
    pixels: Any
    packing: Packing
    span: tuple[int, int, int]
    """Where the header begins, where the data begins, and where it ends."""
    is_compressed: bool


@contextmanager
def _without_astropy_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)
        warnings.filterwarnings("ignore", module="astropy")
        yield


def _open(path: Path) -> Any:
    """Open a FITS file. A gzipped one is unpacked at once, since gzip cannot seek."""
    with _without_astropy_warnings():
        return fits.open(path, memmap=False, lazy_load_hdus=False, decompress_in_memory=True)


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open_bytes(path: Path) -> Any:
    return gzip.open(path) if _is_gzip(path) else path.open("rb")


@dataclass(frozen=True)
class _Reader:
    file: Reopened
    number: int

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        """Return a box of one plane. Whole rows are read, since astropy would seek once for each partial row."""
        return self.file.file[self.number].section[(*index, box[0])][:, box[1]]


def _value(header: Any, key: str, default: Any = None) -> Any:
    """Return the value of a card, or `default` if it is absent or malformed."""
    try:
        return header.get(key, default)
    except fits.VerifyError:
        return default


def _spacing(header: Any, axes: str) -> Spacing:
    """Return the steps that are lengths, if the axes are not rotated. Angles on the sky are not a pixel size."""
    if any(key.startswith(("CD1_", "CD2_", "PC1_", "PC2_")) for key in header):
        return {}
    sizes = {
        k: (_value(header, f"CDELT{n}"), _value(header, f"CUNIT{n}"))
        for n, k in enumerate("XYZ", 1)
        if k in axes
    }
    return {letter: size for letter, size in calibration(sizes).items() if in_micrometres(*size)}


def _image(path: Path, file: Reopened, number: int, original: IO[bytes]) -> Stored:
    hdu = file.file[number]
    header = hdu.header
    file_info = hdu.fileinfo()
    shape = tuple(hdu.shape)
    span = file_info["hdrLoc"], file_info["datLoc"], file_info["datLoc"] + file_info["datSpan"]
    is_compressed = isinstance(hdu, fits.CompImageHDU)
    blank = _value(header, "BLANK")
    packing = Packing(
        stored=np.dtype(_STORED_TYPES[header["BITPIX"]]),
        scale=header.get("BSCALE", 1),
        zero=header.get("BZERO", 0),
        blank=blank if isinstance(blank, int) else None,
    )
    original.seek(span[0])
    header_cards = cards.parse(original.read(span[1] - span[0]))
    check_claim(path, shape, packing.stored, shape[-1:])
    if not is_compressed:
        original.seek(span[1] + math.prod(shape) * packing.stored.itemsize - 1)
        if not original.read(1):
            raise ValueError(CUT_SHORT)
    reader = _Reader(file, number)
    dtype = reader.read((0,) * (len(shape) - 2), (slice(0, 1),) * 2).dtype
    pixels = Frames(shape[:-2], shape[-2:], dtype, reader.read, piece=(min(shape[-2], 1024), shape[-1]))
    axes = "Q" * (len(shape) - 2) + "YX"
    name = str(_value(header, "EXTNAME", "") or ("PRIMARY" if number == 0 else ""))
    version = _value(header, "EXTVER")
    return Stored(
        pixels,
        axes,
        spacing=_spacing(header, axes),
        name=f"{name},{version}" if version not in (None, 1) else name or f"HDU{number}",
        documents={_HEADER: "\n".join(card.rstrip() for card in header_cards)},
        history=provenance.from_cards(cards.history(header_cards)),
        source=_Source(path, number, pixels, packing=packing, span=span, is_compressed=is_compressed),
        parts=[_OTHER_EXTENSIONS] if len(file.file) > 1 else [],
    )


def _require_whole(hdus: Any, original: IO[bytes]) -> None:
    """Raise ValueError if the file ends inside a header or a table, of which astropy only warns."""
    last = hdus[-1].fileinfo()
    end = last["datLoc"] + last["datSpan"]
    # Some writers leave out the padding of the last block.
    size = _data_size(original, last)
    if size:
        original.seek(last["datLoc"] + size - 1)
        if not original.read(1):
            raise ValueError(CUT_SHORT)
    original.seek(end)
    following = original.read(len(_EXTENSION_START))
    if following and _EXTENSION_START.startswith(following):
        raise ValueError(
            "it ends or is damaged inside the header of an extension; it may have been only partly copied."
        )


def _data_size(original: IO[bytes], file_info: dict[str, Any]) -> int:
    """Return the size of an HDU's data by its stored header. astropy shows a compressed image's table as the image."""
    original.seek(file_info["hdrLoc"])
    return int(fits.Header.fromstring(original.read(file_info["datLoc"] - file_info["hdrLoc"])).data_size)


def _kind(image: Stored, header: Any) -> str:
    """Return a label for what an image holds, without its number, so that CCD1 and CCD2 are of one kind."""
    roles = [str(_value(header, key, "")) for key in _ROLE_KEYS]
    name = image.name.rstrip(",0123456789")
    # Without a name, only its type tells a mask from the image before it.
    sample_type = str(header["BITPIX"]) if name == "HDU" else ""
    return " ".join(filter(None, (name, *roles, sample_type))).upper()


def read(path: Path) -> list[Stored]:
    """Return all images. Those named SCI are the data, or else those like the first that is not auxiliary."""
    file = Reopened(_open, path)
    with _without_astropy_warnings(), _open_bytes(path) as original:
        _require_whole(file.file, original)
        numbers = [
            k for k, hdu in enumerate(file.file) if hdu.is_image and len(hdu.shape) >= 2 and all(hdu.shape)
        ]
        images = [_image(path, file, number, original) for number in numbers]
        kinds = [_kind(image, file.file[image.source.number].header) for image in images]
    ranked = sorted(kinds, key=lambda kind: (is_auxiliary(kind), kind.split()[:1] != ["SCI"]))
    return [replace(image, by_default=kind == ranked[0]) for image, kind in zip(images, kinds, strict=True)]


def _packed_slabs(image: Stored, source: _Source, original: IO[bytes]) -> Iterator[np.ndarray]:
    """Yield the pixels as FITS stores them. Scaling rounds, so an unchanged value keeps its stored bits."""
    is_scaled = image.pixels.dtype.kind == "f" and (source.packing.scale, source.packing.zero) != (1, 0)
    original.seek(source.span[1])
    for box, slab in slabs(image.pixels):
        packed = source.packing.packed(slab)
        if is_scaled:
            before = np.frombuffer(original.read(packed.nbytes), packed.dtype).reshape(packed.shape)
            packed = np.where(slab == source.pixels[box], before, packed).astype(packed.dtype)
        yield packed


def _compressed(image: Stored, source: _Source) -> tuple[list[str], bytes]:
    """Return the header cards and the table of an image, compressed anew.

    The compression is lossless, since the usual rounding of floats would change every good pixel.
    """
    packing = source.packing
    buffer = io.BytesIO()
    with (
        _without_astropy_warnings(),
        fits.open(source.path, memmap=False, do_not_scale_image_data=True) as file,
    ):
        old = file[source.number]
        keeps_kind = packing.stored.kind != "f" and old.compression_type in _LOSSLESS_FOR_INTEGERS
        header = old.header.copy()
        for key in ("BSCALE", "BZERO", "CHECKSUM", "DATASUM"):
            header.remove(key, ignore_missing=True)
        new = fits.CompImageHDU(
            packing.packed(np.asarray(image.pixels[...])),
            header,
            compression_type=old.compression_type if keeps_kind else "GZIP_2",
            quantize_level=0,
            tile_shape=old.tile_shape,
        )
        if (packing.scale, packing.zero) != (1, 0):
            new.header["BSCALE"] = packing.scale
            new.header["BZERO"] = packing.zero
        fits.HDUList([fits.PrimaryHDU(), new]).writeto(buffer, output_verify="ignore")
    content = buffer.getvalue()[cards.BLOCK :]
    header_cards = cards.parse(content)
    return header_cards, content[len(cards.block(header_cards)) :]


def _write_copy(file: IO[bytes], images: list[Stored]) -> None:
    """Write a copy of the input file, with the images in place of their HDUs."""
    copied_until = 0
    with _open_bytes(images[0].source.path) as original:
        for image in sorted(images, key=lambda image: image.source.number):
            source: _Source = image.source
            start, data_start, end = source.span
            copy_bytes(original, file, copied_until, start)
            header_cards = cards.parse(original.read(data_start - start))
            if source.is_compressed:
                header_cards, table = _compressed(image, source)
                cards.write_unit(file, header_cards, image.history, [table])
            else:
                pieces = (slab.tobytes() for slab in _packed_slabs(image, source, original))
                cards.write_unit(file, header_cards, image.history, pieces)
            copied_until = end
        copy_bytes(original, file, copied_until)


def _write_new(file: IO[bytes], image: Stored, is_first: bool) -> set[str]:
    """Write an image as a new HDU, and return the names of the steps that its header holds."""
    dtype = np.dtype(image.pixels.dtype)
    if dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    elif dtype.type is np.float16:
        dtype = np.dtype(np.float32)
    hdu_class = fits.PrimaryHDU if is_first else fits.ImageHDU
    hdu = hdu_class(np.zeros((1,) * len(image.axes), dtype))
    header = hdu.header
    for number, size in enumerate(reversed(image.pixels.shape), 1):
        header[f"NAXIS{number}"] = size
    if image.name and image.name != "PRIMARY":
        name, _, version = image.name.encode("ascii", "replace").decode().partition(",")
        header.update({"EXTNAME": name[:68]} | ({"EXTVER": int(version)} if version.isdecimal() else {}))
    sizes = {
        letter: in_micrometres(*image.spacing[letter]) for letter in image.axes if letter in image.spacing
    }
    for letter in filter(sizes.get, sizes):
        number = len(image.axes) - image.axes.index(letter)
        header[f"CDELT{number}"] = sizes[letter]
        header[f"CUNIT{number}"] = "um"
    packing = Packing(
        np.dtype(_STORED_TYPES[header["BITPIX"]]), scale=1, zero=header.get("BZERO", 0), blank=None
    )
    pieces = (packing.packed(slab.astype(dtype)).tobytes() for _, slab in slabs(image.pixels))
    cards.write_unit(file, cards.parse(header.tostring().encode()), image.history, pieces)
    return survival.steps(filter(sizes.get, sizes))


def _write(file: IO[bytes], images: list[Stored]) -> set[str]:
    if all(isinstance(image.source, _Source) for image in images):
        _write_copy(file, images)
        return set().union(*map(survival.contents, images))
    preserved = {survival.HISTORY}
    for image in images:
        preserved |= _write_new(file, image, is_first=image is images[0])
    return preserved


def write(path: Path, images: list[Stored]) -> set[str]:
    if path.suffix.lower() != ".gz":
        with path.open("wb") as file:
            return _write(file, images)
    # A checksum is written into the header afterwards, and gzip cannot go back.
    with tempfile.TemporaryFile(dir=path.parent) as plain, path.open("wb") as file:
        preserved = _write(plain, images)
        plain.seek(0)
        with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)
    return preserved
