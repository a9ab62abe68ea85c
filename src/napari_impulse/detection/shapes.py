"""Tells a defect from scenery that is sharp on purpose, by what it is joined to and what lies near it."""

import numpy as np

from ..kernels.jit import exact_kernel
from .plane import BORDER

# Ink near a mark has from 65 to 125% of its height, and drops by more in one step than a σ = 0.8 blur allows (0.58).
_LIKE_LOW, _LIKE_HIGH, _INK_EDGE = 0.65, 1.25, 0.62
INK_REACH = BORDER - 1
# A dot or a full stop lies within this many pixels of a stroke.
_LETTER_GAP = 4


@exact_kernel
def flood(values: np.ndarray, at: int, row: int, sign: float, level: float, members: np.ndarray) -> int:
    """Gather the pixels above `level` that connect to one, and count them. It stops when `members` is full."""
    members[0], size, head = at, 1, 0
    while head < size:
        for j in (-row, 0, row):
            for near in range(members[head] + j - 1, members[head] + j + 2):
                if sign * values[near] > sign * level and near not in members[:size]:
                    members[size], size = near, size + 1
                    if size == len(members):
                        return size
        head += 1
    return size


@exact_kernel
def is_ink(values: np.ndarray, at: int, row: int, sign: float, ground: float, height: float) -> bool:
    """Whether a pixel is about `height` above the ground, has a sharp edge, and is part of a stroke."""
    own = sign * (values[at] - ground)
    if not _LIKE_LOW * height < own < _LIKE_HIGH * height:
        return False
    edge, alike = False, 0
    for j in (-row, 0, row):
        for near in range(at + j - 1, at + j + 2):
            other = sign * (values[near] - ground)
            if j == 0 or near == at + j:
                if other - own > _INK_EDGE * height:  # a slope, that goes on up
                    return False
                edge |= own - other > _INK_EDGE * height
            alike += _LIKE_LOW * height / 2 < other < _LIKE_HIGH * height
    return edge and alike > 2


@exact_kernel
def ink_near(values: np.ndarray, at: int, row: int, sign: float, ground: float, height: float) -> int:
    """How many pixels of strokes lie near a small mark, which could be their dot or their fragment."""
    count, least = 0, np.float32(sign * ground + _LIKE_LOW * height)
    for reach in (_LETTER_GAP, INK_REACH):
        count = 0
        for j in range(-reach, reach + 1):
            for i in range(-reach, reach + 1):
                near = at + j * row + i
                if np.float32(sign) * values[np.uint64(near)] > least and max(abs(i), abs(j)) > 1:
                    count += is_ink(values, near, row, sign, ground, height)
        if not count:
            break
    return count
