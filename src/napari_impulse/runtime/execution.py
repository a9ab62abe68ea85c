"""From a method, an image and arguments to a result: whole, tile by tile or lazily, as the image demands."""

import math
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.layout import Layout
from ..images.lazy import chunk_shape, is_lazy
from ..images.memory import require_memory
from ..images.scene import Memo, Scene
from ..images.tiles import Tiling
from ..images.values import Scale, residual
from ..kernels.threads import Pool
from ..results import Progress, Result
from .blocks import solve_blocks
from .job import Job
from .lazy import lazy_outputs
from .method import Method, Plan
from .progress import Run, Step, Tally
from .tiles import IMAGE, MASK, RESIDUAL, Abreast, InTurn, Working, run_tiles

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
    wraps = plan.wraps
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

    plan: Plan
    layout: Layout
    scale: Scale
    mask_names: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> "TileSolver":
        return cls(job.plan, job.scene.layout, job.scene.scale, tuple(job.scene.masks))

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> Working:
        image, masks = arrays[IMAGE], {name: arrays[name] for name in self.mask_names}
        pictures = {name: array for name, array in arrays.items() if name not in (IMAGE, *masks)}
        scene = Scene(image, replace(self.layout, shape=image.shape), self.scale, masks, pictures)
        restored, mask, tally = yield from solve_blocks(Job(scene, self.plan, is_tile=True), pool)
        return {IMAGE: restored, MASK: mask}, tally


def source_of(scene: Scene) -> dict[str, Any]:
    return {IMAGE: scene.array, **scene.masks, **scene.pictures}


def _in_memory(job: Job, pool: Pool) -> Generator[Step, None, tuple[np.ndarray, np.ndarray, Tally]]:
    scene, plan = job.scene, job.plan
    *_, channels, depth, height, width = scene.layout.arrange(scene.array).shape
    block_size = height * width * (depth if job.depth else 1) * min(channels, plan.channels or 1)
    # An image that is masked all over goes whole, to be refused as a small one would be.
    if block_size <= plan.tile_above or (scene.has_mask and scene.masks[MASK].all()):
        return (yield from solve_blocks(job, pool))
    tiling = tiling_for(job, 1024 if plan.tile_above < _MAX_SIDE**2 else _MAX_SIDE)
    abreast = plan.quick and pool.workers <= tiling.count and _largest(tiling) <= _MAX_GROUP_PIXELS
    sink = {IMAGE: np.empty_like(scene.array, order="C"), MASK: np.zeros(scene.array.shape, bool)}
    executor = Abreast(pool) if abreast else InTurn(pool)
    tally = yield from run_tiles(TileSolver.of(job), tiling, source_of(scene), sink, executor)
    return sink[IMAGE], sink[MASK], tally


def _lazily(job: Job) -> list[Any]:
    stored, axes = chunk_shape(job.scene.array), job.scene.layout.grid_axes
    side = min(max(stored[axes[-2]], stored[axes[-1]], 6 * job.plan.margin), _MAX_SIDE)
    tiling = tiling_for(job, side, stored)
    return lazy_outputs(TileSolver.of(job), tiling, source_of(job.scene), (IMAGE, MASK, RESIDUAL))


def execute(job: Job, pool: Pool, started: float | None = None) -> Run:
    started, array = started or time.perf_counter(), job.scene.array
    if is_lazy(array):
        (restored, mask, difference), tally = _lazily(job), Tally("pending")
    else:
        restored, mask, tally = yield from _in_memory(job, pool)
        difference = residual(array, restored)
    tally.warnings[:0] = job.scene.layout.doubts()
    yield Step(Progress(1.0, len(tally.objective)))
    return Result(restored, mask, difference, job.report(tally, time.perf_counter() - started), _input=array)


def prepare(
    method: type[Method], image: Any, arguments: Mapping[str, Any], pool: Pool, memo: Memo | None = None
) -> Generator[Step, None, Job]:
    """Validate the arguments, and settle everything that depends on the whole image."""
    asked = method.asked(arguments)
    scene = asked.scene_of(image, memo)
    tuned = yield from asked.on(scene).tuned(scene, pool)
    return Job(scene, tuned.plan(scene), asked.overlays())


def run(method: type[Method], image: Any, arguments: Mapping[str, Any], workers: int | None = None) -> Run:
    started, pool = time.perf_counter(), Pool(workers)
    job = yield from prepare(method, image, arguments, pool)
    return (yield from execute(job, pool, started))
