"""Names and SHA-256 checksums of what went into a result."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import formats

_BLOCK_BYTES = 1 << 20
Source = dict[str, str]


def _files(members: Sequence[Path]) -> Iterator[Path]:
    """Yield the files among `members` and inside those that are folders, in a fixed order."""
    for member in members:
        files = member.rglob("*") if member.is_dir() else [member]
        yield from sorted(
            (file for file in files if file.is_file() and file.name != ".DS_Store"), key=Path.as_posix
        )


def of_file(path: Path) -> Source:
    """Return a file's name and checksum. That of a zarr or a set is of its files' bytes, one after another."""
    digest = hashlib.sha256()
    for member in _files(formats.members(path)):
        with member.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
    return {"name": path.name, "sha256": digest.hexdigest()}


def of_arrays(parameters: Mapping[str, Any]) -> dict[str, Source]:
    """Return checksums of the pixels of a dark frame, a defect map and a mask, which need not come from files."""
    checksums = {}
    for name in ("dark_frame", "defects", "mask"):
        if isinstance(array := parameters.get(name), np.ndarray):
            # A map is the same whether it holds 1 or 255.
            values = array if name == "dark_frame" else array != 0
            data = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
            checksums[name] = {"pixels_sha256": hashlib.sha256(data.data).hexdigest()}
    return checksums
