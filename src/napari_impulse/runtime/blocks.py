"""Solves an image in memory block by block, and writes the solutions back in its own units."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..images.block import Block
from ..images.ranges import finite_extremes
from ..images.scene import Index, Scene
from ..images.stretch import Stretch
from ..images.units import Units
from ..images.values import count_changes
from ..kernels.threads import Pool
from ..solvers.iteration import Iterate, relay
from .job import Job
from .method import Solution
from .progress import Finding, ProgressTracker, Step, Tally
from .tiles import IMAGE, MASK, PROBABILITY, TileRun, dtype_of

# A clipped input pixel keeps its value if the result lies within this distance of that end of 0..1.
_KEPT_AT_END = 0.12


def roles_of(job: Job) -> tuple[str, ...]:
    """Return the outputs that solving gives. Only a method that examines each plane has probabilities."""
    return (IMAGE, MASK, PROBABILITY) if job.plan.by_regions else (IMAGE, MASK)


def solve_blocks(job: Job, pool: Pool) -> TileRun:
    """Solve each block of an image in memory. Return the output arrays by role, and the figures for the report."""
    scene = job.scene
    indices = scene.indices(job.plan.channels, job.depth, job.plan.series)
    outputs = {
        role: np.zeros(scene.array.shape, dtype_of(role, scene.array.dtype))
        for role in roles_of(job)
        if role != IMAGE
    }
    restored = scene.array.copy()
    outputs[IMAGE] = restored
    mask = outputs[MASK]
    tally = Tally()
    inner = job.inner and tuple(job.inner[axis] for axis in scene.layout.grid_axes[-2:])

    def to_step(done: int, block: Block, tracker: ProgressTracker, iterate: Iterate) -> Step:
        progress = tracker.update(iterate)
        fraction = (done + progress.fraction) / len(indices)
        snapshot = None
        if iterate.pixels is not None:
            snapshot = partial(_snapshot, scene, restored, indices[done], block, iterate.pixels)
        return Step(replace(progress, fraction=fraction), snapshot, tracker.history)

    for done, index in enumerate(indices):
        block = replace(scene.block(index, per_channel_units=job.plan.by_regions), inner=inner)
        tracker = ProgressTracker()
        lost = _planes_with_nothing_good(job, block, index)
        if lost is not None:
            visible_lost = block.without_transparent(np.broadcast_to(lost, block.pixels.shape))
            if visible_lost.any():
                tally.warnings.append("A tile held no good pixel to restore from, so it was left as it is.")
            if lost.all():
                scene.part(mask, index)[...] = visible_lost
                continue

        solution = yield from relay(job.plan.solve(block, pool), partial(to_step, done, block, tracker))

        scene.part(mask, index)[...] = block.without_transparent(solution.mask)
        if solution.probability is not None:
            scene.part(outputs[PROBABILITY], index)[...] = solution.probability
        if lost is not None:
            written = np.broadcast_to(~lost, block.pixels.shape) & (solution.everywhere | solution.mask)
            solution = replace(solution, mask=written, everywhere=False)
        _store(solution, block, target=scene.part(restored, index), tally=tally, history=tracker.history)
        tally.findings += _findings(job, index, solution, restored)
    tally.pixels_in_mask = int(np.count_nonzero(mask))
    return outputs, tally


def _findings(job: Job, index: Index, solution: Solution, restored: np.ndarray) -> Iterator[Finding]:
    """Yield each of a solution's notes, with its plane's position in the image and its count of changed pixels."""
    scene = job.scene
    counted = set()
    origin = scene.origin or (0,) * restored.ndim
    for channel, z, note in solution.notes:
        box = scene.plane_box(index, channel, z)
        inner = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(box, job.inner or box, strict=True)
        )
        if restored[inner].size:  # and not a plane of the margin
            changed = 0 if (channel, z) in counted else count_changes(scene.array[inner], restored[inner])
            counted.add((channel, z))
            yield tuple(offset + side.start for offset, side in zip(origin, box, strict=True)), changed, note


def _planes_with_nothing_good(job: Job, block: Block, index: Index) -> np.ndarray | None:
    """Return a mask, which broadcasts over the block, of any planes or volumes that have nothing to be restored from.

    Only a tile may have such planes. For a whole image they are an error, unless they are all transparent.
    """
    known_bad = block.invalid if block.mask is None else block.with_invalid(block.mask)
    if known_bad is None:
        return None
    axes = (-3, -2, -1) if job.depth else (-2, -1)
    lost = known_bad.all(axis=axes, keepdims=True)
    if not lost.any():
        return None
    lost_and_visible = lost & block.without_transparent(known_bad).any(axis=axes, keepdims=True)
    if job.is_tile or not lost_and_visible.any():
        return np.asarray(lost)
    shape = job.scene.layout.arrange(job.scene.array).shape
    has_several_planes = job.scene.array.size * lost.size > known_bad.size
    offsets = iter(np.argwhere(lost_and_visible)[0].tolist())
    starts = [entry.start + next(offsets) if isinstance(entry, slice) else entry for entry in index]
    position = ", ".join(str(start) for start, size in zip(starts, shape, strict=False) if size > 1)
    subject = f"the plane at index ({position})" if has_several_planes else "the image"
    raise ValueError(
        f"Every pixel of {subject} "
        "is in the mask or is NaN, so there is nothing to restore it from. "
        "Mask fewer pixels, or fill a lost plane from its neighbours with spatial_ndim=3."
    )


def _snapshot(
    scene: Scene, restored: np.ndarray, index: Index, block: Block, pixels: np.ndarray
) -> np.ndarray:
    """Return a copy of the image so far, with a solver's current estimate of one block in it."""
    image = restored.copy()
    if np.isfinite(pixels).all():
        _write(block, pixels, None, scene.part(image, index))
    return image


