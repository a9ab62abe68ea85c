"""Which chunks of a zarr array exist."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_ABSENT = 2**64 - 1
_INDEX_ENTRY = np.dtype(("<u8", 2))
"""The offset and the length of a chunk in its shard."""
_CHECKSUM_BYTES = 4


def _files(folder: Path, ndim: int) -> Iterator[tuple[list[int], Path]]:
    """Yield the grid index and the path of each chunk's or shard's file."""
    for parent, _, names in os.walk(folder, followlinks=True):
        prefix = Path(parent).relative_to(folder).as_posix()
        for name in names:
            parts = [part for part in re.split("[./]", f"{prefix}/{name}") if part not in ("", "c")]
            if len(parts) == ndim and all(part.isdecimal() for part in parts):
                yield list(map(int, parts)), Path(parent, name)


def _in_shard(path: Path, counts: list[int], codec: dict[str, Any]) -> np.ndarray:
    """Return the grid indices within a shard of the chunks that it holds."""
    size = math.prod(counts) * _INDEX_ENTRY.itemsize
    has_checksum = any(index_codec["name"] == "crc32c" for index_codec in codec["index_codecs"])
    whole_size = size + _CHECKSUM_BYTES * has_checksum
    if path.stat().st_size < whole_size:
        raise ValueError(f"its shard {path} is cut short; it may have been only partly copied.")
    with path.open("rb") as file:
        if codec["index_location"] == "end":
            file.seek(-whole_size, os.SEEK_END)
        offsets = np.frombuffer(file.read(size), _INDEX_ENTRY)[:, 0]
    return np.argwhere(offsets.reshape(counts) != _ABSENT)


def stored_chunks(folder: Path, array: Any) -> Iterator[list[int]]:
    """Yield the index, in the grid of `array.chunks`, of each chunk that exists."""
    if array.shards is None:
        yield from (index for index, _ in _files(folder, array.ndim))
        return
    counts = [shard // chunk for shard, chunk in zip(array.shards, array.chunks, strict=True)]
    codec = array.metadata.codecs[0].to_dict()["configuration"]
    for index, path in _files(folder, array.ndim):
        yield from (np.multiply(index, counts) + _in_shard(path, counts, codec)).tolist()
