"""A run on one layer: what is read from the viewer for it, and what the worker makes of that."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...comparison import score_result
from ...images.lazy import as_dask, is_lazy
from ...images.values import count_changes, residual
from ...kernels.threads import Pool
from ...methods.channels import ChannelSettings, run_by_channel
from ...results import Result
from ...review.model import Review
from ...runtime import execution
from ...runtime.job import Job
from ...runtime.method import Method
from ...runtime.parameters import Keywords
from ...runtime.progress import Step
from ...runtime.regions import Region, execute_region, with_margin
from ...solvers.iteration import relay
from ..layers import appearance
from ..layers.large import LAZY, contrast_samples, with_levels
from ..layers.outputs import Output
from ..layers.restorations import Finished, Restoration
from ..layers.sources import SourceImage
from ..parts.status import restoration_status

# With more pixels changed, as a share or in each plane, markers would hide the image.
_SPARSE_SHARE = 0.01
_SPARSE_PIXELS = 2000


def is_sparse(review: Review) -> bool:
    """Return whether a result has few enough repairs to ring them all."""
    planes = review.image.size / math.prod(review.image.shape[axis] for axis in review.grid_axes)
    most = min(_SPARSE_SHARE * review.image.size, _SPARSE_PIXELS * planes)
    return not review.parts.lazy and 0 < review.result.report.pixels_changed <= most


def outputs_of(
    result: Result,
    source: SourceImage,
    display: dict[str, Any],
    notes: dict[str, Any],
    samples: tuple[Any, ...],
) -> list[Output]:
    """Return the restored, mask and residual layers. `samples` of the first and the last set the contrast."""
    return [
        appearance.picture("restored", result.image, source, display, notes, samples[0]),
        appearance.mask_overlay("mask", result.mask, source, notes, visible=False),
        appearance.residual_overlay(result.residual, source, notes, samples[1]),
    ]


@dataclass(frozen=True, eq=False)
class RestoreRequest:
    """A run on one layer. All of it is read in the GUI thread, so that the worker never touches a layer."""

    method: type[Method]
    tag: str
    source: SourceImage
    arguments: Keywords
    find_region: Callable[[], Region | None]
    display: dict[str, Any]
    lineage: dict[str, Any]
    earlier: Restoration | None
    """The layer's last result, which stays as it is outside a region."""
    channels: ChannelSettings = field(default_factory=dict)
    """For a layer that holds several channels: the settings of those that differ, by their `channel_names`."""
    channel_names: list[str] = field(default_factory=list)

    def execute(self) -> Generator[Step, None, Finished]:
        source = self.source
        started = time.perf_counter()
        region = self.find_region()
        if self.channels:
            return (yield from self._by_channel(region))
        job = yield from execution.prepare(self.method, source.to_restore(), self.arguments, Pool())
        if region is None:
            result = yield from execution.execute(job, Pool(), started)
        else:
            result = yield from execute_region(job, region, Pool())
        status = self._status(result, region)
        notes = self.lineage | {"report": result.report, "regions": []}
        if region is not None:
            notes |= _record_of(job, region)
            if self.earlier is not None and self.earlier.tag == self.tag:
                result = _merged(job.scene.array, self.earlier.review.result, result, region)
                notes["regions"] = [*self.earlier.notes["regions"], self.earlier.notes | {"regions": []}]
        samples = (
            (yield from contrast_samples(job)) if is_lazy(result.image) else (result.image, result.residual)
        )

        def layers_of(level: Result) -> list[Output]:
            return outputs_of(level, source, self.display, notes, samples)

        outputs = layers_of(result) if region is not None else with_levels(layers_of, job, result, source)
        review = Review(job.scene.array, result, rgb=source.rgb)
        if is_sparse(review) or (self.earlier and self.earlier.review.decisions and not review.parts.lazy):
            review.parts[next(review.parts.within())]  # which the GUI thread is about to need
        by_role = {output.role: output for output in outputs}
        return Finished(source, self.tag, review, outputs=by_role, notes=notes, status=status)

    def _by_channel(self, region: Region | None) -> Generator[Step, None, Finished]:
        source = self.source
        if region is not None or source.levels:
            raise ValueError(
                "Channels of one layer can differ only when all of it is restored, and it is not multiscale. "
                "Split it into a layer for each channel, or clear their settings under Channels."
            )
        pixels = source.in_memory(copies=8)
        result = yield from run_by_channel(
            self.method, pixels, self.arguments, self.channels, self.channel_names, None
        )
        notes = self.lineage | {"report": result.report, "regions": []}
        outputs = outputs_of(result, source, self.display, notes, (result.image, result.residual))
        by_role = {output.role: output for output in outputs}
        review = Review(pixels, result, rgb=source.rgb)
        status = self._status(result, None)
        return Finished(source, self.tag, review, outputs=by_role, notes=notes, status=status)

    def _status(self, result: Result, region: Region | None) -> str:
        if result.report.status == "pending":
            return f"{result.report.summary} {LAZY}"
        box = () if region is None else region.box
        clean = self.source.clean
        scores = {} if clean is None else score_result(clean[box], result.image[box], result.report)
        return restoration_status(result.report, scores)


def execute_all(requests: list[RestoreRequest]) -> Generator[Step, None, list[Finished]]:
    """Execute the requests one after another, with one measure of progress for them all."""
    finished: list[Finished] = []

    def share(step: Step) -> Step:
        fraction = (len(finished) + step.progress.fraction) / len(requests)
        return replace(step, progress=replace(step.progress, fraction=fraction))

    for request in requests:
        try:
            finished.append((yield from relay(request.execute(), share)))
        except (ValueError, TypeError) as error:
            prefix = f"{request.lineage['source']}: " if len(requests) > 1 else ""
            raise ValueError(f"{prefix}{error}") from error
    return finished


def _merged(original: Any, earlier: Result, result: Result, region: Region) -> Result:
    """Return the earlier result with `result` in place of it inside the region."""
    box = region.box
    inside = True if region.inside is None else region.inside
    image = earlier.image.copy()
    mask = earlier.mask.copy()
    image[box] = np.where(inside, np.asarray(result.image[box]), np.asarray(image[box]))
    mask[box] = np.where(inside, np.asarray(result.mask[box]), np.asarray(mask[box]))
    if is_lazy(image):
        return Result(
            image, mask, residual(as_dask(original), image), replace(result.report, status="pending")
        )
    report = replace(result.report, pixels_changed=count_changes(original, image))
    return Result(image, mask, residual(original, image), report)


def _record_of(job: Job, region: Region) -> dict[str, Any]:
    """Return what it takes, beside the report, to repeat a run on a region."""
    outer, inner = with_margin(job, region.box, job.plan.margin)
    aligned = {
        name: array[outer]
        for name, array in {**job.scene.masks, **job.scene.pictures}.items()
        if name != "masked"
    }
    return {"region": region, "context": (outer, inner), "aligned": aligned}
