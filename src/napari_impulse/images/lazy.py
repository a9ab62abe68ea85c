"""Arrays that are not in memory: dask's, and stores such as zarr's. dask is imported only when one is met."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .tiles import Tiling, within


def is_lazy(array: Any) -> bool:
    return getattr(array, "chunks", None) is not None and hasattr(array, "dtype") and hasattr(array, "shape")


def is_dask(array: Any) -> bool:
    return hasattr(array, "numblocks") and hasattr(array, "dask")


def unwrapped(array: Any) -> Any:
    """The array inside an xarray."""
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


def chunk_shape(array: Any) -> tuple[int, ...]:
    return tuple(array.chunksize if is_dask(array) else array.chunks)


def read(array: Any, boxes: Sequence[tuple[slice, ...]]) -> list[np.ndarray]:
    """Some crops, in memory. Those of a dask array are computed together, since they may share chunks."""
    parts = [array[box] for box in boxes]
    if is_dask(array):
        import dask

        parts = list(dask.compute(*parts))
    return [np.asarray(part) for part in parts]


class _Tile:
    """Calls a function on a tile with its margins, and packs what it returns into one record array."""

    def __init__(
        self,
        function: Callable[..., Any],
        tiling: Tiling,
        stores: dict[str, Any],
        names: list[str],
        dtype: np.dtype,
    ) -> None:
        self.function, self.tiling, self.stores, self.names, self.dtype = (
            function,
            tiling,
            stores,
            names,
            dtype,
        )

    def __call__(
        self, template: np.ndarray, *blocks: np.ndarray, block_id: tuple[int, ...] = ()
    ) -> np.ndarray:
        box, outer = self.tiling.boxes(block_id)
        arrays = {name: np.asarray(store[outer]) for name, store in self.stores.items()}
        packed = np.empty(template.shape, self.dtype)
        parts = self.function(arrays | dict(zip(self.names, blocks, strict=True)), block_id)
        for name, part in zip(self.dtype.names or (), parts, strict=True):
            packed[name] = part[within(box, outer)]
        return packed


def _field(block: np.ndarray, name: str) -> np.ndarray:
    return np.ascontiguousarray(block[name])


def map_tiles(
    function: Callable[..., Any], arrays: Mapping[str, Any], tiling: Tiling, fields: Mapping[str, Any]
) -> list[Any]:
    """Lazy arrays, one for each of `fields`, that share one call of ``function(tiles, index)`` per tile."""
    import dask.array as da

    # A store is read by each task for itself, so no chunk waits in memory for a neighbour's task.
    stores = {name: array for name, array in arrays.items() if is_lazy(array) and not is_dask(array)}
    depth = dict(enumerate(tiling.margins))
    overlapped = {
        name: da.overlap.overlap(
            as_dask(array).rechunk(tiling.chunks), depth, boundary="none", allow_rechunk=False
        )
        for name, array in arrays.items()
        if name not in stores
    }
    dtype, shape = np.dtype(list(fields.items())), tuple(map(sum, tiling.chunks))
    packed = da.map_blocks(
        _Tile(function, tiling, stores, list(overlapped), dtype),
        da.zeros(shape, chunks=tiling.chunks, dtype=bool),
        *overlapped.values(),
        name=f"impulse-{uuid.uuid4().hex}",
        chunks=tiling.chunks,
        meta=np.empty((0,) * len(shape), dtype),
    )
    return [
        packed.map_blocks(_field, name, meta=np.empty((0,) * len(shape), kind))
        for name, kind in fields.items()
    ]
