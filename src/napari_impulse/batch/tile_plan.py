"""Plans how an image that is too large for memory is cut into tiles, and what is done to each."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..files.picture import Stored
from ..files.stores import View
from ..images.layout import Layout
from ..images.lazy import chunk_shape
from ..images.tiles import Box, Tiling
from ..kernels.threads import Pool
from ..methods.channels import ChannelRuns
from ..methods.corruption import Corruption
from ..results import Report
from ..runtime import execution
from ..runtime.parameters import Keywords
from ..runtime.progress import Step, Tally, without_progress
from ..runtime.tiles import IMAGE, MASK, TileOperation, TileRun
from .command import Command, channel_names_for
from .tasks import noise_report, without_unused_frames

_TILE_SIDE = 2048
_SMALLEST_SIDE = 128
_CHUNK_SIDE = 1024
_TILE_PIXELS = 4 * _TILE_SIDE**2


@dataclass(frozen=True, eq=False)
class _BroadcastOverlay:
    """An overlay in memory that lacks some of the image's axes. It is sent to workers unbroadcast."""

    array: np.ndarray
    broadcast: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.broadcast(self.array)[box]


@dataclass(frozen=True, eq=False)
class TiledPart:
    """An image or one of its channels, ready to be solved tile by tile."""

    stored: Stored
    work: TileOperation
    tiling: Tiling
    source: dict[str, Any]
    report: Callable[[Tally, float], Report] | None
    """None for a channel that is left alone."""

    @property
    def chunks(self) -> tuple[int, ...]:
        """The chunk shape for the outputs. A chunk never spans two tiles."""
        chunks = []
        for letter, tile_sides in zip(self.stored.axes, self.tiling.chunks, strict=True):
            side = tile_sides[0]
            if letter == "C":
                side = 1
            elif letter in "YX" and side > _CHUNK_SIDE and side % 2 == 0:
                side //= 2
            chunks.append(side)
        return tuple(chunks)


class _CopyWork:
    """The work on a channel that is left alone."""

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> TileRun:
        yield from ()
        return {IMAGE: arrays[IMAGE], MASK: np.zeros(arrays[IMAGE].shape, bool)}, Tally()


@dataclass(frozen=True, eq=False)
class TiledImage:
    """One image of the file. It is one part, or a part for each channel if their settings differ."""

    stored: Stored
    parts: list[TiledPart]
    runs: ChannelRuns | None

    @property
    def split_axis(self) -> int | None:
        """The channel axis if there is a part for each channel, and otherwise None."""
        return self.runs.layout.channel_axis if self.runs and self.runs.differ else None

    @property
    def chunks(self) -> tuple[int, ...]:
        # The parts are written in turn. Where their tilings differ, a chunk must divide them all.
        sides = []
        for axis, part_sides in enumerate(zip(*(part.chunks for part in self.parts), strict=True)):
            partial_sides = [side for side in part_sides if side < self.parts[0].stored.pixels.shape[axis]]
            sides.append(math.gcd(*partial_sides) or part_sides[0])
        if self.split_axis is not None:
            sides.insert(self.split_axis, 1)
        return tuple(sides)

    def report(self, reports: dict[int, Report]) -> Report:
        """Return the image's report from those of its parts, which are keyed by channel."""
        if self.runs and self.runs.differ:
            combined = self.runs.report(reports, sum(report.seconds for report in reports.values()))
        else:
            channel_warnings = self.runs.warnings() if self.runs else []
            combined = replace(reports[0], warnings=channel_warnings + reports[0].warnings)
        return without_unused_frames(combined, self.stored.pixels.shape)


def _tile_side(layout: Layout) -> int:
    """Return the side of a tile, in pixels. A tile holds all the channels, so it shrinks where they are many."""
    side = _TILE_SIDE
    channels = 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
    while side > _SMALLEST_SIDE and channels * side**2 > _TILE_PIXELS:
        side //= 2
    return side


def _plan_part(command: Command, stored: Stored, arguments: Keywords) -> Generator[Step, None, TiledPart]:
    source = {IMAGE: stored.pixels}
    if command.verb == "corrupt":
        corruption = Corruption.of(stored.pixels, arguments)
        report = partial(noise_report, corruption)
        return TiledPart(stored, work=corruption, tiling=corruption.tiling, source=source, report=report)
    job = yield from without_progress(execution.prepare(command.method, stored.pixels, arguments, Pool()))
    chunks = () if isinstance(stored.pixels, np.ndarray) else chunk_shape(stored.pixels)
    for name, array in job.overlays.items():
        source[name] = _BroadcastOverlay(
            np.asarray(array), partial(job.scene.layout.align, name=name, lazy=False)
        )
    tiling = execution.tiling_for(job, _tile_side(job.scene.layout), chunks)
    solver = execution.TileSolver.of(job, tiling)
    return TiledPart(stored, work=solver, tiling=tiling, source=source, report=job.report)


def channel_of(array: Any, axis: int | None, channel: int) -> Any:
    """Return a view of one channel, or the array itself if `axis` is None."""
    if axis is None:
        return array
    return View(array, [other for other in range(len(array.shape)) if other != axis], {axis: channel})


def _copied_part(stored: Stored, tiling: Tiling) -> TiledPart:
    return TiledPart(stored, work=_CopyWork(), tiling=tiling, source={IMAGE: stored.pixels}, report=None)


def plan_tiles(command: Command, stored: Stored) -> Generator[Step, None, TiledImage]:
    """Resolve the command's parameters for one image, and return its parts with their tilings."""
    arguments = command.arguments_for(stored)
    runs = None
    if command.channels:
        names = channel_names_for(command, stored)
        runs = ChannelRuns.of(command.method, tuple(stored.pixels.shape), arguments, command.channels, names)
    if runs is None or not runs.differ:
        whole = yield from _plan_part(command, stored, arguments)
        return TiledImage(stored, [whole], runs)
    axis = runs.layout.channel_axis
    axes = "".join(letter for other, letter in enumerate(stored.axes) if other != axis)
    channels = [Stored(channel_of(stored.pixels, axis, number), axes) for number in range(len(runs.names))]
    restored = {}
    for number, channel in enumerate(channels):
        if (channel_arguments := runs.arguments_of(number)) is not None:
            restored[number] = yield from _plan_part(command, channel, channel_arguments)
    # A copy takes the tiles of a restored channel, so that the output's chunks suit both.
    default_tiling = Tiling.of(Layout.of(tuple(channels[0].pixels.shape), None), _TILE_SIDE, 0, None, grid=1)
    tiling = next((part.tiling for part in restored.values()), default_tiling)
    parts = [restored.get(number) or _copied_part(channel, tiling) for number, channel in enumerate(channels)]
    return TiledImage(stored, parts, runs)
