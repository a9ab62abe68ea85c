"""Runs a method on an image: whole, tile by tile or lazily, as the image demands. Start reading at `run`."""

import math
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.block import Memo
from ..images.layout import Layout
from ..images.lazy import chunk_shape, is_lazy
from ..images.memory import require_memory
from ..images.scene import Scene, group_size
from ..images.tiles import Tiling, frame_groups, within
from ..images.values import Scale, residual
from ..kernels.threads import Pool
from ..results import Progress, Result
from .blocks import roles_of, solve_blocks
from .job import Job
from .lazy import lazy_outputs
from .method import Method, Plan
from .progress import Run, Step, Tally
from .tiles import (
    IMAGE,
    MASK,
    PROBABILITY,
    RESIDUAL,
    ParallelExecutor,
    SerialExecutor,
    TileRun,
    dtype_of,
    run_tiles,
)

_MAX_SIDE = 2048
_MAX_VOLUME_SIDE = 256
_MAX_GROUP_PIXELS = 1 << 22
_WHOLE_BLOCK_PIXELS = 1 << 24
# More channels than this are cut into the groups that are solved together, to bound a tile's memory.
_MOST_CHANNELS = 6
# The working memory that the search of a series takes for each pixel.
_SEARCH_BYTES = 25
REGION = 1024
"""A method that examines each plane does so in equal parts of about this side, which also stay in the cache."""


def _largest_tile_pixels(tiling: Tiling) -> int:
    """Return the number of pixels in the largest tile, margins included."""
    return math.prod(
        max(lengths) + 2 * margin for lengths, margin in zip(tiling.chunks, tiling.margins, strict=True)
    )


