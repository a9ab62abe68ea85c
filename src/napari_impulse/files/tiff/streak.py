"""The axis tables of Hamamatsu's streak cameras, which lie outside the tags, at offsets that the description gives."""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

TABLES = "streak camera's axis tables"
_POINTER = re.compile(r'(Scaling([XY])ScalingFile=")([#*+])(\d+)(?:,(\d+))?')
_FIXED_LENGTHS = {"*": 1024, "+": 1280}
_ENTRY = np.dtype("<f4")


def _table(page: Any, pointer: re.Match[str]) -> bytes:
    _, _, kind, offset, length = pointer.groups()
    handle = page.parent.filehandle
    size = _FIXED_LENGTHS.get(kind, int(length or 0)) * _ENTRY.itemsize
    if int(offset) + size > handle.size:
        return b""
    handle.seek(int(offset))
    return bytes(handle.read(size))


def tables_of(page: Any) -> dict[str, bytes]:
    """Return the table of each axis, by its letter."""
    tables = {pointer[2]: _table(page, pointer) for pointer in _POINTER.finditer(page.description)}
    return {letter: table for letter, table in tables.items() if table}


def as_text(page: Any) -> str:
    """Return the tables as JSON, for formats that can carry only text. Their units are in the description."""
    tables = {letter: np.frombuffer(table, _ENTRY).tolist() for letter, table in tables_of(page).items()}
    return json.dumps(tables) if tables else ""


def attach(path: Path, tables: dict[int, dict[str, bytes]]) -> None:
    """Append the tables of the numbered pages, and point their descriptions at them."""
    offsets: dict[tuple[int, str], int] = {}
    with path.open("r+b") as file:
        file.seek(0, io.SEEK_END)
        for number, page_tables in tables.items():
            for letter, table in page_tables.items():
                offsets[number, letter] = file.tell()
                file.write(table)
    with tifffile.TiffFile(path, mode="r+") as written:
        for number in tables:
            tag = written.pages[number].tags["ImageDescription"]
            text = tag.value
            for pointer in _POINTER.finditer(tag.value):
                key, letter, kind, old = pointer.group(1, 2, 3, 4)
                if (number, letter) in offsets:
                    text = text.replace(key + kind + old, f"{key}{kind}{offsets[number, letter]:07d}")
            tag.overwrite(text.encode())
