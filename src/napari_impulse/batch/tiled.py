"""What a command does to a file that is too large for memory."""

import hashlib
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.drafts import Draft
from ..files.picture import Stored
from ..images.tiles import Box
from ..results import Progress
from ..runtime import execution
from ..runtime.progress import Step, Tally
from ..runtime.tiles import IMAGE, MASK, PROBABILITY, TileOperation, run_tiles
from ..solvers.iteration import relay
from ..version import __version__
from .checkpoint import Checkpoint
from .command import Command, channel_axis_for
from .schedulers import Scheduler
from .stamps import Stamp
from .tables import CHANGES, ChangesDraft, RepairedImage
from .tasks import WHITE, WrittenFile, output_for, record_of, with_history
from .tile_plan import TiledImage, TiledPart, channel_of, plan_tiles

_MAX_TILES = 10**7


@dataclass(frozen=True, eq=False)
class _MaskWriter:
    """Writes a mask to each target, with that target's value for True."""

    targets: list[tuple[Any, Any]]

    def __setitem__(self, box: Box, mask: np.ndarray) -> None:
        for target, value in self.targets:
            target[box] = np.where(mask, value, 0)


@dataclass(frozen=True, eq=False)
class _ProbabilityWriter:
    """Writes the classifier's probabilities over the NaNs that mark repairs. Suspects stay out of the table."""

    target: Any

    def __setitem__(self, box: Box, probability: np.ndarray) -> None:
        marks = self.target[box]
        self.target[box] = np.where((marks != 0) & (probability != 0), probability, marks)


def _sink_for(targets: dict[str, Any], work: TileOperation) -> dict[str, Any]:
    """Return where a tile's outputs go, in the order in which they must be written."""
    sink = {role: target for role, target in targets.items() if role not in (MASK, CHANGES)}
    values = {MASK: WHITE, CHANGES: np.float16("nan")}
    if masks := [(targets[role], value) for role, value in values.items() if role in targets]:
        sink[MASK] = _MaskWriter(masks)
    if CHANGES in targets and isinstance(work, execution.TileSolver) and work.plan.by_regions:
        sink[PROBABILITY] = _ProbabilityWriter(targets[CHANGES])
    return sink


def _checkpoint_key(
    command: Command, source: Path, input_stamp: Stamp, drafts: Mapping[str, Draft], parts: list[TiledPart]
) -> str:
    """Return a digest of all that the pixels depend on.

    It covers the resolved parameters, among which is the seed that `corrupt` has drawn.
    """
    plans = [(part.tiling, part.report and part.report(Tally(), 0.0).parameters) for part in parts]
    outputs = {role: draft.path for role, draft in drafts.items()}
    dependencies = __version__, command.fingerprint, source, input_stamp, outputs, plans
    return hashlib.sha256(ascii(dependencies).encode()).hexdigest()


def _open_targets(
    drafts: Mapping[str, Draft], images: list[TiledImage], checkpoint: Checkpoint
) -> dict[str, list[Any]]:
    """Return the arrays to write each role's tiles to: those of an interrupted run if possible, or else new ones."""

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
) -> Generator[Step, None, WrittenFile]:
    """Write the drafts of a file's outputs tile by tile, and yield the progress. The caller holds their locks."""
    stored_images = formats.read(source, command.scenes)
    images = []
    for role, draft in drafts.items():
        if not draft.scratch.exists():
            draft.require_room([output_for(role, stored) for stored in stored_images], in_tiles=True)
    for stored in stored_images:
        images.append((yield from plan_tiles(command, stored)))
    parts = [part for image in images for part in image.parts]
    total = sum(part.tiling.count for part in parts)
    done = 0
    if total > _MAX_TILES:
        raise ValueError(f"it would take more than {_MAX_TILES:,} tiles, which is the limit.")
    checkpoint = Checkpoint(
        list(drafts.values()), _checkpoint_key(command, source, input_stamp, drafts, parts)
    )
    targets = _open_targets(drafts, images, checkpoint)
    records = []
    outputs = {role: list[Stored]() for role in drafts if role != CHANGES}
    origins = {"sources": command.sources_with(source)}
    for number, image in enumerate(images):
        reports = {}
        pixels_in_mask = 0
        for channel, part in enumerate(image.parts):
            views = {
                role: channel_of(by_image[number], image.split_axis, channel)
                for role, by_image in targets.items()
            }
            started = time.perf_counter()
            executor = checkpoint.executor(scheduler, parts.index(part))
            sink = _sink_for(views, part.work)
            with closing(run_tiles(part.work, part.tiling, part.source, sink, executor)) as run:
                tally = yield from relay(run, partial(_step_of_file, done / total, part.tiling.count / total))
            done += part.tiling.count
            pixels_in_mask += tally.pixels_in_mask
            if part.report is not None:
                reports[channel] = part.report(tally, time.perf_counter() - started)
        report = image.report(reports)
        records.append(record_of(report, image.stored, pixels_in_mask) | origins)
        for role, output_images in outputs.items():
            output_images.append(with_history(output_for(role, image.stored), role, command, report, origins))
    if isinstance(table := drafts.get(CHANGES), ChangesDraft):
        arrays = zip(stored_images, targets[IMAGE], targets[CHANGES], strict=True)
        repairs = [
            RepairedImage(
                stored.pixels,
                after,
                mask=marks,
                probability=marks,
                channel_axis=channel_axis_for(command, stored),
            )
            for stored, after, marks in arrays
        ]
        table.write_spots(repairs)
    dropped = [drafts[role].finish(output_images) for role, output_images in outputs.items()]
    return WrittenFile(records, dropped[0])


def _step_of_file(start: float, share: float, step: Step) -> Step:
    """Return a part's step as progress through the file, where the part begins at `start` and takes `share`."""
    return replace(step, progress=Progress(start + share * step.progress.fraction))
