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
from .job import Job, in_numbers
from .method import SETTLED
from .progress import Run, Step, pausing
from .tiles import MASK, PROBABILITY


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
        own = self.coordinates - [side.start for side in box]
        inside = ((own >= 0) & (own < array.shape)).all(axis=1)
        array[tuple(own[inside].T)] = values[inside]
        return array


def _examined_near(job: Job, box: Box, pool: Pool) -> Generator[Step, None, tuple[Job, _Finds | None]]:
    """A crop is too small to be judged alone, so it gets the parameters and the finds of the region round it."""
    plan = job.plan
    scene = job.scene
    tiling = tiling_for(job, REGION)
    middle = [(side.start + side.stop) // 2 for side in box]
    inner, outer = tiling.boxes(
        [min(at // own[0], len(own) - 1) for at, own in zip(middle, tiling.chunks, strict=True)]
    )
    within_region = all(a.start >= b.start and a.stop <= b.stop for a, b in zip(box, outer, strict=True))
    if plan.examine is None or plan.conclude is None or not within_region or box == inner:
        return job, None
    key = repr((outer, plan.resolved))
    # The key cannot stand for a mask or a dark frame, which may have been painted on since.
    if key not in scene.memo or job.overlays:
        examining = Job(scene.crop(outer), replace(plan, solve=plan.examine), is_tile=True)
        outputs, tally = yield from pausing(solve_blocks(examining, pool))
        judged = np.nonzero(outputs[MASK] | (outputs[PROBABILITY] != 0))
        coordinates = np.transpose(judged) + [side.start for side in outer]
        scene.memo[key] = (
            tally.findings,
            _Finds(coordinates, outputs[MASK][judged], outputs[PROBABILITY][judged]),
        )
    findings, finds = scene.memo[key]
    # The other frames of a series gave their evidence, but may have other noise.
    leading = scene.layout.grid_axes[:-2]
    findings = [own for own in findings if all(box[a].start <= own[0][a] < box[a].stop for a in leading)]
    if not findings:
        return job, None
    return replace(job, plan=plan.conclude(findings, scene.layout).resolved.plan(scene)), finds


def execute_box(job: Job, box: Box, margin: int, pool: Pool, memo: Memo | None = None) -> Run:
    """The result, and the snapshots, have the shape of `box`."""
    job, finds = (yield from _examined_near(job, box, pool)) if job.plan.by_regions else (job, None)
    outer, inner = with_margin(job, box, margin)
    part = job.scene.crop(outer, memo)
    if finds is not None:
        part = replace(part, masks={**part.masks, SETTLED: finds.in_box(outer, finds.repaired)})
    result = yield from relay(
        execute(replace(job, scene=part, inner=inner), pool), lambda step: _cropped(step, inner)
    )
    before = part.array[inner]
    image = result.image[inner]
    report = _recounted(job, result, before, image)
    probability = None if result._probability is None else result._probability[inner]
    if finds is not None:
        probability = finds.in_box(box, finds.probabilities)
    return Result(
        image, result.mask[inner], result.residual[inner], report, _input=before, _probability=probability
    )


def _recounted(job: Job, result: Result, before: np.ndarray, after: np.ndarray) -> Report:
    """The report of a result, for a part of it."""
    report = result.report
    method = job.plan.resolved
    changed = count_changes(before, after)
    summary = report.summary.removesuffix(old := in_numbers(method, report.pixels_changed, result.image.size))
    summary += in_numbers(method, changed, after.size) if report.summary.endswith(old) else ""
    return replace(report, pixels_changed=changed, summary=summary)


def _cropped(step: Step, inner: Box) -> Step:
    snapshot = step.snapshot
    return step if snapshot is None else replace(step, snapshot=lambda: snapshot()[inner])


def execute_region(job: Job, region: Region, pool: Pool) -> Run:
    """A result of the whole image's shape, in which only the region has changed."""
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
    report = _recounted(job, part, before, after)
    return Result(image, mask, residual(whole, image), report, _input=whole, _probability=probability)
