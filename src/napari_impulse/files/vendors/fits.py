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
_REST = "other FITS extensions"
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
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)
        warnings.filterwarnings("ignore", module="astropy")
        yield


def _open(path: Path) -> Any:
    """gzip cannot seek, so such a file is unpacked at once."""
    with _quietly():
        return fits.open(path, memmap=False, lazy_load_hdus=False, decompress_in_memory=True)


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _bytes_of(path: Path) -> Any:
    return gzip.open(path) if _is_gzip(path) else path.open("rb")


@dataclass(frozen=True)
class _Reader:
    file: Reopened
    number: int

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        """Whole rows, which lie side by side. For a part of each the reader would seek row by row."""
        return self.file.file[self.number].section[(*index, box[0])][:, box[1]]


def _value(header: Any, key: str, default: Any = None) -> Any:
    try:
        return header.get(key, default)
    except fits.VerifyError:
        return default


def _spacing(header: Any, axes: str) -> Spacing:
    """Only lengths on axes that are not turned. Angles on the sky are no pixel size."""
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
    place = hdu.fileinfo()
    shape = tuple(hdu.shape)
    span = place["hdrLoc"], place["datLoc"], place["datLoc"] + place["datSpan"]
    is_compressed = isinstance(hdu, fits.CompImageHDU)
    blank = _value(header, "BLANK")
    packing = Packing(
        np.dtype(_STORED_TYPES[header["BITPIX"]]),
        header.get("BSCALE", 1),
        header.get("BZERO", 0),
        blank if isinstance(blank, int) else None,
    )
    original.seek(span[0])
    own_cards = cards.parse(original.read(span[1] - span[0]))
    check_claim(path, shape, packing.stored, shape[-1:])
    if not is_compressed:
        original.seek(span[1] + math.prod(shape) * packing.stored.itemsize - 1)
        if not original.read(1):
            raise ValueError(CUT_SHORT)
    reader = _Reader(file, number)
    dtype = reader.read((0,) * (len(shape) - 2), (slice(0, 1),) * 2).dtype
    pixels = Frames(shape[:-2], shape[-2:], dtype, reader.read, (min(shape[-2], 1024), shape[-1]))
    axes = "Q" * (len(shape) - 2) + "YX"
    name = str(_value(header, "EXTNAME", "") or "PRIMARY" * (number == 0))
    edition = _value(header, "EXTVER")
    return Stored(
        pixels,
        axes,
        spacing=_spacing(header, axes),
        name=f"{name},{edition}" if edition not in (None, 1) else name or f"HDU{number}",
        documents={_HEADER: "\n".join(card.rstrip() for card in own_cards)},
        history=provenance.from_cards(cards.history(own_cards)),
        source=_Source(path, number, pixels, packing, span, is_compressed),
        parts=[_REST] * (len(file.file) > 1),
    )


def _require_whole(hdus: Any, original: IO[bytes]) -> None:
    """astropy only warns of a file that ends inside a later header or table, and gives what came before."""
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


def _data_size(original: IO[bytes], place: dict[str, Any]) -> int:
    """From the header as it is stored, since astropy shows a compressed image's table as that image."""
    original.seek(place["hdrLoc"])
    return int(fits.Header.fromstring(original.read(place["datLoc"] - place["hdrLoc"])).data_size)


def _kind(image: Stored, header: Any) -> str:
    """What an image is, without any number, so that CCD1 and CCD2 are of one kind."""
    roles = [str(_value(header, key, "")) for key in _ROLE_KEYS]
    name = image.name.rstrip(",0123456789")
    # Without a name, only its type tells a mask from the image before it.
    sample_type = str(header["BITPIX"]) if name == "HDU" else ""
    return " ".join(filter(None, (name, *roles, sample_type))).upper()


def read(path: Path) -> list[Stored]:
    """The data are the images named SCI, or else those like the first that is no mask or error estimate."""
    file = Reopened(_open, path)
    with _quietly(), _bytes_of(path) as original:
        _require_whole(file.file, original)
        numbers = [
            k for k, hdu in enumerate(file.file) if hdu.is_image and len(hdu.shape) >= 2 and all(hdu.shape)
        ]
        images = [_image(path, file, number, original) for number in numbers]
        kinds = [_kind(image, file.file[image.source.number].header) for image in images]
    ranked = sorted(kinds, key=lambda kind: (is_auxiliary(kind), kind.split()[:1] != ["SCI"]))
    return [replace(image, by_default=kind == ranked[0]) for image, kind in zip(images, kinds, strict=True)]


