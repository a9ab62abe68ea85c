"""Settles how an image that is too large for memory is cut into tiles, and what is done to each."""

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
from ..runtime.progress import Step, Tally, pausing
from ..runtime.tiles import IMAGE, MASK, Work, Working
from .command import Command, channel_names_for
from .tasks import (
    noise_report,
    without_unused_frames,
)

_TILE_SIDE = 2048
_SMALLEST_SIDE = 128
_CHUNK_SIDE = 1024
_TILE_PIXELS = 4 * _TILE_SIDE**2


@dataclass(frozen=True, eq=False)
class _Stretched:
    """An overlay that was read into memory, and lacks some of the image's axes. It travels at its own size."""

    array: np.ndarray
    stretch: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.stretch(self.array)[box]


@dataclass(frozen=True, eq=False)
class Part:
    """An image or one of its channels, ready to be solved tile by tile."""

    stored: Stored
    work: Work
    tiling: Tiling
    source: dict[str, Any]
    report: Callable[[Tally, float], Report] | None
    """None for a channel that is left alone."""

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


class _Copying:
    """The work on a channel that is left alone."""

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> Working:
        yield from ()
        return {IMAGE: arrays[IMAGE], MASK: np.zeros(arrays[IMAGE].shape, bool)}, Tally()


@dataclass(frozen=True, eq=False)
class SettledImage:
    """One image of the file. It is one part, or a part for each channel if their settings differ."""

    stored: Stored
    parts: list[Part]
    runs: ChannelRuns | None

    @property
    def split_axis(self) -> int | None:
        return self.runs.layout.channel_axis if self.runs and self.runs.differ else None

    @property
    def chunks(self) -> tuple[int, ...]:
        # The parts are written in turn. Where their tilings differ, a chunk must divide them all.
        sides = []
        for axis, own in enumerate(zip(*(part.chunks for part in self.parts), strict=True)):
            cut = [side for side in own if side < self.parts[0].stored.pixels.shape[axis]]
            sides.append(math.gcd(*cut) or own[0])
        if self.split_axis is not None:
            sides.insert(self.split_axis, 1)
        return tuple(sides)

    def report(self, reports: dict[int, Report]) -> Report:
        if self.runs and self.runs.differ:
            whole = self.runs.report(reports, sum(own.seconds for own in reports.values()))
        else:
            whole = replace(
                reports[0], warnings=(self.runs.warnings() if self.runs else []) + reports[0].warnings
            )
        return without_unused_frames(whole, self.stored.pixels.shape)


def _side_for(layout: Layout) -> int:
    """A tile holds all the channels, so it shrinks where they are many."""
    side = _TILE_SIDE
    channels = 1 if layout.channel_axis is None else layout.shape[layout.channel_axis]
    while side > _SMALLEST_SIDE and channels * side**2 > _TILE_PIXELS:
        side //= 2
    return side


def _settle_part(command: Command, stored: Stored, arguments: Keywords) -> Generator[Step, None, Part]:
    source = {IMAGE: stored.pixels}
    if command.verb == "corrupt":
        corruption = Corruption.of(stored.pixels, arguments)
        return Part(stored, corruption, corruption.tiling, source, partial(noise_report, corruption))
    job = yield from pausing(execution.prepare(command.method, stored.pixels, arguments, Pool()))
    chunks = () if isinstance(stored.pixels, np.ndarray) else chunk_shape(stored.pixels)
    for name, array in job.overlays.items():
        source[name] = _Stretched(np.asarray(array), partial(job.scene.layout.align, name=name, lazy=False))
    tiling = execution.tiling_for(job, _side_for(job.scene.layout), chunks)
    return Part(stored, execution.TileSolver.of(job, tiling), tiling, source, job.report)


def channel_of(array: Any, axis: int | None, channel: int) -> Any:
    if axis is None:
        return array
    return View(array, [own for own in range(len(array.shape)) if own != axis], {axis: channel})


def _left_alone(stored: Stored, tiling: Tiling) -> Part:
    return Part(stored, _Copying(), tiling, {IMAGE: stored.pixels}, None)


def settle(command: Command, stored: Stored) -> Generator[Step, None, SettledImage]:
    arguments = command.arguments_for(stored)
    runs = None
    if command.channels:
        names = channel_names_for(command, stored)
        runs = ChannelRuns.of(command.method, tuple(stored.pixels.shape), arguments, command.channels, names)
    if runs is None or not runs.differ:
        return SettledImage(stored, [(yield from _settle_part(command, stored, arguments))], runs)
    axis = runs.layout.channel_axis
    axes = "".join(letter for own, letter in enumerate(stored.axes) if own != axis)
    channels = [Stored(channel_of(stored.pixels, axis, own), axes) for own in range(len(runs.names))]
    restored = {}
    for number, channel in enumerate(channels):
        if (own := runs.arguments_of(number)) is not None:
            restored[number] = yield from _settle_part(command, channel, own)
    # A copy takes the tiles of a restored channel, so that the output's chunks suit both.
    plain = Tiling.of(Layout.of(tuple(channels[0].pixels.shape), None), _TILE_SIDE, 0, None, grid=1)
    tiling = next((part.tiling for part in restored.values()), plain)
    parts = [restored.get(number) or _left_alone(channel, tiling) for number, channel in enumerate(channels)]
    return SettledImage(stored, parts, runs)
