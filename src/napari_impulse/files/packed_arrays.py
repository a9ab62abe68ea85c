"""Arrays inside JSON: the shape, the data type, and the bytes after zlib and Base64."""

import base64
import math
import zlib
from typing import Any

import numpy as np

_KEYS = {"shape", "dtype", "zlib_base64"}
_DTYPES = [np.dtype(code).name for code in "?bBhHiIqQefd"]
_MAX_BYTES = 1 << 30


def pack(array: np.ndarray) -> dict[str, Any]:
    """Return an array as plain data. Its bytes are little-endian, row by row."""
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    text = base64.b64encode(zlib.compress(data)).decode("ascii")
    return {"shape": list(array.shape), "dtype": array.dtype.name, "zlib_base64": text}


def unpack(name: str, packed: dict[str, Any]) -> np.ndarray:
    """Return the array that `pack` was given. `name` is for messages."""
    if packed.keys() != _KEYS:
        raise ValueError(f"{name} must have the keys {', '.join(sorted(_KEYS))}.")
    shape = packed["shape"]
    if not isinstance(shape, list) or len(shape) < 2 or not all(type(n) is int and n > 0 for n in shape):
        raise ValueError(f"{name} has the shape {shape!r}; it must be two or more positive integers.")
    if packed["dtype"] not in _DTYPES:
        raise ValueError(f"{name} has the dtype {packed['dtype']!r}; it must be one of {', '.join(_DTYPES)}.")
    dtype = np.dtype(packed["dtype"])
    size = math.prod(shape) * dtype.itemsize
    if size > _MAX_BYTES:
        raise ValueError(f"{name} has the shape {shape}, which takes more than the limit of 1 GiB.")
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.b64decode(packed["zlib_base64"]), size + 1)
    except (ValueError, TypeError, zlib.error) as error:
        raise ValueError(f"{name} is damaged: {error}. Save the profile again.") from error
    if len(data) != size or not inflater.eof:
        raise ValueError(f"{name} is damaged: its data do not fit its shape. Save the profile again.")
    return np.frombuffer(data, dtype.newbyteorder("<")).astype(dtype).reshape(shape)
