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
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 282, 283, 284, 288, 289, 292, 293, 296),
    *(317, 320, 322, 323, 324, 325, 330, 338, 339, 347, 400, 530, 32997, 32998, 50674, 50838, 50839),
    *range(512, 522),
    *(DESCRIPTION, ORIENTATION, IMAGE_HISTORY, *_EXIF_POINTERS, _INTEROPERABILITY),
}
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
"""These point to other offsets in their file, or decide how a reader takes it, so a copy would mislead."""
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


def _read_directory(file: Any, offset: int, layout: Any) -> list[Tag]:
    """Return the tags of the directory at `offset`, without any that are malformed or cut short."""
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


def _read_tags(file: Any, offset: int, layout: Any) -> tuple[list[Tag], Exif]:
    """Return the tags at `offset` that can be copied, and the EXIF directories that they point to."""
    tags = _read_directory(file, offset, layout)
    exif = {}
    for tag in tags:
        if tag.code in _EXIF_POINTERS and tag.length == 1:
            exif_offset = int.from_bytes(tag.value, "little" if layout.byteorder == "<" else "big")
            try:
                exif[tag.code] = [
                    entry
                    for entry in _read_directory(file, exif_offset, layout)
                    if entry.code != _INTEROPERABILITY
                ]
            except (struct.error, OSError, ValueError):  # a pointer that an earlier copy has left dangling
                continue
    kept = {tag.code: tag for tag in tags if tag.code not in NOT_COPIED and tag.type not in (_IFD, _IFD8)}
    return list(kept.values()), exif


def of_page(page: Any) -> tuple[list[Tag], Exif]:
    """Return the tags of a page that can be copied, and its EXIF directories, in the byte order of its file."""
    return _read_tags(page.parent.filehandle, page.offset, page.parent.tiff) if page.offset else ([], {})


def _classic_layout(byte_order: str) -> Any:
    return tifffile.TIFF.CLASSIC_LE if byte_order == "<" else tifffile.TIFF.CLASSIC_BE


def byte_order_of(block: bytes) -> str:
    return ">" if block.startswith(b"MM") else "<"


def of_block(block: bytes) -> tuple[list[Tag], Exif]:
    """Return the tags and directories of an EXIF block as JPEG and PNG hold it, which is a TIFF without pixels."""
    layout = _classic_layout(byte_order_of(block))
    try:
        return _read_tags(io.BytesIO(block), struct.unpack_from(layout.offsetformat, block, 4)[0], layout)
    except struct.error:
        return [], {}


def _pack_directory(tags: list[Tag], offset: int, layout: Any) -> bytes:
    """Return the bytes of a directory that is to lie at `offset`, followed by its long values."""
    head = struct.pack(layout.tagnoformat, len(tags))
    values = b""
    end = offset + layout.tagnosize + len(tags) * layout.tagsize + layout.offsetsize
    for code, kind, length, value in sorted(tags):
        if len(value) > layout.offsetsize:
            value_offset = end + len(values)
            values += value + bytes(len(value) % 2)
            value = struct.pack(layout.offsetformat, value_offset)
        head += struct.pack(layout.tagheaderformat, code, kind, length, value)
    return head + bytes(layout.offsetsize) + values


def as_block(tags: list[Tag], exif: Exif, byte_order: str) -> bytes:
    """Return an EXIF block as JPEG and PNG hold it."""
    layout = _classic_layout(byte_order)
    body = b""
    main = [tag for tag in tags if tag.code in _IN_PHOTOS]
    for code, directory in exif.items():
        main.append(Tag(code, _LONG, 1, struct.pack(layout.offsetformat, 8 + len(body))))
        body += _pack_directory(directory, 8 + len(body), layout)
    start = (b"II" if byte_order == "<" else b"MM") + struct.pack(f"{byte_order}HI", 42, 8 + len(body))
    return start + body + _pack_directory(main, 8 + len(body), layout)


def text(code: int, value: bytes) -> Tag:
    return Tag(code, _ASCII, len(value) + 1, value + b"\0")


def blob(code: int, value: bytes) -> Tag:
    return Tag(code, _UNDEFINED if code == ICC_TAG else _BYTE, len(value), value)


def short(code: int, value: int, byte_order: str) -> Tag:
    return Tag(code, _SHORT, 1, struct.pack(f"{byte_order}H", value))


def placeholders(exif: Exif) -> list[Tag]:
    """Return a placeholder for each EXIF pointer, since tifffile refuses to write the pointers themselves.

    Each has the unused code before its pointer's, so that it sorts into the same position.
    """
    return [Tag(code - 1, _LONG, 1, bytes(4)) for code in exif]


def attach(path: Path, exifs: dict[int, Exif]) -> None:
    """Append the directories of the numbered pages, and turn their placeholders into pointers."""
    with tifffile.TiffFile(path) as written, path.open("r+b") as file:
        layout = written.tiff
        for number, exif in exifs.items():
            for code, tags in exif.items():
                end = file.seek(0, io.SEEK_END)
                offset = file.seek(end + end % 2)  # a directory begins on an even offset
                file.write(_pack_directory(tags, offset, layout))
                file.seek(written.pages[number].tags[code - 1].offset)
                kind = _LONG8 if written.is_bigtiff else _LONG
                file.write(
                    struct.pack(
                        layout.tagheaderformat, code, kind, 1, struct.pack(layout.offsetformat, offset)
                    )
                )
