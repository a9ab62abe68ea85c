"""Runs a method on a part of an image, with the context and the global settings of the whole."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.scene import Memo
from ..images.values import residual
from ..results import Result
from ..solvers.iteration import relay
from ..threads import Pool
from .engine import Box, Job, Run, Step, execute, with_margin


@dataclass(frozen=True, eq=False)
class Region:
    box: Box
    inside: np.ndarray | None = None
    """Which pixels of the box belong to it, if not all."""


def size_of(box: Box) -> int:
    return math.prod(side.stop - side.start for side in box)


def execute_box(job: Job, box: Box, margin: int, pool: Pool, memo: Memo | None = None) -> Run:
    """The result, and the snapshots, have the shape of `box`."""
    outer, inner = with_margin(job, box, margin)
    part = job.scene.crop(outer, memo)
    result = yield from relay(execute(replace(job, scene=part), pool), lambda step: _cropped(step, inner))
    image = result.image[inner]
    report = replace(result.report, pixels_changed=int(np.count_nonzero(image != part.array[inner])))
    return Result(image, result.mask[inner], result.residual[inner], report)


def _cropped(step: Step, inner: Box) -> Step:
    snapshot = step.snapshot
    return step if snapshot is None else replace(step, snapshot=lambda: snapshot()[inner])


def execute_region(job: Job, region: Region, pool: Pool) -> Run:
    """A result of the whole image's shape, in which only the region has changed."""
    part = yield from execute_box(job, region.box, job.plan.margin, pool)
    whole: Any = job.scene.array
    image, mask = whole.copy(), np.zeros(whole.shape, bool)
    inside = True if region.inside is None else region.inside
    image[region.box] = np.where(inside, part.image, whole[region.box])
    mask[region.box] = part.mask & inside
    changed = np.count_nonzero((part.image != whole[region.box]) & inside)
    return Result(image, mask, residual(whole, image), replace(part.report, pixels_changed=int(changed)))
