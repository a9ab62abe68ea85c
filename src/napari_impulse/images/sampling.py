"""Bounded samples of an image, from which the choices for the whole image are made."""

import math

import numpy as np

from .layout import Layout
from .tiles import Box

_PATCH = 256
_PATCHES = 16
_TRIAL_PIXELS = 320**2
_TRIAL_PLANES = 16


def patch_boxes(layout: Layout) -> list[Box]:
    """Return up to 16 patches of 65,536 pixels, each in one plane, spread over planes, channels and positions."""
    *others, down, across = layout.grid_axes
    others += [] if layout.channel_axis is None else [layout.channel_axis]
    height, width = layout.shape[down], layout.shape[across]
    rows = min(height, max(_PATCH, _PATCH**2 // width))
    columns = min(width, _PATCH**2 // rows)
    planes = [layout.shape[axis] - (layout.alpha and axis == layout.channel_axis) for axis in others]
    grid = (*planes, math.ceil(height / rows), math.ceil(width / columns))
    count = math.prod(grid)
    # Steps of the golden ratio never fall in with the period of channels or rows.
    chosen = (
        range(count) if count <= _PATCHES else {int(k * 0.6180339887 % 1 * count) for k in range(_PATCHES)}
    )
    boxes = []
    for number in sorted(chosen):
        *plane, i, j = (int(index) for index in np.unravel_index(number, grid))
        top = min(i * rows, height - rows)
        left = min(j * columns, width - columns)
        sides = {axis: slice(index, index + 1) for axis, index in zip(others, plane, strict=True)}
        sides |= {down: slice(top, top + rows), across: slice(left, left + columns)}
        boxes.append(tuple(sides[axis] for axis in range(len(layout.shape))))
    return boxes


def trial_boxes(layout: Layout, depth: bool) -> list[Box]:
    """Return a few crops of the image itself, small enough to be solved many times over."""
    shape = layout.shape
    axes = layout.grid_axes
    planes = min(shape[axes[-3]], _TRIAL_PLANES) if depth and len(axes) > 2 else 1
    pixels = shape[axes[-2]] * shape[axes[-1]]
    whole = pixels * planes <= _TRIAL_PIXELS
    count = 1 if whole else 3
    side = math.isqrt(_TRIAL_PIXELS // (3 * min(planes, 4)))
    sizes = dict.fromkeys(axes, 1) | {axis: shape[axis] if whole else side for axis in axes[-2:]}
    sizes |= {axes[-3]: planes} if len(axes) > 2 else {}
    boxes = []
    for k in range(count):
        lengths = [min(sizes.get(axis, size), size) for axis, size in enumerate(shape)]
        # Along the diagonal, except that the columns go in another order.
        shares = [((k + (axis == axes[-1])) % count + 0.5) / count for axis in range(len(shape))]
        starts = [int(share * (size - n + 1)) for share, size, n in zip(shares, shape, lengths, strict=True)]
        boxes.append(tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True)))
    return boxes
