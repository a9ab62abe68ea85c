"""Solves an image in memory block by block, and writes the solutions back in its own units."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ..images.ranges import finite_extremes
from ..images.scene import Block, Index, Scene
from ..kernels.threads import Pool
from ..solvers.iteration import Iterate, relay
from .job import Job
from .method import Solution
from .progress import Course, Step, Tally


def solve_blocks(job: Job, pool: Pool) -> Generator[Step, None, tuple[np.ndarray, np.ndarray, Tally]]:
    """The restored image, the mask and the figures."""
    scene, indices = job.scene, job.scene.indices(job.plan.channels, job.depth)
    restored, mask, tally = scene.array.copy(), np.zeros(scene.array.shape, bool), Tally()

    def overall(done: int, course: Course, step: Iterate) -> Step:
        progress = course.after(step)
        snapshot = (
            None if step.pixels is None else partial(_snapshot, scene, restored, indices[done], step.pixels)
        )
        return Step(
            replace(progress, fraction=(done + progress.fraction) / len(indices)), snapshot, course.history
        )

    for done, index in enumerate(indices):
        block, course = scene.block(index), Course()
        if _has_nothing_good(job, block, index):
            scene.part(mask, index)[...] = True
            tally.warnings.append("A tile held no good pixel to restore from, so it was left as it is.")
            continue
        solution = yield from relay(job.plan.solve(block, pool), partial(overall, done, course))
        scene.part(mask, index)[...] = solution.mask
        _store(solution, scene, index, restored, tally, course.history)
    return restored, mask, tally


def _has_nothing_good(job: Job, block: Block, index: Index) -> bool:
    known_bad = block.invalid if block.mask is None else block.with_invalid(block.mask)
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
