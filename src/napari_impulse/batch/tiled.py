"""What a command does to a file that is too large for memory."""

import hashlib
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.drafts import Draft
from ..files.picture import Stored
from ..images.layout import Layout
from ..images.lazy import chunk_shape
from ..images.tiles import Box, Tiling
from ..kernels.threads import Pool
from ..methods.corruption import Corruption
from ..results import Progress, Report
from ..runtime import execution
from ..runtime.progress import Step, Tally, pausing
from ..runtime.tiles import IMAGE, MASK, PROBABILITY, Work, run_tiles
from ..solvers.iteration import relay
from ..version import __version__
from .checkpoint import Checkpoint
from .command import Command, channel_axis_for
from .schedulers import Scheduler
from .stamps import Stamp
from .tables import CHANGES, Repair, Table
from .tasks import WHITE, Written, noise_report, output_for, record_of, with_history

_TILE_SIDE, _SMALLEST_SIDE, _CHUNK_SIDE = 2048, 128, 1024
_TILE_PIXELS = 4 * _TILE_SIDE**2
_MAX_TILES = 10**7


@dataclass(frozen=True, eq=False)
class _Masks:
    """Writes a mask to each target, with that target's value for True."""

    targets: list[tuple[Any, Any]]

    def __setitem__(self, box: Box, mask: np.ndarray) -> None:
        for target, value in self.targets:
            target[box] = np.where(mask, value, 0)


@dataclass(frozen=True, eq=False)
class _ProbabilitiesOfRepairs:
    """Writes over a mask of NaN, where the classifier gave a probability. Suspects stay out of the table."""

    target: Any

    def __setitem__(self, box: Box, probability: np.ndarray) -> None:
        marks = self.target[box]
        self.target[box] = np.where((marks != 0) & (probability != 0), probability, marks)


def _sink_for(targets: dict[str, Any], work: Work) -> dict[str, Any]:
    """Return where a tile's outputs go, in the order in which they must be written."""
    sink = {role: target for role, target in targets.items() if role not in (MASK, CHANGES)}
    values = {MASK: WHITE, CHANGES: np.float16("nan")}
    if masks := [(targets[role], value) for role, value in values.items() if role in targets]:
        sink[MASK] = _Masks(masks)
    if CHANGES in targets and isinstance(work, execution.TileSolver) and work.plan.by_regions:
        sink[PROBABILITY] = _ProbabilitiesOfRepairs(targets[CHANGES])
    return sink


@dataclass(frozen=True, eq=False)
class _Stretched:
    """An overlay that was read into memory, and lacks some of the image's axes. It travels at its own size."""

    array: np.ndarray
    stretch: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.stretch(self.array)[box]


@dataclass(frozen=True, eq=False)
class _Settled:
    """One image of the file, ready to be solved tile by tile."""

    stored: Stored
    work: Work
    tiling: Tiling
    source: dict[str, Any]
    report: Callable[[Tally, float], Report]

    @property
    def chunks(self) -> tuple[int, ...]:
        """For the outputs. A chunk never spans two tiles."""
        sides = [own[0] for own in self.tiling.chunks]
        return tuple(
            1
            if letter == "C"
            else side // 2
            if letter in "YX" and side > _CHUNK_SIDE and side % 2 == 0
            else side
            for letter, side in zip(self.stored.axes, sides, strict=True)
        )


def _side_for(layout: Layout) -> int:
    """A tile holds all the channels, so it shrinks where they are many."""
    side, channels = _TILE_SIDE, 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
    while side > _SMALLEST_SIDE and channels * side**2 > _TILE_PIXELS:
        side //= 2
    return side


