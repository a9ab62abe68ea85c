"""A plot of how many repairs each frame and channel has, in which the odd one stands out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...review.model import Review
from ...review.part import Part
from ..parts.dock import Dock
from ..parts.layout import Message, column
from ..parts.plots import Plot

_COLOURS = ("red", "green", "blue", "alpha")
Counts = dict[tuple[int, int], int]
"""The number of repairs, by frame and by index on the channel axis."""


def frame_axes(review: Review) -> list[int]:
    """Return the axes that are neither rows, columns nor channels."""
    return [
        axis
        for axis in range(len(review.parts.shape))
        if axis not in (*review.grid_axes, review.channel_axis)
    ]


def counts_in(review: Review, part: Part) -> Counts:
    """Return the number of repairs in every plane of the part, even one that has none."""
    axes = frame_axes(review)
    positions = part.found["place"] - part.corner
    plane_axes = axes if review.channel_axis is None else [*axes, review.channel_axis]
    counts = np.zeros([part.before.shape[axis] for axis in plane_axes] or [1], int)
    np.add.at(counts, tuple(positions[:, plane_axes].T) or np.zeros(len(positions), int), 1)
    found = {}
    for index in np.ndindex(counts.shape):
        whole = [at + part.corner[axis] for at, axis in zip(index, plane_axes, strict=False)]
        frame = (
            np.ravel_multi_index(whole[: len(axes)], [review.parts.shape[axis] for axis in axes])
            if axes
            else 0
        )
        found[int(frame), int(whole[-1]) if review.channel_axis is not None else 0] = int(counts[index])
    return found


class FrameCounts:
    def __init__(
        self, dock: Dock, go_to: Callable[[int, tuple[int, ...]], None], count_all: Callable[[], None]
    ) -> None:
        """Make the plot. `go_to` gets a channel, and the indices of a pixel in a frame."""
        self.plot = Plot(dock.viewer, dock.lifetime, "frame", "repairs", grows=True)
        self._go_to = go_to
        self.caption = Message()
        self.count_button = dock.button(
            "Count all frames", "This computes the whole stack, a part at a time.", count_all
        )
        self.native = column(self.plot, self.caption, self.count_button)
        self.native.layout().setStretch(0, 1)
        self.reset([], [])

    def reset(self, reviews: list[Review], names: list[str]) -> None:
        self._reviews = reviews
        self._names = names
        self._parts: dict[tuple[int, Any], Counts] = {}
        self.count_button.native.setVisible(any(review.parts.lazy for review in reviews))

    def note(self, channel: int, part: Part) -> None:
        """Count the repairs of a part, unless that has been done. Any thread may call this."""
        if (key := (channel, tuple(part.corner))) not in self._parts:
            self._parts[key] = counts_in(self._reviews[channel], part)

    def _series(self) -> dict[tuple[int, int], np.ndarray]:
        """Return the counts for each frame, by layer and channel. A frame that has not been computed is NaN."""
        review = self._reviews[0]
        series = dict[tuple[int, int], np.ndarray]()
        frames = math.prod(review.parts.shape[axis] for axis in frame_axes(review))
        for (channel, _), counts in sorted(self._parts.items()):
            for (frame, colour), count in counts.items():
                per_frame = series.setdefault((channel, colour), np.full(frames, np.nan))
                per_frame[frame] = np.nan_to_num(per_frame[frame]) + count
        return series

    def _title(self, channel: int, colour: int) -> str:
        review = self._reviews[channel]
        if review.channel_axis is None:
            return self._names[channel]
        return _COLOURS[colour] if review.parts.shape[review.channel_axis] in (3, 4) else f"channel {colour}"

    def draw(self) -> None:
        if not self._parts:
            self.plot.native.clear()
            self.caption.say("")
            return
        series = self._series()
        keys = list(series)
        table = np.array(list(series.values()))
        titles = [self._title(*key) for key in keys]
        most, frame = np.unravel_index(np.nanargmax(table), table.shape)
        if table.shape[1] == 1:
            self.plot.name_axes("channel", "repairs")
            self.plot.show_series({"": table[:, 0]}, lambda _, at: self._chosen(keys[at][0], 0))
        else:
            self.plot.name_axes("frame", "repairs")
            self.plot.show_series(
                dict(zip(titles, table, strict=True)), lambda k, at: self._chosen(keys[k][0], at)
            )
        where = f"frame {frame} of {titles[most]}" if table.shape[1] > 1 else titles[most]
        self.caption.say(
            f"The run made the most, {table[most, frame]:,.0f}, in {where}; the median is {np.nanmedian(table):,.0f}. "
            "Click a point to go there."
        )

    def _chosen(self, channel: int, frame: int) -> None:
        review = self._reviews[channel]
        axes = frame_axes(review)
        position = np.zeros(len(review.parts.shape), int)
        if axes:
            position[axes] = np.unravel_index(frame, [review.parts.shape[axis] for axis in axes])
        self._go_to(channel, tuple(position.tolist()))
