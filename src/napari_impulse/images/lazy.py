"""Arrays that are not in memory: dask's, and stores such as zarr's. dask is imported only when one is met."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def is_lazy(array: Any) -> bool:
    """Return whether an array is chunked, as dask and zarr arrays are."""
    return getattr(array, "chunks", None) is not None and hasattr(array, "dtype") and hasattr(array, "shape")


def is_dask(array: Any) -> bool:
    return hasattr(array, "numblocks") and hasattr(array, "dask")


def unwrapped(array: Any) -> Any:
    """Return the array inside an xarray, or any other array as it is."""
    return array.data if hasattr(array, "dims") and hasattr(array, "coords") else array


def as_dask(array: Any) -> Any:
    import dask.array as da

    if is_dask(array):
        return array
    # Without a name, dask would read the whole array to hash it.
    return da.from_array(
        array,
        chunks=getattr(array, "chunks", "auto"),
        name=False,
        meta=np.empty((0,) * len(array.shape), array.dtype),
    )


def split_masked(array: Any) -> tuple[Any, Any] | None:
    """Return the values and the mask of a dask array whose chunks are masked arrays, or else None."""
    if not (is_dask(array) and isinstance(array._meta, np.ma.MaskedArray)):
        return None
    import dask.array as da

    values = da.map_blocks(np.asarray, array, meta=np.asarray(array._meta))
    return values, da.ma.getmaskarray(array).astype(bool)


def chunk_shape(array: Any) -> tuple[int, ...]:
    return tuple(array.chunksize if is_dask(array) else array.chunks)


def read(parts: Sequence[Any]) -> list[np.ndarray]:
    """Return some crops in memory. Those of dask arrays are computed together, since they may share chunks."""
    if any(map(is_dask, parts)):
        import dask

        parts = dask.compute(*parts)
    return [np.asarray(part) for part in parts]