def _packed_slabs(image: Stored, source: _Source, original: IO[bytes]) -> Iterator[np.ndarray]:
    """Scaling rounds, so where a value has not changed, its stored bits are copied."""
    is_scaled = image.pixels.dtype.kind == "f" and (source.packing.scale, source.packing.zero) != (1, 0)
    original.seek(source.span[1])
    for box, slab in slabs(image.pixels):
        packed = source.packing.packed(slab)
        if is_scaled:
            before = np.frombuffer(original.read(packed.nbytes), packed.dtype).reshape(packed.shape)
            packed = np.where(slab == source.pixels[box], before, packed).astype(packed.dtype)
        yield packed


def _compressed(image: Stored, source: _Source) -> tuple[list[str], bytes]:
    """Compressed anew, and without loss: the usual rounding of floats would change every good pixel."""
    packing = source.packing
    buffer = io.BytesIO()
    with _quietly(), fits.open(source.path, memmap=False, do_not_scale_image_data=True) as file:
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
    own_cards = cards.parse(content)
    return own_cards, content[len(cards.block(own_cards)) :]


def _write_copy(file: IO[bytes], images: list[Stored]) -> None:
    done = 0
    with _bytes_of(images[0].source.path) as original:
        for image in sorted(images, key=lambda image: image.source.number):
            source: _Source = image.source
            start, middle, end = source.span
            copy_bytes(original, file, done, start)
            own_cards = cards.parse(original.read(middle - start))
            if source.is_compressed:
                own_cards, table = _compressed(image, source)
                cards.write_unit(file, own_cards, image.history, [table])
            else:
                pieces = (slab.tobytes() for slab in _packed_slabs(image, source, original))
                cards.write_unit(file, own_cards, image.history, pieces)
            done = end
        copy_bytes(original, file, done)


def _write_new(file: IO[bytes], image: Stored, is_first: bool) -> set[str]:
    dtype = np.dtype(
        np.uint8
        if image.pixels.dtype == bool
        else np.float32
        if image.pixels.dtype == np.float16
        else image.pixels.dtype
    )
    hdu = (fits.PrimaryHDU if is_first else fits.ImageHDU)(np.zeros((1,) * len(image.axes), dtype))
    header = hdu.header
    for number, size in enumerate(reversed(image.pixels.shape), 1):
        header[f"NAXIS{number}"] = size
    if image.name and image.name != "PRIMARY":
        name, _, edition = image.name.encode("ascii", "replace").decode().partition(",")
        header.update({"EXTNAME": name[:68]} | ({"EXTVER": int(edition)} if edition.isdecimal() else {}))
    sizes = {
        letter: in_micrometres(*image.spacing[letter]) for letter in image.axes if letter in image.spacing
    }
    for letter in filter(sizes.get, sizes):
        number = len(image.axes) - image.axes.index(letter)
        header[f"CDELT{number}"] = sizes[letter]
        header[f"CUNIT{number}"] = "um"
    packing = Packing(np.dtype(_STORED_TYPES[header["BITPIX"]]), 1, header.get("BZERO", 0), None)
    pieces = (packing.packed(slab.astype(dtype)).tobytes() for _, slab in slabs(image.pixels))
    cards.write_unit(file, cards.parse(header.tostring().encode()), image.history, pieces)
    return survival.steps(filter(sizes.get, sizes))


def _write(file: IO[bytes], images: list[Stored]) -> set[str]:
    if all(isinstance(image.source, _Source) for image in images):
        _write_copy(file, images)
        return set().union(*map(survival.contents, images))
    return {survival.HISTORY}.union(*(_write_new(file, image, image is images[0]) for image in images))


def write(path: Path, images: list[Stored]) -> set[str]:
    if path.suffix.lower() != ".gz":
        with path.open("wb") as file:
            return _write(file, images)
    # A checksum is written into the header afterwards, and gzip cannot go back.
    with tempfile.TemporaryFile(dir=path.parent) as plain, path.open("wb") as file:
        held = _write(plain, images)
        plain.seek(0)
        with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)
    return held