def tiling_for(job: Job, side: int, stored: tuple[int, ...] = ()) -> Tiling:
    """Return a tiling with tiles of about `side` pixels across, or raise an error if one would not fit in memory.

    `stored` is the chunk shape of a lazy image. Small planes that lie in one chunk share a tile.
    """
    plan = job.plan
    layout = job.scene.layout
    axes = layout.grid_axes
    if plan.by_regions:
        side = REGION

    depth_margin = None
    if job.depth and len(axes) > 2 and layout.shape[axes[-3]] > 1:
        depth_margin = plan.margin if plan.depth_margin is None else plan.depth_margin
        planes = min(layout.shape[axes[-3]], max(5 * depth_margin, 16))
        side = min(side, max(math.isqrt(2 * _MAX_GROUP_PIXELS // planes), _MAX_VOLUME_SIDE))
        if plan.wraps:
            depth_margin = layout.shape[axes[-3]]

    # How many steps along each leading axis go into one tile.
    group = [1] * len(layout.shape)
    is_series = plan.series and depth_margin is None and len(axes) > 2
    if is_series:
        group[axes[-3]] = len(frame_groups(layout.shape[axes[-3]])[0])
        side = min(side, math.isqrt(2 * _MAX_GROUP_PIXELS // group[axes[-3]]))
    if stored and depth_margin is None:
        plane_pixels = math.prod(min(layout.shape[axis], side) for axis in axes[-2:])
        room = _MAX_GROUP_PIXELS // (math.prod(group) * plane_pixels)
        free_axes = axes[:-3] if is_series else axes[:-2]
        for axis in reversed(free_axes):
            group[axis] = max(min(stored[axis], room), 1)
            room //= group[axis]

    channel_count = 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
    channels = None
    if plan.by_regions and channel_count > _MOST_CHANNELS and not layout.alpha:
        channels = group_size(channel_count, plan.channels)
    tiling = Tiling.of(
        layout,
        None if plan.wraps else side,
        plan.margin,
        depth_margin,
        plan.grid,
        group,
        even=plan.by_regions,
        channels=channels,
    )

    bytes_per_pixel = plan.bytes_per_pixel
    if is_series:
        # The frames of a series are searched together, but filled one at a time.
        bytes_per_pixel = max(bytes_per_pixel // group[axes[-3]], _SEARCH_BYTES)
    if plan.wraps:
        advice = "A periodic boundary cannot be tiled; use the default one."
    else:
        advice = "Use fewer channels at a time."
    require_memory(_largest_tile_pixels(tiling) * bytes_per_pixel, "One tile", advice)
    return tiling


@dataclass(frozen=True, eq=False)
class TileSolver:
    """All that it takes to solve a tile, small enough to travel to a cluster's workers."""

    plan: Plan
    layout: Layout
    scale: Scale
    mask_names: tuple[str, ...]
    tiling: Tiling

    @classmethod
    def of(cls, job: Job, tiling: Tiling) -> "TileSolver":
        scene = job.scene
        return cls(job.plan, scene.layout, scene.scale, tuple(scene.masks), tiling)

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> TileRun:
        """Solve the tile at `index`, given the image and its overlays over that tile and its margins."""
        image = arrays[IMAGE]
        masks = {name: arrays[name] for name in self.mask_names}
        pictures = {name: array for name, array in arrays.items() if name not in (IMAGE, *masks)}
        box, outer = self.tiling.boxes(index)
        layout = replace(self.layout, shape=image.shape)
        origin = tuple(side.start for side in outer)
        scene = Scene(image, layout, self.scale, masks, pictures, origin=origin)
        return solve_blocks(Job(scene, self.plan, inner=within(box, outer), is_tile=True), pool)

    def warnings(self, tally: Tally) -> list[str]:
        """Return the warnings of one tile. A lazy result's report lacks them, as it is made before any is solved."""
        messages = tally.all_warnings()
        if self.plan.conclude and tally.findings:
            messages += self.plan.conclude(tally.findings, self.layout).warnings
        return messages


def source_of(scene: Scene) -> dict[str, Any]:
    """Return the image and its overlays by name, as the tile loop reads them."""
    return {IMAGE: scene.array, **scene.masks, **scene.pictures}


def _tiling_in_memory(job: Job) -> Tiling | None:
    """Return the tiling for an image in memory, or None if it is to be solved whole."""
    scene = job.scene
    plan = job.plan
    *_, channels, depth, height, width = scene.layout.arrange(scene.array).shape
    block_size = height * width * (depth if job.depth else 1) * min(channels, plan.channels or 1)
    if not plan.by_regions and block_size <= _WHOLE_BLOCK_PIXELS:
        return None
    tiling = tiling_for(job, _MAX_SIDE)
    # An image that is masked all over goes whole, to be refused as a small one would be.
    if not any(tiling.margins) or (scene.has_mask and scene.masks[MASK].all()):
        return None
    return tiling


def _solve_tiles(job: Job, tiling: Tiling, pool: Pool) -> TileRun:
    """Solve an image in memory tile by tile. Return the output arrays by role, and the figures for the report."""
    array = job.scene.array
    sink = {role: np.empty(array.shape, dtype_of(role, array.dtype)) for role in roles_of(job)}
    is_parallel = (
        job.plan.quick
        and pool.workers <= tiling.count
        and _largest_tile_pixels(tiling) <= 4 * _MAX_GROUP_PIXELS
    )
    executor = ParallelExecutor(pool) if is_parallel else SerialExecutor(pool)
    tally = yield from run_tiles(TileSolver.of(job, tiling), tiling, source_of(job.scene), sink, executor)
    return sink, tally


def _lazy_outputs(job: Job) -> dict[str, Any]:
    """Return a dask array for each output role. Nothing is solved until its pixels are read."""
    stored = chunk_shape(job.scene.array)
    axes = job.scene.layout.grid_axes
    side = min(max(stored[axes[-2]], stored[axes[-1]], 6 * job.plan.margin), _MAX_SIDE)
    tiling = tiling_for(job, side, stored)
    solver = TileSolver.of(job, tiling)
    roles = (*roles_of(job), RESIDUAL)
    arrays = lazy_outputs(solver, tiling, source_of(job.scene), roles, warnings_of=solver.warnings)
    return dict(zip(roles, arrays, strict=True))


def execute(job: Job, pool: Pool, started: float | None = None) -> Run:
    """Carry out a job, and return its result. `started` is the `perf_counter` time that the report counts from."""
    started = started or time.perf_counter()
    array = job.scene.array
    if is_lazy(array):
        outputs = _lazy_outputs(job)
        tally = Tally("pending")
    else:
        tiling = _tiling_in_memory(job)
        if tiling is None:
            outputs, tally = yield from solve_blocks(job, pool)
        else:
            outputs, tally = yield from _solve_tiles(job, tiling, pool)
        outputs[RESIDUAL] = residual(array, outputs[IMAGE])
    tally.warnings[:0] = job.scene.layout.axis_warnings()
    yield Step(Progress(1.0, len(tally.objective)))
    report = job.report(tally, time.perf_counter() - started)
    return Result(
        outputs[IMAGE],
        outputs[MASK],
        outputs[RESIDUAL],
        report,
        _input=array,
        _probability=outputs.get(PROBABILITY),
    )


def prepare(
    method: type[Method], image: Any, arguments: Mapping[str, Any], pool: Pool, memo: Memo | None = None
) -> Generator[Step, None, Job]:
    """Validate the arguments, and settle everything that depends on the whole image."""
    requested = method.from_arguments(arguments).with_overlays_made(image)
    scene = requested.scene_of(image, memo)
    tuned = yield from requested.resolved_on(scene).tuned(scene, pool)
    return Job(scene, tuned.plan(scene), requested.overlays())


def run(method: type[Method], image: Any, arguments: Mapping[str, Any], workers: int | None = None) -> Run:
    """Run a method on an image, yielding its progress, and return the result."""
    started = time.perf_counter()
    pool = Pool(workers)
    job = yield from prepare(method, image, arguments, pool)
    return (yield from execute(job, pool, started))
