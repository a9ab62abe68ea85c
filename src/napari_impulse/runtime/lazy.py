"""Leaves the tile loop to dask, which solves a tile when its pixels are asked for."""

import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..images.lazy import as_dask, is_dask, is_lazy
from ..images.tiles import Tiling
from ..kernels.threads import Pool
from ..solvers.iteration import finish
from .progress import Tally
from .tiles import IMAGE, Tile, TileOperation, dtype_of


@dataclass(frozen=True, eq=False)
class _Task:
    """Solves a tile, and packs its outputs into one record array. It takes one thread, as dask fills the cores."""

    work: TileOperation
    tiling: Tiling
    stores: dict[str, Any]
    block_names: list[str]
    packing: np.dtype
    warnings_of: Callable[[Tally], list[str]]

    def __call__(
        self, template: np.ndarray, *blocks: np.ndarray, block_id: tuple[int, ...] = ()
    ) -> np.ndarray:
        tile = Tile(self.work, self.tiling, index=block_id, source=self.stores, sink={})
        roles = self.packing.names or ()
        already_read = dict(zip(self.block_names, blocks, strict=True))
        outputs, tally = finish(tile.outputs(Pool(1), roles, already_read))
        for message in self.warnings_of(tally):
            warnings.warn(message, stacklevel=1)
        packed = np.empty(template.shape, self.packing)
        for role in roles:
            packed[role] = outputs[role]
        return packed


def _field(block: np.ndarray, name: str) -> np.ndarray:
    return np.ascontiguousarray(block[name])


def lazy_outputs(
    work: TileOperation,
    tiling: Tiling,
    source: Mapping[str, Any],
    roles: Sequence[str],
    warnings_of: Callable[[Tally], list[str]] = lambda tally: [],
) -> list[Any]:
    """Return a dask array for each role. They share one solve of each tile."""
    import dask.array as da

    # A store is read by each task for itself, so no chunk waits in memory for a neighbour's task.
    stores = {name: array for name, array in source.items() if is_lazy(array) and not is_dask(array)}
    depth = dict(enumerate(tiling.margins))
    shape = source[IMAGE].shape
    overlapped = {
        name: da.overlap.overlap(
            as_dask(array).rechunk(tiling.chunks), depth, boundary="none", allow_rechunk=False
        )
        for name, array in source.items()
        if name not in stores
    }
    packing = np.dtype([(role, dtype_of(role, source[IMAGE].dtype)) for role in roles])
    packed = da.map_blocks(
        _Task(work, tiling, stores, block_names=list(overlapped), packing=packing, warnings_of=warnings_of),
        da.zeros(shape, chunks=tiling.chunks, dtype=bool),
        *overlapped.values(),
        name=f"impulse-{uuid.uuid4().hex}",
        chunks=tiling.chunks,
        meta=np.empty((0,) * len(shape), packing),
    )
    return [
        packed.map_blocks(_field, role, meta=np.empty((0,) * len(shape), packing[role])) for role in roles
    ]
