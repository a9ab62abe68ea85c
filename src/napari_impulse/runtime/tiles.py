"""The one tile loop: read a tile from a source, work on it, and write it to a sink, wherever an executor says."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Protocol

import numpy as np

from ..images.lazy import read
from ..images.tiles import Tiling, within
from ..images.values import count_changes, residual, residual_dtype
from ..kernels.threads import Pool
from ..results import Progress
from ..solvers.iteration import finish
from .progress import Step, Tally

IMAGE = "image"
MASK = "mask"
RESIDUAL = "residual"
PROBABILITY = "probability"
"""The roles of the outputs."""

TileRun = Generator[Step, None, tuple[dict[str, np.ndarray], Tally]]


def dtype_of(role: str, image: np.dtype) -> np.dtype:
    """Return the dtype of an output, given that of the image."""
    dtypes: dict[str, Any] = {
        IMAGE: image,
        MASK: bool,
        RESIDUAL: residual_dtype(image),
        PROBABILITY: np.float16,
    }
    return np.dtype(dtypes[role])


class TileOperation(Protocol):
    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> TileRun:
        """Return the image and the mask over a tile and its margins, from the source's arrays over the same."""


@dataclass(frozen=True, eq=False)
class Tile:
    """One tile's task. It reads, solves and writes by itself, so that no pixels pass through a scheduler."""

    work: TileOperation
    tiling: Tiling
    index: tuple[int, ...]
    source: Mapping[str, Any]
    sink: Mapping[str, Any]

    def outputs(
        self, pool: Pool, roles: Sequence[str], already_read: Mapping[str, np.ndarray] = {}
    ) -> TileRun:
        """Read and solve the tile, and return its outputs without the margins, and its figures.

        `already_read` holds the arrays that the caller has read, and that are not in the source.
        """
        box, outer = self.tiling.boxes(self.index)
        parts = read([array[outer] for array in self.source.values()])
        arrays = {**dict(zip(self.source, parts, strict=True)), **already_read}
        solved, tally = yield from self.work.solve(arrays, self.index, pool)
        inner = within(box, outer)
        before = arrays[IMAGE][inner]
        outputs = {role: array[inner] for role, array in solved.items()}
        if RESIDUAL in roles and RESIDUAL not in outputs:
            outputs[RESIDUAL] = residual(before, outputs[IMAGE])
        tally.pixels_changed = count_changes(before, outputs[IMAGE])
        tally.pixels_in_mask = int(np.count_nonzero(outputs[MASK]))
        return outputs, tally

    def steps(self, pool: Pool) -> Generator[Step, None, Tally]:
        """Solve the tile and write it to the sink, yielding its progress. Return its figures."""
        outputs, tally = yield from self.outputs(pool, list(self.sink))
        box, _ = self.tiling.boxes(self.index)
        for role, target in self.sink.items():
            target[box] = outputs[role]
        return tally

    def __call__(self) -> Tally:
        return finish(self.steps(Pool(1)))


class Executor(Protocol):
    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        """Run the tiles. Yield each one's tally when it is done, and any progress within a tile."""


@dataclass(frozen=True)
class SerialExecutor:
    """Runs one tile at a time, with all the threads."""

    pool: Pool

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        for tile in tiles:
            tally = yield from tile.steps(self.pool)
            yield tally


@dataclass(frozen=True)
class ParallelExecutor:
    """Runs a tile on each thread, which suits tiles that take only a moment."""

    pool: Pool

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        while batch := list(islice(tiles, self.pool.workers)):
            yield from self.pool.map(lambda number: batch[number](), range(len(batch)))


def run_tiles(
    work: TileOperation,
    tiling: Tiling,
    source: Mapping[str, Any],
    sink: Mapping[str, Any],
    executor: Executor,
) -> Generator[Step, None, Tally]:
    """Run `work` on every tile, and return the sum of their figures.

    `source` holds the image and its overlays by name, and `sink` an array for each role that is wanted.
    """
    total = Tally()
    done = 0
    yield Step(Progress(0.0))
    tiles = (Tile(work, tiling, index, source, sink) for index in tiling.indices())
    with closing(executor.run(tiles)) as events:
        for event in events:
            if isinstance(event, Tally):
                total.absorb(event)
                done += 1
                event = Step(Progress(0.0))
            fraction = (done + event.progress.fraction) / tiling.count
            yield Step(replace(event.progress, fraction=fraction), history=event.history)
    return total
