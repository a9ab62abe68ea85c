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

Working = Generator[Step, None, tuple[dict[str, np.ndarray], Tally]]


def dtype_of(role: str, image: np.dtype) -> np.dtype:
    dtypes: dict[str, Any] = {
        IMAGE: image,
        MASK: bool,
        RESIDUAL: residual_dtype(image),
        PROBABILITY: np.float16,
    }
    return np.dtype(dtypes[role])


class Work(Protocol):
    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> Working:
        """From the source's arrays over a tile and its margins, the image and the mask over the same."""


@dataclass(frozen=True, eq=False)
class Tile:
    """It reads, works and writes by itself, so that no pixels pass through a scheduler."""

    work: Work
    tiling: Tiling
    index: tuple[int, ...]
    source: Mapping[str, Any]
    sink: Mapping[str, Any]

    def outputs(self, pool: Pool, roles: Sequence[str], at_hand: Mapping[str, np.ndarray] = {}) -> Working:
        """Without the margins. `at_hand` holds the arrays that someone else has read."""
        box, outer = self.tiling.boxes(self.index)
        parts = read([array[outer] for array in self.source.values()])
        arrays = {**dict(zip(self.source, parts, strict=True)), **at_hand}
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
        outputs, tally = yield from self.outputs(pool, list(self.sink))
        for role, target in self.sink.items():
            target[self.tiling.boxes(self.index)[0]] = outputs[role]
        return tally

    def __call__(self) -> Tally:
        return finish(self.steps(Pool(1)))


class Executor(Protocol):
    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        """Each tile's tally as it is done, and any pauses within a tile."""


@dataclass(frozen=True)
class InTurn:
    """One tile at a time, with all the threads."""

    pool: Pool

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        for tile in tiles:
            yield (yield from tile.steps(self.pool))


@dataclass(frozen=True)
class Abreast:
    """A tile for each thread, which suits tiles that take only a moment."""

    pool: Pool

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        while some := list(islice(tiles, self.pool.workers)):
            yield from self.pool.map(lambda number: some[number](), range(len(some)))


def run_tiles(
    work: Work, tiling: Tiling, source: Mapping[str, Any], sink: Mapping[str, Any], executor: Executor
) -> Generator[Step, None, Tally]:
    """`source` holds the image and its overlays by name, and `sink` an array for each role that is wanted."""
    total = Tally()
    done = 0
    yield Step(Progress(0.0))
    with closing(
        executor.run(Tile(work, tiling, index, source, sink) for index in tiling.indices())
    ) as events:
        for event in events:
            if isinstance(event, Tally):
                total.absorb(event)
                done = done + 1
                event = Step(Progress(0.0))
            fraction = (done + event.progress.fraction) / tiling.count
            yield Step(replace(event.progress, fraction=fraction), None, event.history)
    return total