def _store(solution: Solution, block: Block, target: np.ndarray, tally: Tally, history: list[float]) -> None:
    """Write a solution into `target` unless it diverged, and add its figures to `tally`."""
    outcome = solution.outcome
    if outcome is None:
        return
    status = outcome.status if np.isfinite(outcome.pixels).all() else "diverged"
    tally.add(history, status, outcome.evaluations, outcome.gradient_evaluations)
    if status == "diverged":
        return
    if not solution.everywhere and solution.mask.all():
        tally.warnings.append("Every pixel of a plane looked like noise, so that plane was left as it is.")
    where = None if solution.everywhere else solution.mask
    tally.pixels_changed += _write(block, outcome.pixels, where, target)


def _write(block: Block, pixels: np.ndarray, where: np.ndarray | None, target: np.ndarray) -> int:
    """Put `pixels` into `target` in the image's units, everywhere or under a mask. Return how many changed."""
    scale = block.scale
    if isinstance(scale, Stretch) and where is None:
        kept_above = (target > scale.high) & (pixels > 1 - _KEPT_AT_END)
        kept_below = (target < scale.low) & (pixels < _KEPT_AT_END)
        where = block.with_invalid(~(kept_above | kept_below))
    if block.transparent is not None:
        where = ~block.transparent if where is None else where & ~block.transparent
    if isinstance(scale, Units):
        masks = [None] * len(scale) if where is None else where
        seen_values = target if block.transparent is None else target[:, ~block.transparent[0]]
        channels = zip(scale, seen_values, pixels, masks, target, strict=True)
        return sum(
            _put(partial(units.restore, raw=raw), new, mask, part) for units, raw, new, mask, part in channels
        )
    if isinstance(scale, Stretch):
        return _put(partial(scale.from_unit, dtype=target.dtype), pixels, where, target)
    # A range that was inferred from a sample may fall short of this block's own values.
    known = target if block.invalid is None else target[~block.invalid]
    seen = finite_extremes(known) if pixels.min() < 0 or pixels.max() > 1 else None
    return _put(partial(scale.from_unit, dtype=target.dtype, seen=seen), pixels, where, target)


def _put(
    convert: Callable[[np.ndarray], np.ndarray],
    pixels: np.ndarray,
    where: np.ndarray | None,
    target: np.ndarray,
) -> int:
    """Convert `pixels` and write them into `target`, everywhere or under a mask. Return how many changed."""
    if where is not None and np.count_nonzero(where) < where.size // 30:
        indices = np.unravel_index(np.flatnonzero(where), target.shape)
        values = convert(pixels[indices])
        changed = values != target[indices]
        target[indices] = values
    else:
        values = convert(pixels)
        changed = (values != target) if where is None else (values != target) & where
        _copy_where(target, values, changed)
    return int(np.count_nonzero(changed))


def _copy_where(target: np.ndarray, source: np.ndarray, where: np.ndarray) -> None:
    """Copy under a mask by bit operations, which unlike np.copyto do not branch on a random mask."""
    if target.itemsize > 8:
        np.copyto(target, source, where=where)
        return
    bits = np.dtype(f"u{target.itemsize}")
    target.view(bits)[...] ^= (target.view(bits) ^ source.view(bits)) * where
