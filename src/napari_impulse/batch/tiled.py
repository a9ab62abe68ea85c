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
from ..runtime.tiles import IMAGE, MASK, PROBABILITY, Work, run_tiles
from ..solvers.iteration import relay
from ..version import __version__
from .checkpoint import Checkpoint
from .command import Command, channel_axis_for
from .schedulers import Scheduler
from .settling import Part, SettledImage, channel_of, settle
from .stamps import Stamp
from .tables import CHANGES, Repair, Table
from .tasks import (
    WHITE,
    Written,
    output_for,
    record_of,
    with_history,
)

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


def _key(
    command: Command, source: Path, input_stamp: Stamp, drafts: Mapping[str, Draft], parts: list[Part]
) -> str:
    """With the resolved parameters, among which is the seed that `corrupt` has drawn."""
    settled = [(part.tiling, part.report and part.report(Tally(), 0.0).parameters) for part in parts]
    outputs = {role: draft.path for role, draft in drafts.items()}
    facts = __version__, command.fingerprint, source, input_stamp, outputs, settled
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def _open_targets(
    drafts: Mapping[str, Draft], images: list[SettledImage], checkpoint: Checkpoint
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
    stored_images = formats.read(source, command.scenes)
    images = []
    for role, draft in drafts.items():
        if not draft.scratch.exists():
            draft.require_room([output_for(role, stored) for stored in stored_images], in_tiles=True)
    for stored in stored_images:
        images.append((yield from settle(command, stored)))
    parts = [part for image in images for part in image.parts]
    total = sum(part.tiling.count for part in parts)
    done = 0
    if total > _MAX_TILES:
        raise ValueError(f"it would take more than {_MAX_TILES:,} tiles, which is the limit.")
    checkpoint = Checkpoint(list(drafts.values()), _key(command, source, input_stamp, drafts, parts))
    targets = _open_targets(drafts, images, checkpoint)
    records = []
    outputs = {role: list[Stored]() for role in drafts if role != CHANGES}
    origins = {"sources": command.sources_with(source)}
    for number, image in enumerate(images):
        reports = {}
        pixels_in_mask = 0
        for channel, part in enumerate(image.parts):
            views = {
                role: channel_of(own[number], image.split_axis, channel) for role, own in targets.items()
            }
            started = time.perf_counter()
            executor = checkpoint.executor(scheduler, parts.index(part))
            with closing(
                run_tiles(part.work, part.tiling, part.source, _sink_for(views, part.work), executor)
            ) as run:
                tally = yield from relay(run, partial(_of_file, done / total, part.tiling.count / total))
            done += part.tiling.count
            pixels_in_mask += tally.pixels_in_mask
            if part.report is not None:
                reports[channel] = part.report(tally, time.perf_counter() - started)
        report = image.report(reports)
        records.append(record_of(report, image.stored, pixels_in_mask) | origins)
        for role, own in outputs.items():
            own.append(with_history(output_for(role, image.stored), role, command, report, origins))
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
