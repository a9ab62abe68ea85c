"""Executes a settled job: whole, tile by tile, or lazily, as the image's size and kind demand."""

import math
import time
import warnings
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.layout import Layout
from ..images.lazy import chunk_shape, is_lazy, map_tiles
from ..images.memory import require_memory
from ..images.scene import Scene
from ..images.tiles import Tiling, within
from ..images.values import Scale, residual, residual_dtype
from ..kernels.threads import Pool
from ..results import Progress, Result
from ..solvers.iteration import finish, relay
from .blocks import Job, Run, Step, Tally, fill_in
from .method import Method, Plan

_IMAGE = "image"
_MAX_SIDE, _MAX_VOLUME_SIDE = 2048, 256
_MAX_GROUP_PIXELS = 1 << 22


def _largest(tiling: Tiling) -> int:
    """The pixels of the largest tile, margins included."""
    return math.prod(max(own) + 2 * margin for own, margin in zip(tiling.chunks, tiling.margins, strict=True))


def tiling_for(job: Job, side: int, stored: tuple[int, ...] = ()) -> Tiling:
    """Tiles of about `side`. Small planes that are `stored` in one chunk share a tile."""
    plan, layout = job.plan, job.scene.layout
    axes, depth_margin = layout.grid_axes, None
    if job.depth and len(axes) > 2 and layout.shape[axes[-3]] > 1:
        depth_margin = plan.margin if plan.depth_margin is None else plan.depth_margin
        planes = min(layout.shape[axes[-3]], max(5 * depth_margin, 16))
        side = min(side, max(math.isqrt(2 * _MAX_GROUP_PIXELS // planes), _MAX_VOLUME_SIDE))
    wraps = plan.values.get("boundary") == "periodic"
    if wraps and depth_margin is not None:
        depth_margin = layout.shape[axes[-3]]
    group = [1] * len(layout.shape)
    room = _MAX_GROUP_PIXELS // math.prod(min(layout.shape[axis], side) for axis in axes[-2:])
    for axis in reversed(axes[:-2] if stored and depth_margin is None else []):
        group[axis] = max(min(stored[axis], room), 1)
        room //= group[axis]
    tiling = Tiling.of(layout, None if wraps else side, plan.margin, depth_margin, plan.grid, group)
    way_out = (
        "A periodic boundary cannot be tiled; use the default one."
        if wraps
        else "Use fewer channels at a time."
    )
    require_memory(_largest(tiling) * plan.bytes_per_pixel, "One tile", way_out)
    return tiling


@dataclass(frozen=True, eq=False)
class TileSolver:
    """All that it takes to solve a tile, and nothing of the image, so that it travels to a cluster's workers."""

    method: Method
    plan: Plan
    layout: Layout
    scale: Scale
    mask_names: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> "TileSolver":
        aligned = {*job.scene.masks, *job.scene.pictures}
        values = {name: True if name in aligned else value for name, value in job.plan.values.items()}
        return cls(
            job.method,
            replace(job.plan, values=values),
            job.scene.layout,
            job.scene.scale,
            tuple(job.scene.masks),
        )

    def solve(
        self, arrays: Mapping[str, np.ndarray], pool: Pool
    ) -> Generator[Step, None, tuple[np.ndarray, np.ndarray, Tally]]:
        """`arrays` holds the image and its overlays, margins included."""
        image = arrays[_IMAGE]
        masks = {name: arrays[name] for name in self.mask_names}
        pictures = {name: array for name, array in arrays.items() if name not in (_IMAGE, *masks)}
        scene = Scene(image, replace(self.layout, shape=image.shape), self.scale, masks, pictures)
        restored, mask, tally = image.copy(), np.zeros(image.shape, bool), Tally()
        yield from fill_in(Job(self.method, scene, self.plan, is_tile=True), restored, mask, tally, pool)
        return restored, mask, tally

    def __call__(self, arrays: Mapping[str, np.ndarray], index: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """One task of a lazy result. dask keeps the cores busy with tiles, so each takes one thread."""
        restored, mask, tally = finish(self.solve(arrays, Pool(1)))
        for message in tally.report("", {}, "", 0.0).warnings:
            warnings.warn(message, stacklevel=1)
        return restored, mask, residual(arrays[_IMAGE], restored)


def inputs_of(job: Job) -> dict[str, Any]:
    return {_IMAGE: job.scene.array, **job.scene.masks, **job.scene.pictures}


def count_changes(before: np.ndarray, after: np.ndarray) -> int:
    changed = before != after
    return int(np.count_nonzero(changed & ~np.isnan(after) if after.dtype.kind == "f" else changed))


def _by_tiles(
    job: Job, tiling: Tiling, restored: np.ndarray, mask: np.ndarray, tally: Tally, pool: Pool
) -> Generator[Step, None, None]:
    solver, inputs, indices = TileSolver.of(job), inputs_of(job), list(tiling.indices())

    def solve(number: int, threads: Pool) -> Generator[Step, None, Tally]:
        box, outer = tiling.boxes(indices[number])
        solving = solver.solve({name: array[outer] for name, array in inputs.items()}, threads)

        def overall(step: Step) -> Step:
            fraction = (number + step.progress.fraction) / tiling.count
            return Step(replace(step.progress, fraction=fraction), None, step.history)

        part, flags, own = yield from relay(solving, overall)
        restored[box], mask[box] = part[within(box, outer)], flags[within(box, outer)]
        own.pixels_changed = count_changes(job.scene.array[box], restored[box])
        return own

    if not (job.plan.quick and pool.workers <= tiling.count and _largest(tiling) <= _MAX_GROUP_PIXELS):
        for number in range(tiling.count):
            tally.absorb((yield from solve(number, pool)))
        return
    for first in range(0, tiling.count, pool.workers):
        yield Step(Progress(first / tiling.count))
        numbers = range(first, min(first + pool.workers, tiling.count))
        for own in pool.map(lambda number: finish(solve(number, Pool(1))), numbers):
            tally.absorb(own)


def _block_size(job: Job) -> int:
    *_, channels, depth, height, width = job.scene.layout.arrange(job.scene.array).shape
    return int(height * width * (depth if job.depth else 1) * (min(channels, 3) if job.plan.channels else 1))


def _lazily(job: Job) -> list[Any]:
    array, axes = job.scene.array, job.scene.layout.grid_axes
    stored = chunk_shape(array)
    side = min(max(stored[axes[-2]], stored[axes[-1]], 6 * job.plan.margin), _MAX_SIDE)
    fields = {_IMAGE: array.dtype, "mask": np.dtype(bool), "residual": residual_dtype(array.dtype)}
    return map_tiles(TileSolver.of(job), inputs_of(job), tiling_for(job, side, stored), fields)


def execute(job: Job, pool: Pool, started: float | None = None) -> Run:
    started = started or time.perf_counter()
    array, plan = job.scene.array, job.plan
    tally = Tally(warnings=job.scene.layout.doubts())
    if is_lazy(array):
        (restored, mask, difference), tally.status = _lazily(job), "pending"
    else:
        large = _block_size(job) > plan.tile_above
        tiling = tiling_for(job, 1024 if plan.tile_above < _MAX_SIDE**2 else _MAX_SIDE) if large else None
        if tiling is not None and "mask" in job.scene.masks and job.scene.masks["mask"].all():
            tiling = None  # so that it is refused as a small image would be
        restored, mask = (
            np.empty_like(array, order="C") if tiling else array.copy(),
            np.zeros(array.shape, bool),
        )
        yield from (
            _by_tiles(job, tiling, restored, mask, tally, pool)
            if tiling
            else fill_in(job, restored, mask, tally, pool)
        )
        difference = residual(array, restored)
    yield Step(Progress(1.0, len(tally.objective)))
    summary = plan.summary + " The last channel was left alone, as alpha." * job.scene.layout.alpha
    report = tally.report(job.method.name, plan.values, summary, time.perf_counter() - started)
    return Result(restored, mask, difference, report)
