"""TIFF tags copied as bytes, and EXIF, whose directories tifffile does not write."""

import io
import struct
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

DESCRIPTION = 270
ORIENTATION = 274
XMP_TAG = 700
ICC_TAG = 34675
IMAGE_HISTORY = 37395
_BYTE = 1
_ASCII = 2
_SHORT = 3
_LONG = 4
_UNDEFINED = 7
_IFD = 13
_LONG8 = 16
_IFD8 = 18
_EXIF_POINTERS = (34665, 34853)
_INTEROPERABILITY = 40965
# How the pixels are packed, which the writer settles anew.
_PACKING = {
    254, 255, 256, 257, 258, 259, 262, 266, DESCRIPTION, 273, ORIENTATION, 277, 278, 279, 282, 283, 284, 288, 289, 292,
    293, 296, 317, 320, 322, 323, 324, 325, 330, 338, 339, 347, 400, *range(512, 522), 530, 32997, 32998, 50674,
    IMAGE_HISTORY, *_EXIF_POINTERS, _INTEROPERABILITY, 50838, 50839,
}  # fmt: skip
OF_INSTRUMENTS = {
    33471,
    33560,
    33628,
    33629,
    33630,
    33631,
    34361,
    34362,
    34386,
    34412,
    37706,
    *range(65420, 65460),
}
"""These point to other places in their file, or decide how a reader takes it, so a copy would mislead."""
NOT_COPIED = _PACKING | OF_INSTRUMENTS
MAKER_NOTE_TAG = 37500
OF_YCBCR = {529, 531, 532}
_IN_PHOTOS = {271, 272, 305, 306, 315, 33432}


class Tag(NamedTuple):
    code: int
    type: int
    length: int
    value: bytes


Exif = dict[int, list[Tag]]
"""The EXIF and GPS directories, by the code of the tag that points to each."""


def _directory(file: Any, offset: int, layout: Any) -> list[Tag]:
    file.seek(offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    entries = file.read(count * layout.tagsize)
    tags = []
    for code, kind, length, value in struct.iter_unpack(layout.tagheaderformat, entries):
        if kind not in tifffile.TIFF.DATA_FORMATS or length >= 1 << 31:
            continue
        size = length * struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS[kind])
        if size > len(value):
            file.seek(struct.unpack(layout.offsetformat, value)[0])
            value = file.read(size)
        if 0 < size <= len(value):
            tags.append(Tag(code, kind, length, value[:size]))
    return tags


def _read(file: Any, offset: int, layout: Any) -> tuple[list[Tag], Exif]:
    tags = _directory(file, offset, layout)
    exif = {}
    for tag in tags:
        if tag.code in _EXIF_POINTERS and tag.length == 1:
            at = int.from_bytes(tag.value, "little" if layout.byteorder == "<" else "big")
            try:
                exif[tag.code] = [
                    own for own in _directory(file, at, layout) if own.code != _INTEROPERABILITY
                ]
            except (struct.error, OSError, ValueError):  # a pointer that an earlier copy has left dangling
                continue
    kept = {tag.code: tag for tag in tags if tag.code not in NOT_COPIED and tag.type not in (_IFD, _IFD8)}
    return list(kept.values()), exif


def of_page(page: Any) -> tuple[list[Tag], Exif]:
    """What describes the picture, in the byte order of its file."""
    return _read(page.parent.filehandle, page.offset, page.parent.tiff) if page.offset else ([], {})


def _classic(byte_order: str) -> Any:
    return tifffile.TIFF.CLASSIC_LE if byte_order == "<" else tifffile.TIFF.CLASSIC_BE


def byte_order_of(block: bytes) -> str:
    return ">" if block.startswith(b"MM") else "<"


def of_block(block: bytes) -> tuple[list[Tag], Exif]:
    """From EXIF as JPEG and PNG hold it, which is a TIFF without pixels."""
    layout = _classic(byte_order_of(block))
    try:
        return _read(io.BytesIO(block), struct.unpack_from(layout.offsetformat, block, 4)[0], layout)
    except struct.error:
        return [], {}


def _packed(tags: list[Tag], at: int, layout: Any) -> bytes:
    """A directory that is to lie at offset `at`, followed by its long values."""
    head = struct.pack(layout.tagnoformat, len(tags))
    values = b""
    end = at + layout.tagnosize + len(tags) * layout.tagsize + layout.offsetsize
    for code, kind, length, value in sorted(tags):
        if len(value) > layout.offsetsize:
            value, values = (
                struct.pack(layout.offsetformat, end + len(values)),
                values + value + bytes(len(value) % 2),
            )
        head += struct.pack(layout.tagheaderformat, code, kind, length, value)
    return head + bytes(layout.offsetsize) + values


def as_block(tags: list[Tag], exif: Exif, byte_order: str) -> bytes:
    layout = _classic(byte_order)
    body = b""
    main = [tag for tag in tags if tag.code in _IN_PHOTOS]
    for code, own in exif.items():
        main.append(Tag(code, _LONG, 1, struct.pack(layout.offsetformat, 8 + len(body))))
        body += _packed(own, 8 + len(body), layout)
    start = (b"II" if byte_order == "<" else b"MM") + struct.pack(f"{byte_order}HI", 42, 8 + len(body))
    return start + body + _packed(main, 8 + len(body), layout)


def text(code: int, value: bytes) -> Tag:
    return Tag(code, _ASCII, len(value) + 1, value + b"\0")


def blob(code: int, value: bytes) -> Tag:
    return Tag(code, _UNDEFINED if code == ICC_TAG else _BYTE, len(value), value)


def short(code: int, value: int, byte_order: str) -> Tag:
    return Tag(code, _SHORT, 1, struct.pack(f"{byte_order}H", value))


def placeholders(exif: Exif) -> list[Tag]:
    """tifffile refuses the pointers themselves. The unused code before each sorts into the same place."""
    return [Tag(code - 1, _LONG, 1, bytes(4)) for code in exif]


def attach(path: Path, exifs: dict[int, Exif]) -> None:
    """Append the directories of the numbered pages, and turn their placeholders into pointers."""
    with tifffile.TiffFile(path) as written, path.open("r+b") as file:
        layout = written.tiff
        for number, exif in exifs.items():
            for code, tags in exif.items():
                at = file.seek(file.seek(0, io.SEEK_END) + 1 & ~1)
                file.write(_packed(tags, at, layout))
                file.seek(written.pages[number].tags[code - 1].offset)
                kind = _LONG8 if written.is_bigtiff else _LONG
                file.write(
                    struct.pack(layout.tagheaderformat, code, kind, 1, struct.pack(layout.offsetformat, at))
                )
