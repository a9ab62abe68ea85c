"""Cuts an image into tiles that overlap, whatever its own chunks are."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .layout import Layout

Box = tuple[slice, ...]

# More frames add little evidence, and each of them takes memory.
_MOST_FRAMES = 16


def size_of(box: Box) -> int:
    """Return the number of pixels in a box."""
    return math.prod(side.stop - side.start for side in box)


def within(box: Box, outer: Box) -> Box:
    """Return where `box` lies in a crop to `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def frame_groups(count: int) -> list[range]:
    """Cut a series into the groups of frames that are searched together. All but the last are equally long."""
    lengths = range(min(count, _MOST_FRAMES), _MOST_FRAMES // 2, -1)
    # The last group has the fewest frames to give evidence, so the length is the one that leaves it the most.
    length = count if count <= _MOST_FRAMES else max(lengths, key=lambda candidate: (count - 1) % candidate)
    return [range(start, min(start + length, count)) for start in range(0, count, length)]


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


@dataclass(frozen=True)
class Tiling:
    """The tiles of an image, and the margin that each gets along each axis."""

    chunks: tuple[tuple[int, ...], ...]
    """The lengths of the tiles along each axis, as dask gives them."""
    margins: tuple[int, ...]

    @classmethod
    def of(
        cls,
        layout: Layout,
        side: int | None,
        margin: int,
        depth_margin: int | None,
        grid: int,
        group: Sequence[int] = (),
        even: bool = False,
        channels: int | None = None,
    ) -> "Tiling":
        """Return tiles of about `side` rows and columns, or whole planes.

        Channels stay together, or go `channels` at a time.

        With a `depth_margin`, Z is cut like the rows. Other axes go singly, or `group` at a time.
        With `even`, a plane's tiles are all about as large.
        """
        axes = layout.grid_axes
        margin = _round_up(margin, grid)
        lengths = list(group) or [1] * len(layout.shape)
        margins = [0] * len(layout.shape)
        for axis in axes[-2:]:
            size = layout.shape[axis]
            length = math.ceil(size / max(round(size / side), 1)) if side and even else side
            lengths[axis] = size if length is None else _round_up(max(length, margin), grid)
            margins[axis] = margin
        if depth_margin is not None and len(axes) > 2:
            margins[axes[-3]] = _round_up(depth_margin, 2)
            lengths[axes[-3]] = max(3 * margins[axes[-3]], 16)
        if layout.channel_axis is not None:
            lengths[layout.channel_axis] = channels or layout.shape[layout.channel_axis]
        chunks = []
        for size, length, reach in zip(layout.shape, lengths, margins, strict=True):
            count, rest = divmod(size, length)
            # A sliver joins its neighbour, so that no margin reaches past the next tile.
            sliver = count and rest < max(reach, 1)
            chunks.append(
                (length,) * (count - 1) + (length + rest,) if sliver else (length,) * count + (rest,)
            )
        return cls(
            tuple(chunks),
            tuple(
                reach * (len(tile_lengths) > 1) for reach, tile_lengths in zip(margins, chunks, strict=True)
            ),
        )

    @property
    def count(self) -> int:
        return math.prod(map(len, self.chunks))

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*(range(len(lengths)) for lengths in self.chunks))

    def boxes(self, index: Sequence[int]) -> tuple[Box, Box]:
        """Return a tile, without and with its margins."""
        box = []
        outer = []
        for number, lengths, margin in zip(index, self.chunks, self.margins, strict=True):
            start = number * lengths[0]
            box.append(slice(start, start + lengths[number]))
            outer.append(
                slice(max(start - margin, 0), start + lengths[number] + margin * (number + 1 < len(lengths)))
            )
        return tuple(box), tuple(outer)
