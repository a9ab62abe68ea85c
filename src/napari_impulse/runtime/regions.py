"""Runs a method on a part of an image, with the context and the global settings of the whole."""

from dataclasses import dataclass, replace

import numpy as np

from ..images.lazy import as_dask, is_lazy
from ..images.scene import Memo
from ..images.tiles import Box, within
from ..images.values import count_changes, residual
from ..kernels.threads import Pool
from ..results import Result
from ..solvers.iteration import relay
from .execution import execute
from .job import Job
from .progress import Run, Step


@dataclass(frozen=True, eq=False)
class Region:
    box: Box
    inside: np.ndarray | None = None
    """Which pixels of the box belong to it, if not all."""


def with_margin(job: Job, box: Box, margin: int) -> tuple[Box, Box]:
    """The part of the image that restoring `box` needs, and where `box` lies in that part."""
    layout = job.scene.layout
    spatial = layout.grid_axes[-3 if job.depth else -2 :]
    outer = []
    for axis, (side, size) in enumerate(zip(box, layout.shape, strict=True)):
        if axis == layout.channel_axis:
            outer.append(slice(0, size))
        elif axis in spatial:
            # Aligned, so that chequerboards and colour mosaics fall as they do in the whole image.
            in_depth = axis not in spatial[-2:] and job.plan.depth_margin is not None
            reach, grid = (job.plan.depth_margin or 0, 1) if in_depth else (margin, job.plan.grid)
            start = max(side.start - reach, 0)
            outer.append(slice(start - start % grid, min(side.stop + reach, size)))
        else:
            outer.append(side)
    return tuple(outer), within(box, tuple(outer))


def execute_box(job: Job, box: Box, margin: int, pool: Pool, memo: Memo | None = None) -> Run:
    """The result, and the snapshots, have the shape of `box`."""
    outer, inner = with_margin(job, box, margin)
    part = job.scene.crop(outer, memo)
    result = yield from relay(execute(replace(job, scene=part), pool), lambda step: _cropped(step, inner))
    image = result.image[inner]
    report = replace(result.report, pixels_changed=count_changes(part.array[inner], image))
    return Result(image, result.mask[inner], result.residual[inner], report)


def _cropped(step: Step, inner: Box) -> Step:
    snapshot = step.snapshot
    return step if snapshot is None else replace(step, snapshot=lambda: snapshot()[inner])


def execute_region(job: Job, region: Region, pool: Pool) -> Run:
    """A result of the whole image's shape, in which only the region has changed."""
    part = yield from execute_box(job, region.box, job.plan.margin, pool)
    whole, before = job.scene.array, np.asarray(job.scene.array[region.box])
    whole = as_dask(whole) if is_lazy(whole) else whole
    inside = True if region.inside is None else region.inside
    after = np.where(inside, part.image, before)
    image, mask = whole.copy(), np.zeros_like(whole, dtype=bool)
    image[region.box], mask[region.box] = after, part.mask & inside
    return Result(
        image, mask, residual(whole, image), replace(part.report, pixels_changed=count_changes(before, after))
    )
