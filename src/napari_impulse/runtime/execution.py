"""From a method, an image and arguments to a result: whole, tile by tile or lazily, as the image demands."""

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
from .tiles import IMAGE, MASK, PROBABILITY, RESIDUAL, Abreast, InTurn, Working, dtype_of, run_tiles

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


def _largest(tiling: Tiling) -> int:
    """The pixels of the largest tile, margins included."""
    return math.prod(max(own) + 2 * margin for own, margin in zip(tiling.chunks, tiling.margins, strict=True))


def tiling_for(job: Job, side: int, stored: tuple[int, ...] = ()) -> Tiling:
    """Tiles of about `side`. Small planes that are `stored` in one chunk share a tile."""
    plan = job.plan
    layout = job.scene.layout
    axes = layout.grid_axes
    depth_margin = None
    side = REGION if plan.by_regions else side
    if job.depth and len(axes) > 2 and layout.shape[axes[-3]] > 1:
        depth_margin = plan.margin if plan.depth_margin is None else plan.depth_margin
        planes = min(layout.shape[axes[-3]], max(5 * depth_margin, 16))
        side = min(side, max(math.isqrt(2 * _MAX_GROUP_PIXELS // planes), _MAX_VOLUME_SIDE))
    wraps = plan.wraps
    if wraps and depth_margin is not None:
        depth_margin = layout.shape[axes[-3]]
    group = [1] * len(layout.shape)
    is_series = plan.series and depth_margin is None and len(axes) > 2
    if is_series:
        group[axes[-3]] = len(frame_groups(layout.shape[axes[-3]])[0])
        side = min(side, math.isqrt(2 * _MAX_GROUP_PIXELS // group[axes[-3]]))
    room = _MAX_GROUP_PIXELS // math.prod([*group, *(min(layout.shape[axis], side) for axis in axes[-2:])])
    for axis in reversed(axes[: -3 if is_series else -2] if stored and depth_margin is None else []):
        group[axis] = max(min(stored[axis], room), 1)
        room //= group[axis]
    count = 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
    channels = (
        group_size(count, plan.channels)
        if plan.by_regions and count > _MOST_CHANNELS and not layout.alpha
        else None
    )
    tiling = Tiling.of(
        layout,
        None if wraps else side,
        plan.margin,
        depth_margin,
        plan.grid,
        group,
        even=plan.by_regions,
        channels=channels,
    )
    way_out = (
        "A periodic boundary cannot be tiled; use the default one."
        if wraps
        else "Use fewer channels at a time."
    )
    # The frames of a series are searched together, but filled one at a time.
    frames = group[axes[-3]] if is_series else 1
    needed = _largest(tiling) * max(plan.bytes_per_pixel // frames, _SEARCH_BYTES * is_series)
    require_memory(needed, "One tile", way_out)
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

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> Working:
        image = arrays[IMAGE]
        masks = {name: arrays[name] for name in self.mask_names}
        pictures = {name: array for name, array in arrays.items() if name not in (IMAGE, *masks)}
        box, outer = self.tiling.boxes(index)
        layout = replace(self.layout, shape=image.shape)
        origin = tuple(side.start for side in outer)
        scene = Scene(image, layout, self.scale, masks, pictures, origin=origin)
        return (yield from solve_blocks(Job(scene, self.plan, inner=within(box, outer), is_tile=True), pool))

    def warnings(self, tally: Tally) -> list[str]:
        """Of one tile, for a lazy result, whose report is made before any is solved."""
        concluded = (
            self.plan.conclude(tally.findings, self.layout).warnings
            if self.plan.conclude and tally.findings
            else []
        )
        return tally.report("", {}, "", 0.0).warnings + concluded


def source_of(scene: Scene) -> dict[str, Any]:
    return {IMAGE: scene.array, **scene.masks, **scene.pictures}


def _in_memory(job: Job, pool: Pool) -> Working:
    scene = job.scene
    plan = job.plan
    *_, channels, depth, height, width = scene.layout.arrange(scene.array).shape
    block_size = height * width * (depth if job.depth else 1) * min(channels, plan.channels or 1)
    tiling = tiling_for(job, _MAX_SIDE) if plan.by_regions or block_size > _WHOLE_BLOCK_PIXELS else None
    # An image that is masked all over goes whole, to be refused as a small one would be.
    if tiling is None or not any(tiling.margins) or (scene.has_mask and scene.masks[MASK].all()):
        return (yield from solve_blocks(job, pool))
    abreast = plan.quick and pool.workers <= tiling.count and _largest(tiling) <= 4 * _MAX_GROUP_PIXELS
    sink = {role: np.empty(scene.array.shape, dtype_of(role, scene.array.dtype)) for role in roles_of(job)}
    executor = Abreast(pool) if abreast else InTurn(pool)
    tally = yield from run_tiles(TileSolver.of(job, tiling), tiling, source_of(scene), sink, executor)
    return sink, tally


def _lazily(job: Job) -> dict[str, Any]:
    stored = chunk_shape(job.scene.array)
    axes = job.scene.layout.grid_axes
    side = min(max(stored[axes[-2]], stored[axes[-1]], 6 * job.plan.margin), _MAX_SIDE)
    tiling = tiling_for(job, side, stored)
    solver = TileSolver.of(job, tiling)
    roles = (*roles_of(job), RESIDUAL)
    return dict(
        zip(roles, lazy_outputs(solver, tiling, source_of(job.scene), roles, solver.warnings), strict=True)
    )


def execute(job: Job, pool: Pool, started: float | None = None) -> Run:
    started = started or time.perf_counter()
    array = job.scene.array
    if is_lazy(array):
        outputs = _lazily(job)
        tally = Tally("pending")
    else:
        outputs, tally = yield from _in_memory(job, pool)
        outputs[RESIDUAL] = residual(array, outputs[IMAGE])
    tally.warnings[:0] = job.scene.layout.doubts()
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
    asked = method.asked(arguments).with_overlays_made(image)
    scene = asked.scene_of(image, memo)
    tuned = yield from asked.on(scene).tuned(scene, pool)
    return Job(scene, tuned.plan(scene), asked.overlays())


def run(method: type[Method], image: Any, arguments: Mapping[str, Any], workers: int | None = None) -> Run:
    started = time.perf_counter()
    pool = Pool(workers)
    job = yield from prepare(method, image, arguments, pool)
    return (yield from execute(job, pool, started))
