"""Runs a method on a part of an image, with the context and the global settings of the whole."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ..images.block import Memo
from ..images.lazy import as_dask, is_lazy
from ..images.tiles import Box, within
from ..images.values import count_changes, residual
from ..kernels.threads import Pool
from ..results import Report, Result
from ..solvers.iteration import relay
from .blocks import solve_blocks
from .execution import REGION, execute, tiling_for
from .job import Job, describe_count
from .method import SETTLED
from .progress import Run, Step, without_progress
from .tiles import MASK, PROBABILITY


@dataclass(frozen=True, eq=False)
class Region:
    box: Box
    inside: np.ndarray | None = None
    """Which pixels of the box belong to it, if not all."""


def with_margin(job: Job, box: Box, margin: int) -> tuple[Box, Box]:
    """Return the part of the image that restoring `box` needs, and where `box` lies in that part."""
    layout = job.scene.layout
    spatial = layout.grid_axes[-3 if job.depth else -2 :]
    outer = []
    for axis, (side, size) in enumerate(zip(box, layout.shape, strict=True)):
        if axis == layout.channel_axis:
            outer.append(slice(0, size))
        elif axis in spatial:
            # Aligned, so that chequerboards and colour mosaics fall as they do in the whole image.
            reach = margin
            grid = job.plan.grid
            if axis not in spatial[-2:] and job.plan.depth_margin is not None:
                reach = job.plan.depth_margin
                grid = 1
            start = max(side.start - reach, 0)
            outer.append(slice(start - start % grid, min(side.stop + reach, size)))
        else:
            outer.append(side)
    return tuple(outer), within(box, tuple(outer))


@dataclass(frozen=True, eq=False)
class _Finds:
    """The sparse defects and the suspects of a region."""

    coordinates: np.ndarray
    """In the whole image, with a row for each pixel."""
    repaired: np.ndarray
    probabilities: np.ndarray

    def in_box(self, box: Box, values: np.ndarray) -> np.ndarray:
        """Return an array for `box` with these `values` at the finds, and zeros elsewhere."""
        array = np.zeros([side.stop - side.start for side in box], values.dtype)
        positions = self.coordinates - [side.start for side in box]
        inside = ((positions >= 0) & (positions < array.shape)).all(axis=1)
        array[tuple(positions[inside].T)] = values[inside]
        return array


def _examine_region(job: Job, box: Box, pool: Pool) -> Generator[Step, None, tuple[Job, _Finds | None]]:
    """Return the job with the parameters of the region round `box`, and that region's defects and suspects.

    A crop is too small to be diagnosed alone. Where no region applies, this returns the job as it is, and None.
    """
    plan = job.plan
    scene = job.scene
    tiling = tiling_for(job, REGION)
    middle = [(side.start + side.stop) // 2 for side in box]
    tile_index = [
        min(position // lengths[0], len(lengths) - 1)
        for position, lengths in zip(middle, tiling.chunks, strict=True)
    ]
    inner, outer = tiling.boxes(tile_index)
    within_region = all(a.start >= b.start and a.stop <= b.stop for a, b in zip(box, outer, strict=True))
    if plan.examine is None or plan.conclude is None or not within_region or box == inner:
        return job, None
    key = repr((outer, plan.resolved))
    # The key cannot stand for a mask or a dark frame, which may have been painted on since.
    if key not in scene.memo or job.overlays:
        examining = Job(scene.crop(outer), replace(plan, solve=plan.examine), is_tile=True)
        outputs, tally = yield from without_progress(solve_blocks(examining, pool))
        judged = np.nonzero(outputs[MASK] | (outputs[PROBABILITY] != 0))
        coordinates = np.transpose(judged) + [side.start for side in outer]
        scene.memo[key] = (
            tally.findings,
            _Finds(coordinates, outputs[MASK][judged], outputs[PROBABILITY][judged]),
        )
    findings, finds = scene.memo[key]
    # The other frames of a series gave their evidence, but may have other noise.
    leading = scene.layout.grid_axes[:-2]
    findings = [
        (corner, changed, note)
        for corner, changed, note in findings
        if all(box[axis].start <= corner[axis] < box[axis].stop for axis in leading)
    ]
    if not findings:
        return job, None
    resolved = plan.conclude(findings, scene.layout).resolved
    return replace(job, plan=resolved.plan(scene)), finds


def execute_box(job: Job, box: Box, margin: int, pool: Pool, memo: Memo | None = None) -> Run:
    """Carry out a job in `box`, with `margin` pixels of context. The result and snapshots have the box's shape."""
    finds = None
    if job.plan.by_regions:
        job, finds = yield from _examine_region(job, box, pool)
    outer, inner = with_margin(job, box, margin)
    part = job.scene.crop(outer, memo)
    if finds is not None:
        part = replace(part, masks={**part.masks, SETTLED: finds.in_box(outer, finds.repaired)})
    cropped_job = replace(job, scene=part, inner=inner)
    result = yield from relay(execute(cropped_job, pool), lambda step: _cropped(step, inner))
    before = part.array[inner]
    image = result.image[inner]
    report = _report_for_part(job, result, before, image)
    probability = None if result._probability is None else result._probability[inner]
    if finds is not None:
        probability = finds.in_box(box, finds.probabilities)
    return Result(
        image, result.mask[inner], result.residual[inner], report, _input=before, _probability=probability
    )


def _report_for_part(job: Job, result: Result, before: np.ndarray, after: np.ndarray) -> Report:
    """Return a result's report, with the changes counted only between `before` and `after`, a part of it."""
    report = result.report
    method = job.plan.resolved
    changed = count_changes(before, after)
    summary = report.summary
    old_ending = describe_count(method, report.pixels_changed, result.image.size)
    if summary.endswith(old_ending):
        summary = summary.removesuffix(old_ending) + describe_count(method, changed, after.size)
    parameters = report.parameters | method.unused_on(job.scene.layout)
    return replace(report, parameters=parameters, pixels_changed=changed, summary=summary)


def _cropped(step: Step, inner: Box) -> Step:
    snapshot = step.snapshot
    return step if snapshot is None else replace(step, snapshot=lambda: snapshot()[inner])


def execute_region(job: Job, region: Region, pool: Pool) -> Run:
    """Return a result of the whole image's shape, in which only the region has changed."""
    part = yield from execute_box(job, region.box, job.plan.margin, pool)
    whole = job.scene.array
    before = np.asarray(job.scene.array[region.box])
    whole = as_dask(whole) if is_lazy(whole) else whole
    inside = True if region.inside is None else region.inside
    after = np.where(inside, part.image, before)
    image = whole.copy()
    mask = np.zeros_like(whole, dtype=bool)
    image[region.box] = after
    mask[region.box] = part.mask & inside
    probability = None
    if part._probability is not None:
        probability = np.zeros_like(whole, dtype=np.float16)
        probability[region.box] = np.where(inside, part._probability, 0)
    report = _report_for_part(job, part, before, after)
    return Result(image, mask, residual(whole, image), report, _input=whole, _probability=probability)