def _settle(command: Command, stored: Stored) -> Generator[Step, None, _Settled]:
    arguments, source = command.arguments_for(stored), {IMAGE: stored.pixels}
    if command.channels:
        raise ValueError("it is too large for settings by channel.")
    if command.verb == "corrupt":
        corruption = Corruption.of(stored.pixels, arguments)
        return _Settled(stored, corruption, corruption.tiling, source, partial(noise_report, corruption))
    job = yield from pausing(execution.prepare(command.method, stored.pixels, arguments, Pool()))
    chunks = () if isinstance(stored.pixels, np.ndarray) else chunk_shape(stored.pixels)
    for name, array in job.overlays.items():
        source[name] = _Stretched(np.asarray(array), partial(job.scene.layout.align, name=name, lazy=False))
    tiling = execution.tiling_for(job, _side_for(job.scene.layout), chunks)
    return _Settled(stored, execution.TileSolver.of(job, tiling), tiling, source, job.report)


def _key(
    command: Command, source: Path, input_stamp: Stamp, drafts: Mapping[str, Draft], images: list[_Settled]
) -> str:
    """With the resolved parameters, among which is the seed that `corrupt` has drawn."""
    settled = [(image.tiling, image.report(Tally(), 0.0).parameters) for image in images]
    outputs = {role: draft.path for role, draft in drafts.items()}
    facts = __version__, command.fingerprint, source, input_stamp, outputs, settled
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def _open_targets(
    drafts: Mapping[str, Draft], images: list[_Settled], checkpoint: Checkpoint
) -> dict[str, list[Any]]:
    def targets(resume: bool) -> dict[str, list[Any]]:
        chunks = [image.chunks for image in images]
        return {
            role: draft.targets([output_for(role, image.stored) for image in images], chunks, resume)
            for role, draft in drafts.items()
        }

    if checkpoint.is_current:
        try:
            return targets(resume=True)
        except (ValueError, OSError):  # someone has removed a part of the unfinished work
            pass
    new = targets(resume=False)
    checkpoint.begin()
    return new


def process_by_tiles(
    command: Command, source: Path, input_stamp: Stamp, drafts: Mapping[str, Draft], scheduler: Scheduler
) -> Generator[Step, None, Written]:
    stored_images, images = formats.read(source, command.scenes), []
    for role, draft in drafts.items():
        if not draft.scratch.exists():
            draft.require_room([output_for(role, stored) for stored in stored_images], in_tiles=True)
    for stored in stored_images:
        images.append((yield from _settle(command, stored)))
    total, done = sum(image.tiling.count for image in images), 0
    if total > _MAX_TILES:
        raise ValueError(f"it would take more than {_MAX_TILES:,} tiles, which is the limit.")
    checkpoint = Checkpoint(list(drafts.values()), _key(command, source, input_stamp, drafts, images))
    targets = _open_targets(drafts, images, checkpoint)
    records, outputs = [], {role: list[Stored]() for role in drafts if role != CHANGES}
    for number, image in enumerate(images):
        sink = _sink_for({role: own[number] for role, own in targets.items()}, image.work)
        started, executor = time.perf_counter(), checkpoint.executor(scheduler, number)
        with closing(run_tiles(image.work, image.tiling, image.source, sink, executor)) as run:
            tally = yield from relay(run, partial(_of_file, done / total, image.tiling.count / total))
        done, report = done + image.tiling.count, image.report(tally, time.perf_counter() - started)
        records.append(record_of(report, image.stored, tally.pixels_in_mask))
        for role, own in outputs.items():
            own.append(with_history(output_for(role, image.stored), role, command, report))
    if isinstance(table := drafts.get(CHANGES), Table):
        arrays = zip(stored_images, targets[IMAGE], targets[CHANGES], strict=True)
        table.list_spots(
            [
                Repair(own.pixels, after, marks, marks, channel_axis_for(command, own))
                for own, after, marks in arrays
            ]
        )
    dropped = [drafts[role].finish(own) for role, own in outputs.items()]
    return Written(records, dropped[0])


def _of_file(start: float, share: float, step: Step) -> Step:
    return replace(step, progress=Progress(start + share * step.progress.fraction))
