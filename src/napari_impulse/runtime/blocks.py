"""Runs a method over an image, block by block. Library calls and widgets share this loop."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..images.ranges import finite_extremes
from ..images.scene import Block, Index, Memo, Scene
from ..images.tiles import Box, within
from ..kernels.threads import Pool
from ..results import Progress, Report, Result
from ..solvers.iteration import relay, worst
from .method import Method, Plan, Solution
from .parameters import Picture, validate

_STATUS_WARNINGS = {
    "max-iter": "The solver reached its iteration cap before it converged; raise max_iter or tol.",
    "stalled": "The line search found no better point before the solver converged.",
    "diverged": "The solver diverged, so the planes concerned are returned unrestored; try the default parameters.",
}


@dataclass(frozen=True, eq=False)
class Step:
    """A pause in a run."""

    progress: Progress
    snapshot: Callable[[], np.ndarray] | None = None
    """Gives the image as it now stands. Call it before the run resumes."""
    history: Sequence[float] = ()
    """The objective so far in the current block."""


Run = Generator[Step, None, Result]


@dataclass(frozen=True, eq=False)
class Job:
    """A method, settled on one image."""

    method: Method
    scene: Scene
    plan: Plan
    is_tile: bool = False
    """A tile may lie wholly in a hole, which is no reason to give up on the image."""

    @property
    def depth(self) -> bool:
        """Whether neighbours in Z matter."""
        return self.scene.layout.spatial_ndim == 3 if self.plan.depth is None else self.plan.depth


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


def plan_job(method: Method, image: Any, arguments: Mapping[str, Any], memo: Memo | None = None) -> Job:
    """Validate everything, and settle what depends on the whole image, but for a strength that is to be searched."""
    values = validate(method.parameters, arguments, repr(method.name))
    overlays = [
        p for p in method.parameters if isinstance(p, Picture) and p.aligned and values[p.name] is not None
    ]
    scene = Scene.of(
        image,
        values,
        masks={p.name: values[p.name] for p in overlays if p.labels},
        pictures={p.name: values[p.name] for p in overlays if not p.labels},
        memo=memo,
    )
    return Job(method, scene, method.plan(scene, values | scene.resolved()))


@dataclass
class Tally:
    """The report's figures, gathered over blocks."""

    status: str = "converged"
    evaluations: int = 0
    pixels_changed: int = 0
    objective: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, history: list[float], status: str, evaluations: int) -> None:
        self.status = worst(self.status, status)
        self.evaluations = max(self.evaluations, evaluations or len(history))
        if history:
            # A block that has stopped keeps its last value.
            old = self.objective or [0.0]
            self.objective = [
                old[min(i, len(old) - 1)] + history[min(i, len(history) - 1)]
                for i in range(max(len(old), len(history)))
            ]

    def absorb(self, other: "Tally") -> None:
        self.add(other.objective, other.status, other.evaluations)
        self.pixels_changed += other.pixels_changed
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))

    def report(self, name: str, values: dict[str, Any], summary: str, seconds: float) -> Report:
        trouble = [_STATUS_WARNINGS[self.status]] if self.status in _STATUS_WARNINGS else []
        return Report(
            name, dict(values), summary, self.pixels_changed, len(self.objective), self.evaluations,
            self.status, self.objective, seconds, list(dict.fromkeys(trouble + self.warnings)),
        )  # fmt: skip


def share_of_run(run: Run, done: int, count: int) -> Generator[Progress, None, Result]:
    """Pass on the progress of the run that follows `done` others, of `count` in all."""
    return relay(run, lambda step: Progress((done + step.progress.fraction) / count))


def fill_in(
    job: Job, restored: np.ndarray, mask: np.ndarray, tally: Tally, pool: Pool
) -> Generator[Step, None, None]:
    """Solve each block whole. `restored` starts as a copy of the image."""
    scene, plan = job.scene, job.plan
    indices = scene.indices(plan.channels, job.depth)
    fraction = 0.0
    for done, index in enumerate(indices):
        block = scene.block(index)
        if _has_nothing_good(job, block, index):
            scene.part(mask, index)[...] = True
            tally.warnings.append("A tile held no good pixel to restore from, so it was left as it is.")
            continue
        solving = plan.solve(block, plan.values, pool)
        history: list[float] = []
        while True:
            try:
                step = next(solving)
            except StopIteration as stop:
                solution = stop.value
                break
            if step.objective is not None:
                history.append(step.objective)
            fraction = max(fraction, (done + step.fraction) / len(indices))
            snapshot = (
                None if step.pixels is None else partial(_snapshot, scene, restored, index, step.pixels)
            )
            yield Step(Progress(fraction, len(history), step.objective), snapshot, history)
        scene.part(mask, index)[...] = solution.mask
        _store(solution, scene, index, restored, tally, history)


def _has_nothing_good(job: Job, block: Block, index: Index) -> bool:
    known_bad = block.with_invalid(block.overlays["mask"]) if "mask" in block.overlays else block.invalid
    if known_bad is None or not known_bad.all(axis=(-3, -2, -1)).any():
        return False
    if job.is_tile:
        return bool(known_bad.all())
    several = job.scene.array.size > known_bad.size
    place = ", ".join(str(i.start if isinstance(i, slice) else i) for i in index if i != slice(None))
    raise ValueError(
        f"Every pixel of {f'the plane at index ({place})' if several else 'the image'} "
        "is in the mask or is NaN, so there is nothing to restore it from. "
        "Mask fewer pixels, or fill a lost plane from its neighbours with spatial_ndim=3."
    )


def _snapshot(scene: Scene, restored: np.ndarray, index: Index, pixels: np.ndarray) -> np.ndarray:
    image = restored.copy()
    if np.isfinite(pixels).all():
        scene.part(image, index)[...] = scene.scale.from_unit(pixels, image.dtype)
    return image


def _store(
    solution: Solution, scene: Scene, index: Index, restored: np.ndarray, tally: Tally, history: list[float]
) -> None:
    outcome = solution.outcome
    if outcome is None:
        return
    status = outcome.status if np.isfinite(outcome.pixels).all() else "diverged"
    tally.add(history, status, outcome.evaluations)
    if status == "diverged":
        return
    if not solution.everywhere and solution.mask.all():
        tally.warnings.append("Every pixel of a plane looked like noise, so that plane was left as it is.")
    target = scene.part(restored, index)
    # A range that was inferred from a sample may fall short of this block's own values.
    beyond = outcome.pixels.min() < 0 or outcome.pixels.max() > 1
    seen = finite_extremes(target) if beyond else None
    if not solution.everywhere and np.count_nonzero(solution.mask) < solution.mask.size // 30:
        places = np.unravel_index(np.flatnonzero(solution.mask), target.shape)
        values = scene.scale.from_unit(outcome.pixels[places], restored.dtype, seen)
        tally.pixels_changed += int(np.count_nonzero(values != target[places]))
        target[places] = values
        return
    filled = scene.scale.from_unit(outcome.pixels, restored.dtype, seen)
    changed = filled != target
    if not solution.everywhere:
        changed &= solution.mask
    tally.pixels_changed += int(np.count_nonzero(changed))
    _copy_where(target, filled, changed)


def _copy_where(target: np.ndarray, source: np.ndarray, where: np.ndarray) -> None:
    """A masked copy by bit operations, which unlike np.copyto does not branch on a random mask."""
    if target.itemsize > 8:
        np.copyto(target, source, where=where)
        return
    bits = np.dtype(f"u{target.itemsize}")
    target.view(bits)[...] ^= (target.view(bits) ^ source.view(bits)) * where
